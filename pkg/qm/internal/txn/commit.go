// Package txn commits writes. It is the query manager's only way to change a graph's elements.
//
// Every write but a bulk load is a transaction, even one with a single mutation. It passes through these steps:
//
//	parse.go      check the request, and turn each mutation into an op
//	commit.go     bind every vertex's key or ID to a handle, and then try until there is an outcome
//	plan.go       for each try, split the ops into one write for each shard concerned
//	commit.go     if that is one shard, take a timestamp and log the write there
//	twophase.go   if it is several, commit in two phases
//
// The shards check every condition and conflict, and the query manager keeps nothing between
// calls. If it dies at any step, the client sends the request to another, with the same request ID.
package txn

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/oracle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/placement"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/request"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/shardset"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/version"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Writer writes to one graph.
type Writer struct {
	Shards   *shardset.Set
	Names    *naming.Directory
	Binder   *placement.Binder
	Oracle   *oracle.Client
	Version  *version.Cache
	Requests *request.Source
}

// Change is an op together with the element that it is on.
type Change struct {
	Op     *shardrpc.Op    // without its handles
	Vertex *naming.Binding // the vertex, or the edge's source
	To     *naming.Binding // nil unless the element is an edge
}

// Ends returns the vertex, or the two ends of the edge.
func (c Change) Ends() []*naming.Binding {
	if c.To == nil {
		return []*naming.Binding{c.Vertex}
	}
	return []*naming.Binding{c.Vertex, c.To}
}

// name returns what the user called the change's element.
func (c Change) name() naming.Element {
	if c.To == nil {
		return naming.Element{Ends: []naming.Name{c.Vertex.Name}}
	}
	return naming.Element{Ends: []naming.Name{c.Vertex.Name, c.To.Name}, Type: c.Op.GetType(), Key: c.Op.GetKey()}
}

func (c Change) element() element {
	if c.To == nil {
		return vertexElement(c.Vertex.Handle)
	}
	return element{from: c.Vertex.Handle, to: c.To.Handle, edgeType: c.Op.GetType(), key: c.Op.GetKey()}
}

// DeletesVertex reports whether the change deletes a vertex, which concerns every shard.
func (c Change) DeletesVertex() bool {
	return c.To == nil && c.Op.GetKind() == shardrpc.OpKind_OP_KIND_DELETE
}

// BoundOp returns a copy of the change's op, with its handles.
func (c Change) BoundOp() *shardrpc.Op {
	op := &shardrpc.Op{
		Kind:           c.Op.GetKind(),
		Vertex:         uint32(c.Vertex.Handle),
		Type:           c.Op.GetType(),
		Key:            c.Op.GetKey(),
		Properties:     c.Op.GetProperties(),
		MustExist:      c.Op.GetMustExist(),
		MustNotExist:   c.Op.GetMustNotExist(),
		UnchangedSince: c.Op.UnchangedSince,
	}
	if c.To != nil {
		op.To = new(uint32(c.To.Handle))
	}
	return op
}

// readSet is what a serializable transaction has read.
type readSet struct {
	elements   []Change          // their ops hold only the type and the key of an edge
	sources    []*naming.Binding // the vertices whose outgoing edges it listed
	everything bool
}

// commit is a transaction whose names are bound, across all its tries.
type commit struct {
	*Writer
	settings
	changes []Change
	reads   readSet
	// sequences, for changes that belong to a load, gives each its position in the load.
	sequences []uint32

	// These are what one try learns for the next.
	tombstoned map[handle.Handle]bool // the vertices that must be revived
	timeout    time.Duration          // how long the shards are asked to wait for a two-phase commit
}

// Committed is a transaction that has been applied.
type Committed struct {
	At      instant.Time
	Changes []Change // one for each mutation
}

// Commit applies a transaction, or returns why it cannot be applied.
func (w *Writer) Commit(ctx context.Context, t *Transaction) (Committed, error) {
	if err := w.Shards.CheckID(t.asked.GetGraphId()); err != nil {
		return Committed{}, err
	}
	changes, reads, err := w.bind(ctx, t.request, t.asked.GetMutations(), t.ops, t.asked.GetReads())
	if err != nil {
		return Committed{}, err
	}
	c := &commit{Writer: w, settings: t.settings, changes: changes, reads: reads}
	at, err := c.run(ctx)
	return Committed{At: at, Changes: changes}, err
}

