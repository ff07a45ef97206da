package fsm

import (
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// lockTable holds the locks of a partition's prepared transactions. They keep what a transaction has checked
// true until it is resolved. Nothing waits for a lock, so there is no deadlock: a write or a prepare that meets
// one is refused, and the query manager sends it again.
type lockTable map[resource]holders

// resource is something that can be locked. Its kind says which fields of the edge are used.
type resource struct {
	kind resourceKind
	mvcc.Edge
}

type resourceKind uint8

const (
	wholeGraph      resourceKind = iota
	anyDeletion                  // the deletion of any vertex, which may end an edge in any list
	vertexExistence              // whether From exists
	vertexData                   // the labels and properties of From
	edgesFrom                    // the list of the edges from From
	oneEdge
)

// lockMode is how a resource is held. Shared locks are compatible with each other. So are intents, which say
// that their holders write different things within the resource. Holding both is an exclusive lock.
type lockMode uint8

const (
	shared lockMode = 1 << iota
	intent
	exclusive = shared | intent
)

type holders struct {
	mode  lockMode
	count int
}

func (table lockTable) conflictsWith(wanted lockSet) bool {
	for r, mode := range wanted {
		if held, ok := table[r]; ok && held.mode|mode == exclusive {
			return true
		}
	}
	return false
}

func (table lockTable) acquire(set lockSet) {
	for r, mode := range set {
		table[r] = holders{mode: mode, count: table[r].count + 1}
	}
}

func (table lockTable) release(set lockSet) {
	for r, mode := range set {
		remaining := table[r].count - 1
		if remaining == 0 {
			delete(table, r)
		} else {
			table[r] = holders{mode: mode, count: remaining}
		}
	}
}

// lockSet is the locks of one write.
type lockSet map[resource]lockMode

// locksFor returns the locks that a prepare of w takes. A write on one shard only needs to find them free.
func (p *Partition) locksFor(w *shardrpc.Write) lockSet {
	t := instant.Time(w.GetTime())
	set := lockSet{}
	for _, op := range w.GetOps() {
		set.addElement(op, exclusive)
	}
	for i, vertex := range w.GetCreations().GetVertices() {
		h := handle.Handle(vertex)
		set.addVertex(vertexExistence, h, shared)
		if p.wouldCreate(w, h, creationStamp(w, i, t)) {
			set.addVertex(vertexData, h, exclusive)
		}
	}
	rows := readRows(w.GetRows(), t)
	for i := range w.GetRows().GetFrom() {
		set.addEdge(rows.edge(i), exclusive)
	}
	if len(set) > 0 {
		set[resource{kind: wholeGraph}] |= intent
	}

	for _, op := range w.GetReads().GetElements() {
		set.addElement(op, shared)
	}
	for _, h := range w.GetReads().GetSources() {
		set.addVertex(edgesFrom, handle.Handle(h), shared)
		set[resource{kind: anyDeletion}] |= shared
	}
	if w.GetReads().GetEverything() {
		set[resource{kind: wholeGraph}] |= shared
	}
	return set
}

func (set lockSet) addElement(op *shardrpc.Op, mode lockMode) {
	e := edgeOf(op)
	switch {
	case op.To != nil:
		set.addEdge(e, mode)
	case DeletesVertex(op) || revivesVertex(op):
		set.addVertex(vertexExistence, e.From, exclusive)
		set[resource{kind: anyDeletion}] |= intent
	default:
		set.addVertex(vertexExistence, e.From, shared)
		set.addVertex(vertexData, e.From, mode)
	}
}

func (set lockSet) addEdge(e mvcc.Edge, mode lockMode) {
	set[resource{oneEdge, e}] |= mode
	set.addVertex(vertexExistence, e.From, shared)
	set.addVertex(vertexExistence, e.To, shared)
	if mode == exclusive {
		set.addVertex(edgesFrom, e.From, intent)
	}
}

func (set lockSet) addVertex(kind resourceKind, h handle.Handle, mode lockMode) {
	set[resource{kind, mvcc.Edge{From: h}}] |= mode
}
