package txn

import (
	"context"
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/request"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// plan is one try at a transaction, split into one write for each shard concerned.
//
// An op goes to the home of its vertex, or of its edge's source. Three things need more:
//
//   - An add needs its vertex, or both ends of its edge, to exist. An end that is not known to
//     have been created is created by the same transaction, on its own home.
//   - The deletion of a vertex, and its revival, go to every shard, since any may have edges to it.
//   - A shard checks conditions against what it has stored. If an earlier change of the same
//     transaction decides a condition, the plan checks it instead.
type plan struct {
	*commit
	writes       []*shardrpc.Write // by shard; nil for a shard that is not concerned
	after        instant.Time      // an assigned timestamp must be later than this
	hasTimestamp bool              // whether the write has been assigned its timestamp already
	sequence     uint32            // the position of the next op, which orders the events at one time

	created  map[handle.Handle]*naming.Binding // the vertices that this try creates
	toRevive map[handle.Handle]bool            // the vertices that are tombstoned before the next op
	// The rest is what the changes so far have done.
	existence map[element]existence
	deletedAt map[handle.Handle]uint32 // the sequence that follows each vertex's last deletion
	updated   map[handle.Handle]bool   // the vertices updated, if the transaction has its own time
}

// element is an edge or, if to is handle.None, the vertex from.
type element struct {
	from, to      handle.Handle
	edgeType, key string
}

func vertexElement(h handle.Handle) element { return element{from: h, to: handle.None} }

// existence says whether an element exists, from a given sequence on.
type existence struct {
	exists bool
	since  uint32
}

func (c *commit) plan(ctx context.Context) (*plan, error) {
	p := &plan{
		commit:   c,
		writes:   make([]*shardrpc.Write, c.Shards.Len()),
		after:    instant.Min,
		created:  map[handle.Handle]*naming.Binding{},
		toRevive: maps.Clone(c.tombstoned),
	}
	if c.start != nil {
		p.after = instant.Time(*c.start)
	}
	if err := p.createTargetFirst(ctx); err != nil {
		return nil, err
	}
	for i, change := range c.changes {
		if i < len(c.sequences) {
			p.sequence = c.sequences[i]
		}
		if err := p.add(change); err != nil {
			return nil, err
		}
	}
	for _, write := range p.writes {
		c.dropNeedlessSequences(ctx, write.GetCreations())
	}
	p.addReads()
	p.writeOn(p.primary()).Request = c.request.Command(0)
	return p, nil
}

// primary returns the shard that records the request's outcome. It is the same for every try,
// through any query manager.
func (p *plan) primary() int { return p.changes[0].Vertex.Home }

// participants lists the shards concerned, in order.
func (p *plan) participants() []int {
	var shards []int
	for shard, write := range p.writes {
		if write != nil {
			shards = append(shards, shard)
		}
	}
	return shards
}

// writeOn returns the write for a shard, which thereby becomes a participant.
func (p *plan) writeOn(shard int) *shardrpc.Write {
	if p.writes[shard] == nil {
		p.writes[shard] = &shardrpc.Write{
			Graph:  p.Shards.Refs[shard],
			Time:   int64(p.ownTime),
			Timing: p.timing,
			Writer: p.writer,
			Start:  p.start,
		}
	}
	return p.writes[shard]
}

// createTargetFirst spares the commonest write a two-phase commit. That write is a single add of
// an edge to a new vertex on another shard. The target is created first, in a write of its own,
// and the edge then needs only the source's shard. One call to the oracle serves both writes.
func (p *plan) createTargetFirst(ctx context.Context) error {
	change := p.changes[0]
	op := change.Op
	isConditional := op.GetMustExist() || op.GetMustNotExist() || op.UnchangedSince != nil
	isPlainEdgeAdd := change.To != nil && op.GetKind() == shardrpc.OpKind_OP_KIND_ADD && !isConditional
	if !p.single || p.HasOwnTime() || len(p.tombstoned) > 0 || !isPlainEdgeAdd {
		return nil
	}
	source, target := change.Vertex, change.To
	if target.Home == source.Home || target.CreatedBy() < instant.Max {
		return nil
	}

	after := instant.Min
	if created := source.CreatedBy(); created < instant.Max {
		after = created
	}
	at, err := p.Oracle.NextAfter(ctx, after)
	if err != nil {
		return err
	}
	creation := &shardrpc.Write{Time: int64(at), Creations: &shardrpc.Creations{Vertices: []uint32{uint32(target.Handle)}}}
	result, err := p.Submit(ctx, new(request.Request), target.Home, creation)
	if err != nil {
		return err
	}
	// If the target is tombstoned or locked, the transaction deals with that under its request ID.
	if result.GetOutcome() == shardrpc.Outcome_OUTCOME_APPLIED {
		created := instant.Time(result.GetCreated()[0])
		target.SetCreatedBy(created)
		p.writeOn(source.Home).Time = int64(max(at, created))
		p.hasTimestamp = true
	}
	return nil
}

// add plans the next change.
func (p *plan) add(change Change) error {
	op := change.BoundOp()
	if exists, known := p.exists(change.element()); known {
		if op.GetMustExist() && !exists {
			return p.Names.NotFound("once the transaction has deleted it", change.name())
		}
		if op.GetMustNotExist() && exists {
			return p.alreadyExists(change.name())
		}
		op.MustExist, op.MustNotExist = false, false
	}

	kind := op.GetKind()
	if kind == shardrpc.OpKind_OP_KIND_ADD {
		for _, end := range change.Ends() {
			p.ensureVertex(end, change.To != nil)
		}
	}
	if kind == shardrpc.OpKind_OP_KIND_UPDATE && change.To == nil && p.HasOwnTime() {
		put(&p.updated, change.Vertex.Handle, true)
	}

	op.Sequence = p.sequence
	p.sequence++
	if change.DeletesVertex() {
		p.addToEveryShard(change.Vertex, op)
		put(&p.deletedAt, change.Vertex.Handle, p.sequence)
		put(&p.toRevive, change.Vertex.Handle, true)
	} else {
		write := p.writeOn(change.Vertex.Home)
		write.Ops = append(write.Ops, op)
	}
	if kind != shardrpc.OpKind_OP_KIND_UPDATE {
		p.noteExistence(change.element(), kind == shardrpc.OpKind_OP_KIND_ADD)
	}
	return nil
}

// put sets an entry of a map that is made only when it is needed, since most writes need none.
func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

// ensureVertex makes sure that a vertex exists when the next op is applied. That op adds the vertex
// or, if forEdge is set, an edge to or from it.
//
// The stamp (time, writer and sequence) of a creation or a revival must not depend on what the shards
// held when the transaction arrived. Otherwise the history that own-time writes give would depend on
// the order of their arrival.
func (p *plan) ensureVertex(vertex *naming.Binding, forEdge bool) {
	h := vertex.Handle
	if p.toRevive[h] {
		p.addToEveryShard(vertex, &shardrpc.Op{Kind: shardrpc.OpKind_OP_KIND_REVIVE, Vertex: uint32(h), Sequence: p.sequence})
		delete(p.toRevive, h)
	}
	p.noteExistence(vertexElement(h), true)

	createdBy := vertex.CreatedBy()
	if !p.HasOwnTime() && createdBy < instant.Max {
		p.after = max(p.after, createdBy)
		return
	}
	if p.HasOwnTime() && createdBy < p.ownTime || p.created[h] != nil {
		return
	}
	p.created[h] = vertex

	// With an own time, the vertex is created at sequence 0, so that a separate update at the same
	// time follows the creation. The exception is a vertex that this transaction has updated
	// before adding it: that update must stay without effect.
	var sequence uint32
	if p.updated[h] {
		sequence = p.sequence
	}
	// The add of a vertex creates it too, but only at the op's own sequence.
	opCreatesIt := !forEdge && (!p.HasOwnTime() || sequence == p.sequence)
	if opCreatesIt {
		return
	}
	write := p.writeOn(vertex.Home)
	if write.Creations == nil {
		write.Creations = new(shardrpc.Creations)
	}
	write.Creations.Vertices = append(write.Creations.Vertices, uint32(h))
	if p.HasOwnTime() {
		write.Creations.Sequences = append(write.Creations.Sequences, sequence)
	}
}

// dropNeedlessSequences takes the sequences out of creations if they are all zero, or if the
// cluster may still be at version 1, which does not know that field. A creation without a sequence
// comes before the other events with the same time and writer.
func (w *Writer) dropNeedlessSequences(ctx context.Context, creations *shardrpc.Creations) {
	if len(creations.GetSequences()) == 0 {
		return
	}
	if slices.Max(creations.GetSequences()) > 0 {
		if known, _ := w.Version.Reached(ctx, clusterversion.Second); known {
			return
		}
	}
	creations.Sequences = nil
}

// addToEveryShard gives every shard an op on a vertex. Only the vertex's home gets the op's conditions.
func (p *plan) addToEveryShard(vertex *naming.Binding, op *shardrpc.Op) {
	for shard := range p.writes {
		share := op
		if shard != vertex.Home {
			share = &shardrpc.Op{Kind: op.GetKind(), Vertex: op.GetVertex(), Sequence: op.GetSequence()}
		}
		write := p.writeOn(shard)
		write.Ops = append(write.Ops, share)
	}
}

func (p *plan) noteExistence(e element, exists bool) {
	if len(p.changes) > 1 { // otherwise no later change will ask
		put(&p.existence, e, existence{exists: exists, since: p.sequence})
	}
}

// exists reports whether an element exists, if the changes so far decide that.
func (p *plan) exists(e element) (exists, known bool) {
	last, known := p.existence[e]
	if e.to != handle.None && max(p.deletedAt[e.from], p.deletedAt[e.to]) > last.since {
		return false, true // an end has been deleted since
	}
	return last.exists, known
}

// addReads gives each shard its share of the read set, which it checks for conflicts.
func (p *plan) addReads() {
	readsOn := func(shard int) *shardrpc.ReadSet {
		write := p.writeOn(shard)
		if write.Reads == nil {
			write.Reads = new(shardrpc.ReadSet)
		}
		return write.Reads
	}
	for _, read := range p.reads.elements {
		set := readsOn(read.Vertex.Home)
		set.Elements = append(set.Elements, read.BoundOp())
	}
	for _, source := range p.reads.sources {
		set := readsOn(source.Home)
		set.Sources = append(set.Sources, uint32(source.Handle))
	}
	if p.reads.everything {
		for shard := range p.writes {
			readsOn(shard).Everything = true
		}
	}
}
