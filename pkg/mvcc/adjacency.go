package mvcc

import (
	"slices"
	"sort"
	"sync/atomic"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// adjacency is the list of the edges from one vertex. It is a set of parallel columns, in the
// order in which the edges were first mentioned. An edge keeps its position in the list,
// whatever happens to it, until garbage collection compacts the list.
//
// Most edges have one add, and perhaps one delete after it. Such a plain edge lives in the
// columns alone, with no pointers. Any other event gives the edge a history, which from
// then on holds all its events.
//
// Every edge has an interval, from placedAt(i) up to end(i), in which it is sure to exist. Outside
// it, the edge exists only if its history says so. interval.go keeps the intervals.
//
// Before the time simpleUntil, edge i exists exactly from placedAt(i) on. A read at such a time
// needs no ends and no histories. If it is at or after newest, it takes all the targets. If it is
// earlier and the list is ordered, it takes a prefix of them.
//
// A published adjacency never changes, apart from the atomic cells that it shares with
// later versions. The writer appends to a copy of this header; see edgeEdit.
type adjacency struct {
	targets     []handle.Handle
	newest      instant.Time // the greatest placedAt(i)
	changed     instant.Time // the time of the latest event
	simpleUntil instant.Time
	shared      uint32 // how many leading edges were placed at firstTime, as all of a load's are
	ordered     bool   // whether placedAt(i) never decreases
	firstTime   instant.Time
	times       []instant.Time // placedAt(i) for the edges after the shared ones
	extra       *extraColumns
}

// extraColumns are the columns that a list of bare edges lacks.
type extraColumns struct {
	rows  []byte // a row for every edge, or nothing if all the rows are empty; see row.go
	marks []int  // the offset of every markEvery'th row, except the first
	rare  *rareColumns
}

// rareColumns are kept apart so that a list with only types and properties does not pay for them.
// Each may be shorter than the targets, and the edges beyond its end then have its zero value.
type rareColumns struct {
	ends      []endTime
	deletes   []atomic.Uint32 // beside ends; see plainDelete
	histories []atomic.Pointer[history]
	keyHashes []locator // zero for an edge with no key
	index     *hubIndex // nil unless the list is long
	collected int       // how many edges have had all their events collected
}

// noExtra is shared by all the lists that have no extra columns, and is never changed.
var noExtra = extraColumns{rare: new(rareColumns)}

func newAdjacency() *adjacency {
	return &adjacency{newest: instant.Min, changed: instant.Min, simpleUntil: instant.Max, ordered: true, extra: &noExtra}
}

// placedAt returns the time of the event that gave edge i its position.
func (a *adjacency) placedAt(i int) instant.Time {
	if i < int(a.shared) {
		return a.firstTime
	}
	return a.times[i-int(a.shared)]
}

// history returns the history of edge i, or nil if the edge is plain.
func (a *adjacency) history(i int) *history {
	if i < len(a.extra.rare.histories) {
		return a.extra.rare.histories[i].Load()
	}
	return nil
}

// exists reports whether edge i exists at t.
func (a *adjacency) exists(i int, t instant.Time) bool {
	if t < a.simpleUntil {
		return a.placedAt(i) <= t
	}
	if a.placedAt(i) <= t && t < a.end(i) {
		return true
	}
	h := a.history(i)
	if h == nil {
		return false
	}
	_, ok := h.life(t)
	return ok
}

// state returns the properties of edge i, which exists at t.
func (g *Graph) state(a *adjacency, i int, t instant.Time) []Property {
	if h := a.history(i); h != nil {
		since, _ := h.life(t)
		return h.state(since, t, &g.names)
	}
	return g.plainAdd(a, i).Properties
}

// prefix reports whether the edges that exist at t are known to be exactly the first n.
func (a *adjacency) prefix(t instant.Time) (n int, ok bool) {
	switch {
	case t >= a.simpleUntil:
		return 0, false
	case t >= a.newest:
		return len(a.targets), true
	case !a.ordered:
		return 0, false
	}
	return a.countPlacedBy(t), true
}

// countPlacedBy returns how many edges of an ordered list were placed at or before t.
func (a *adjacency) countPlacedBy(t instant.Time) int {
	if t < a.firstTime {
		return 0
	}
	return int(a.shared) + sort.Search(len(a.times), func(i int) bool { return a.times[i] > t })
}

// targetsAt returns the targets of the edges that exist at t. The result is
// read-only, and may use *scratch.
func (a *adjacency) targetsAt(t instant.Time, scratch *[]handle.Handle) []handle.Handle {
	if n, ok := a.prefix(t); ok {
		return a.targets[:n]
	}
	buffer := slices.Grow((*scratch)[:0], len(a.targets))[:len(a.targets)]
	*scratch = buffer
	if t < a.simpleUntil {
		return a.placedBy(t, buffer)
	}
	n := 0
	for i, target := range a.targets {
		buffer[n] = target
		if a.exists(i, t) {
			n++
		}
	}
	return buffer[:n]
}

// placedBy overwrites a buffer with the targets of the edges that were placed at or before t.
func (a *adjacency) placedBy(t instant.Time, buffer []handle.Handle) []handle.Handle {
	n := 0
	if a.firstTime <= t {
		n = copy(buffer, a.targets[:a.shared])
	}
	// Each target is stored whether or not it is kept. The condition then compiles to no branch,
	// which matters because the processor could not predict it.
	for i, target := range a.targets[a.shared:] {
		buffer[n] = target
		if a.times[i] <= t {
			n++
		}
	}
	return buffer[:n]
}