// bind gives a handle to every vertex that a transaction writes or has read. A name that it
// read and did not find needs one too, so that the shards can lock it.
func (w *Writer) bind(
	ctx context.Context, r *request.Request, mutations []*rpc.Mutation, ops []*shardrpc.Op, asked *rpc.ReadSet,
) ([]Change, readSet, error) {
	changes := make([]Change, len(mutations))
	reads := readSet{
		elements:   make([]Change, len(asked.GetEdges())+len(asked.GetVertices())),
		sources:    make([]*naming.Binding, len(asked.GetNeighbors())),
		everything: asked.GetEverything(),
	}
	wanted := bindList{directory: w.Names}

	for i, m := range mutations {
		changes[i].Op = ops[i]
		if err := wanted.addMutation(&changes[i], m, r, i); err != nil {
			return nil, readSet{}, err
		}
	}
	for i, edge := range asked.GetEdges() {
		if err := naming.CheckEdge(edge); err != nil {
			return nil, readSet{}, err
		}
		reads.elements[i].Op = &shardrpc.Op{Type: edge.GetType(), Key: edge.GetKey()}
		if err := wanted.addEnds(&reads.elements[i], edge); err != nil {
			return nil, readSet{}, err
		}
	}
	for i, ref := range asked.GetVertices() {
		element := &reads.elements[len(asked.GetEdges())+i]
		element.Op = new(shardrpc.Op)
		if err := wanted.add(&element.Vertex, ref); err != nil {
			return nil, readSet{}, err
		}
	}
	for i, ref := range asked.GetNeighbors() {
		if err := wanted.add(&reads.sources[i], ref); err != nil {
			return nil, readSet{}, err
		}
	}

	bindings, err := w.Binder.Bind(ctx, wanted.names, wanted.hints)
	if err != nil {
		return nil, readSet{}, err
	}
	for i, binding := range bindings {
		*wanted.destinations[i] = binding
	}
	return changes, reads, nil
}

// bindList gathers names so that they can be bound in one round, and where each binding is to go.
type bindList struct {
	directory    *naming.Directory
	names        []naming.Name
	destinations []**naming.Binding
	hints        placement.Hints
}

func (l *bindList) add(destination **naming.Binding, ref *rpc.VertexRef) error {
	name, err := l.directory.Parse(ref)
	l.names = append(l.names, name)
	l.destinations = append(l.destinations, destination)
	return err
}

func (l *bindList) addEnds(change *Change, edge *rpc.EdgeRef) error {
	if err := l.add(&change.Vertex, edge.GetFrom()); err != nil {
		return err
	}
	return l.add(&change.To, edge.GetTo())
}

// addMutation adds the names of the request's nth mutation, and what it says about their placement.
func (l *bindList) addMutation(change *Change, m *rpc.Mutation, r *request.Request, n int) error {
	position := len(l.names)
	if edge := m.GetEdge(); edge != nil {
		l.hints.From = append(l.hints.From, uint32(position))
		l.hints.To = append(l.hints.To, uint32(position+1))
		return l.addEnds(change, edge)
	}

	if IsKeyless(m) {
		// The vertex is claimed under a hidden key made from the request's ID, so that
		// a retry through another query manager finds the same vertex.
		id := r.ID()
		l.names = append(l.names, naming.Name{Key: props.NoKey + string(binary.AppendUvarint(id[:], uint64(n)))})
		l.destinations = append(l.destinations, &change.Vertex)
	} else if err := l.add(&change.Vertex, m.GetVertex()); err != nil {
		return err
	}
	for _, ref := range m.GetNear() {
		near, err := l.directory.Parse(ref)
		if err != nil {
			return err
		}
		l.hints.Near = append(l.hints.Near, placement.Nearness{Vertex: position, To: near})
	}
	return nil
}

// run tries until the transaction has been applied, and returns its time, or has failed for good.
func (c *commit) run(ctx context.Context) (instant.Time, error) {
	var wait backoff
	for {
		p, err := c.plan(ctx)
		if err != nil {
			return 0, err
		}
		var result *shardrpc.Result
		if participants := p.participants(); len(participants) == 1 {
			result, err = p.commitOnOneShard(ctx, participants[0])
		} else {
			result, err = p.commitInTwoPhases(ctx, participants, wait.tries > 0)
		}
		if err != nil {
			return 0, err
		}

		switch result.GetOutcome() {
		case shardrpc.Outcome_OUTCOME_APPLIED:
			at := instant.Time(result.GetTime())
			c.Oracle.Observe(at)
			// Cache that the vertices have been created, unless the result comes from the deduplication
			// table. Such a result may be from an earlier graph of this name, which has since been dropped.
			if result.EarlierDigest == nil {
				for _, vertex := range p.created {
					vertex.SetCreatedBy(min(at, vertex.CreatedBy()))
				}
			}
			return at, nil
		case shardrpc.Outcome_OUTCOME_TOMBSTONED:
			c.noteTombstoned(result.GetTombstoned()...)
		case shardrpc.Outcome_OUTCOME_LOCKED, shardrpc.Outcome_OUTCOME_ABORTED:
			if err := wait.pause(ctx); err != nil {
				return 0, err
			}
		default:
			return 0, c.failure(ctx, result)
		}
	}
}

func (c *commit) noteTombstoned(vertices ...uint32) {
	if c.tombstoned == nil {
		c.tombstoned = map[handle.Handle]bool{}
	}
	for _, h := range vertices {
		c.tombstoned[handle.Handle(h)] = true
	}
}

// commitOnOneShard is the usual way to commit: one timestamp, and one entry in one log.
func (p *plan) commitOnOneShard(ctx context.Context, shard int) (*shardrpc.Result, error) {
	write := p.writes[shard]
	if !p.HasOwnTime() && !p.hasTimestamp {
		at, err := p.Oracle.NextAfter(ctx, p.after)
		if err != nil {
			return nil, err
		}
		write.Time = int64(at)
	}
	return p.Submit(ctx, p.request, shard, write)
}

// Submit logs a write on one shard, and returns the shard's result. If the leader finds that the
// write's timestamp has been overtaken by a read or another write, it is sent again with a new one.
func (w *Writer) Submit(ctx context.Context, r *request.Request, shard int, write *shardrpc.Write) (*shardrpc.Result, error) {
	write.Graph = w.Shards.Refs[shard]
	write.Hidden = w.Shards.Entry.GetState() == shardrpc.GraphState_GRAPH_STATE_LOADING
	for {
		result, err := r.Submit(ctx, w.Shards.Shards[shard], &shardrpc.Command{Kind: &shardrpc.Command_Write{Write: write}})
		if err != nil || result.GetOutcome() != shardrpc.Outcome_OUTCOME_STALE_TIMESTAMP {
			return result, err
		}
		at, err := w.Oracle.NextAfter(ctx, instant.Time(result.GetTime()))
		if err != nil {
			return nil, err
		}
		write.Time = int64(at)
	}
}

// failure returns the error for a result that is the request's final outcome.
func (c *commit) failure(ctx context.Context, result *shardrpc.Result) error {
	at := instant.Time(result.GetTime())
	blamed, named := c.nameOf(result.GetOp())
	switch outcome := result.GetOutcome(); {
	case outcome == shardrpc.Outcome_OUTCOME_TOO_EARLY && named:
		return fault.New(fault.TooEarly, "the %s was written at %s, and a condition or the deletion of a vertex must follow that; "+
			"the earliest time that would do is %s", c.Names.Describe(blamed), at, at+1).At(at + 1)
	case outcome == shardrpc.Outcome_OUTCOME_CONFLICT && named:
		return fault.New(fault.Conflict,
			"the %s was written at %s, after the time given; read it again", c.Names.Describe(blamed), at)
	case outcome == shardrpc.Outcome_OUTCOME_CONFLICT:
		return fault.New(fault.Conflict, "the transaction lost to a write at %s, and changed nothing; run it again", at)
	case outcome == shardrpc.Outcome_OUTCOME_MISSING && named:
		return c.notFound(ctx, blamed, result.GetOp(), at)
	case outcome == shardrpc.Outcome_OUTCOME_EXISTS && named:
		return c.alreadyExists(blamed)
	}
	return c.Refusal(c.ownTime, result)
}

// notFound returns the error for an op whose element is missing. If that is an edge, the error names the keys
// that the pair does have, or the type of its edge with that key. The read for those records nothing,
// so it makes no later write too early.
func (c *commit) notFound(ctx context.Context, name naming.Element, op *shardrpc.Op, at instant.Time) error {
	missing := c.Names.NotFound("at "+at.String(), name)
	if op.To == nil {
		return missing
	}
	stored := read.NewStored(c.Names, shardset.ReadPoint{At: at, Access: shardrpc.Access_ACCESS_PEEK})
	from, to := handle.Handle(op.GetVertex()), handle.Handle(op.GetTo())
	got, err := stored.Get(ctx, read.Element{From: from, To: to, Type: name.Type, Key: name.Key})
	if err != nil {
		return missing // it is the write's outcome, with or without the keys
	}
	return got.Keyed.Explain(missing, name.Type)
}

// nameOf returns what the user called the element that a shard has blamed, if it has blamed one of the transaction's.
func (c *commit) nameOf(blamed *shardrpc.Op) (_ naming.Element, ok bool) {
	if blamed == nil {
		return naming.Element{}, false
	}
	from, to := handle.Handle(blamed.GetVertex()), handle.None
	if blamed.To != nil {
		to = handle.Handle(blamed.GetTo())
	}
	for _, change := range slices.Backward(c.changes) {
		if e := change.element(); e.from == from && e.to == to {
			return naming.Element{Ends: change.name().Ends, Type: blamed.GetType(), Key: blamed.GetKey()}, true
		}
	}
	return naming.Element{}, false
}

func (w *Writer) alreadyExists(name naming.Element) error {
	return fault.New(fault.ElementExists, "the graph %q already has the %s", w.Shards.Name(), w.Names.Describe(name))
}

// Refusal returns the error for a result that refuses a write at a given time, and blames none of its
// elements. Such a write can be refused only for its time. Any other outcome must therefore come from
// the deduplication table, as the result of another request with the same ID.
func (w *Writer) Refusal(at instant.Time, result *shardrpc.Result) error {
	switch result.GetOutcome() {
	case shardrpc.Outcome_OUTCOME_TOO_EARLY:
		return w.TooEarly(at, instant.Time(result.GetTime()))
	case shardrpc.Outcome_OUTCOME_TOO_OLD:
		return fault.Forgotten(instant.Time(result.GetTime()))
	default:
		return request.ErrReusedID
	}
}

// TooEarly returns the error for an own-time write that is not later than the last read of what it changes.
func (w *Writer) TooEarly(at, lastRead instant.Time) error {
	return fault.New(fault.TooEarly, "the graph %q has been read up to %s, so a write at %s would change its past; "+
		"the earliest time that would do is %s, unless it is a backfill", w.Shards.Name(), lastRead, at, lastRead+1).At(lastRead + 1)
}

// lockTimeout is far longer than a lock is held, unless a shard is down.
const lockTimeout = 15 * time.Second

// backoff spaces out the tries of a write that has met a lock. A shard never makes a write wait for
// a lock: it refuses the write at once, and the query manager tries again.
type backoff struct {
	tries int
	began time.Time
}

// pause sleeps for a random time, whose limit doubles with each try from 2 ms up to 64 ms.
func (b *backoff) pause(ctx context.Context) error {
	if b.tries == 0 {
		b.began = time.Now()
	}
	b.tries++
	if time.Since(b.began) > lockTimeout {
		return fault.New(fault.Unavailable,
			"other transactions have kept what this write needs locked for %v; see `client status`, and try again", lockTimeout)
	}
	return wire.Sleep(ctx, rand.N(time.Millisecond<<min(b.tries, 6)))
}
