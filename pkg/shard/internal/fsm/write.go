package fsm

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// A write changes one partition atomically: it is checked as a whole, and then applied as a whole. It may
// hold creations (vertices that must exist from some time on), ops (single events on vertices and edges) and
// rows (the edges of a load).
//
// A write with an assigned timestamp has been placed by the leader after everything else in its partition.
// Any other write brings its own time, and may land beneath events that are there already.
//
// This file has the checks, then the application, and last the questions that both ask about a write.

// untagged is the arrival tag of a write that is no part of a transaction across shards.
const untagged = 0

// write executes a Write command.
func (m *Machine) write(w *shardrpc.Write) *shardrpc.Result {
	if earlier := m.dedup.lookup(w.GetRequest()); earlier != nil {
		return earlier
	}
	p, refusal := m.target(w.GetGraph())
	if refusal != nil {
		return refusal
	}
	if !p.mayJoinBacklog(w) {
		p.flushBacklog()
	}
	result := p.check(w)
	if result == nil {
		result = p.apply(w, instant.Time(w.GetTime()), untagged)
	}
	if IsFinal(result) {
		m.dedup.record(w.GetRequest(), result)
	}
	return result
}

// check returns the result that refuses w, or nil if w can be applied.
//
// A condition that fails tells the client something about the graph at w's time, just as a read does.
// So such a refusal raises the read bound, and no later leader admits a write that would make it untrue.
func (p *Partition) check(w *shardrpc.Write) *shardrpc.Result {
	refusal := p.findRefusal(w)
	if refusal == nil {
		return nil
	}
	hasRead := p.raisesReadBound(w) || FoundNothingToDelete(w, refusal)
	if hasRead && w.RefusedThrough == nil && IsFinal(refusal) {
		p.readBound.Raise(instant.Time(w.GetTime()))
	}
	return refusal
}

// findRefusal returns the first reason why w cannot be applied now, or nil. It changes nothing.
func (p *Partition) findRefusal(w *shardrpc.Write) *shardrpc.Result {
	if !p.ValidWrite(w) {
		return outcome(shardrpc.Outcome_OUTCOME_MALFORMED)
	}
	// Locks come before any final refusal, since their holder may be an earlier attempt at this very request.
	if len(p.locks) > 0 && p.locks.conflictsWith(p.locksFor(w)) {
		return outcome(shardrpc.Outcome_OUTCOME_LOCKED)
	}
	horizon := p.store.Horizon()
	if !HasAssignedTime(w) && instant.Time(w.GetTime()) <= horizon {
		return outcomeAt(shardrpc.Outcome_OUTCOME_TOO_OLD, horizon)
	}
	if w.Start != nil && instant.Time(w.GetStart()) < horizon {
		return outcomeAt(shardrpc.Outcome_OUTCOME_TOO_OLD, horizon)
	}
	if w.RefusedThrough != nil { // the leader has refused it
		return outcomeAt(shardrpc.Outcome_OUTCOME_TOO_EARLY, instant.Time(w.GetRefusedThrough()))
	}
	if w.Start != nil {
		if changed := p.lastChangeForTransaction(w); changed > instant.Time(w.GetStart()) {
			return outcomeAt(shardrpc.Outcome_OUTCOME_CONFLICT, changed)
		}
	}
	for _, op := range w.GetOps() {
		if refusal := p.checkOp(w, op); refusal != nil {
			refusal.Op = &shardrpc.Op{Vertex: op.GetVertex(), To: op.To, Type: op.GetType(), Key: op.GetKey()}
			return refusal
		}
	}
	if !p.store.HasDeletions() {
		return nil
	}
	if p.ordersTies() {
		return p.checkTombstones(w)
	}
	return p.checkTombstonesByTime(w)
}

// ValidWrite reports whether w is well formed, and names only handles that this shard can act on.
func (p *Partition) ValidWrite(w *shardrpc.Write) bool {
	// The parts of an own-time write may have times of their own, but none before the write's.
	badTime := func(t int64) bool { return t < w.GetTime() || HasAssignedTime(w) }
	for _, op := range w.GetOps() {
		if _, known := eventOps[op.GetKind()]; !known || !p.validOp(op) {
			return false
		}
		if op.Time != nil && (badTime(op.GetTime()) || isConditional(op) || DeletesVertex(op) || revivesVertex(op)) {
			return false
		}
	}
	for _, op := range w.GetReads().GetElements() {
		if !p.validOp(op) {
			return false
		}
	}
	if slices.ContainsFunc(w.GetCreations().GetTimes(), badTime) || slices.ContainsFunc(w.GetRows().GetTimes(), badTime) {
		return false
	}
	return p.HoldsAll(w.GetCreations().GetVertices()) && p.HoldsAll(w.GetReads().GetSources()) && p.validRows(w)
}

func (p *Partition) validOp(op *shardrpc.Op) bool {
	e := edgeOf(op)
	// The deletion or revival of a vertex goes to every shard, but only the vertex's home can test a condition.
	if (DeletesVertex(op) || revivesVertex(op)) && !p.IsHome(e.From) {
		return e.From != handle.None && !isConditional(op)
	}
	return p.store.Holds(e.From) && e.To != handle.None
}

// checkOp returns the reason why one of w's ops cannot be applied, or nil.
func (p *Partition) checkOp(w *shardrpc.Write, op *shardrpc.Op) *shardrpc.Result {
	t := instant.Time(w.GetTime())
	e := edgeOf(op)
	if p.ordersTies() && isPlainDeletion(w, op) {
		return p.checkPlainDeletion(op, opStamp(w, op, t))
	}
	if !p.ordersTies() && revivesVertex(op) && !HasAssignedTime(w) && p.store.DeletedAt(e.From, t) {
		return outcomeAt(shardrpc.Outcome_OUTCOME_TOO_EARLY, t) // the revival might sort before that deletion
	}
	if !isConditional(op) && (HasAssignedTime(w) || !DeletesVertex(op)) {
		return nil
	}

	// A conditional op or a vertex's deletion does not commute with other events, so it cannot go in beneath them.
	if !HasAssignedTime(w) {
		if changed := p.lastChangeForOp(op); changed >= t {
			return outcomeAt(shardrpc.Outcome_OUTCOME_TOO_EARLY, changed)
		}
	}
	if op.UnchangedSince != nil {
		since := instant.Time(op.GetUnchangedSince())
		if since < p.store.Horizon() {
			return outcomeAt(shardrpc.Outcome_OUTCOME_TOO_OLD, p.store.Horizon())
		}
		if changed := p.lastChangeOfElement(op); changed > since {
			return outcomeAt(shardrpc.Outcome_OUTCOME_CONFLICT, changed)
		}
	}
	view := p.store.At(checkTime(w))
	exists := p.IsHome(e.From) && (op.To == nil && view.HasVertex(e.From) || op.To != nil && view.HasEdge(e))
	if op.GetMustExist() && !exists {
		return outcomeAt(shardrpc.Outcome_OUTCOME_MISSING, t)
	}
	if op.GetMustNotExist() && exists {
		return outcomeAt(shardrpc.Outcome_OUTCOME_EXISTS, t)
	}
	return nil
}

// checkTime returns the time of the state against which w is checked. A write with an assigned timestamp
// follows everything, so it is checked against the latest state.
func checkTime(w *shardrpc.Write) instant.Time {
	if HasAssignedTime(w) {
		return instant.Max - 1 // Max itself is the creation time of vertices that have not been created
	}
	return instant.Time(w.GetTime())
}

// lastChangeOfElement returns the time of the last event on the vertex or the edge that op names.
func (p *Partition) lastChangeOfElement(op *shardrpc.Op) instant.Time {
	if op.To != nil {
		return p.store.EdgeChanged(edgeOf(op))
	}
	return p.store.VertexChanged(handle.Handle(op.GetVertex()))
}

// lastChangeForOp returns the time of the last event on anything that op writes.
// The deletion of a vertex also writes the vertex's edges.
func (p *Partition) lastChangeForOp(op *shardrpc.Op) instant.Time {
	if h := handle.Handle(op.GetVertex()); DeletesVertex(op) {
		return max(p.store.VertexChanged(h), p.store.OutChanged(h), p.store.InChanged(h))
	}
	return p.lastChangeOfElement(op)
}

// lastChangeForTransaction returns the time of the last event on anything that w writes or has read.
func (p *Partition) lastChangeForTransaction(w *shardrpc.Write) instant.Time {
	if w.GetReads().GetEverything() {
		return p.store.Newest()
	}
	last := instant.Min
	for _, op := range slices.Concat(w.GetOps(), w.GetReads().GetElements()) {
		last = max(last, p.lastChangeForOp(op))
	}
	for _, h := range w.GetReads().GetSources() {
		last = max(last, p.store.OutChanged(handle.Handle(h)))
	}
	return last
}

// apply carries out, at time t, a write that has passed its checks.
//
// A watcher's reads normally keep writes ahead of it. They do not hold back a backfill, or a write to an
// event-timed graph, so the store lists those in order of arrival, where the watcher finds them. The tag
// groups the arrivals of one transaction across shards. Nobody can be watching a hidden graph.
func (p *Partition) apply(w *shardrpc.Write, t instant.Time, tag uint64) *shardrpc.Result {
	mayBeLate := p.EventTimed() || IsBackfill(w)
	if w.GetHidden() || !mayBeLate {
		return p.applyEvents(w, t)
	}
	var result *shardrpc.Result
	p.store.TrackArrivals(tag, func() { result = p.applyEvents(w, t) })
	return result
}

func (p *Partition) applyEvents(w *shardrpc.Write, t instant.Time) *shardrpc.Result {
	if p.raisesReadBound(w) {
		p.readBound.Raise(t)
	}
	result := outcomeAt(shardrpc.Outcome_OUTCOME_APPLIED, t)
	p.store.Bulk(0, func() {
		for i, h := range w.GetCreations().GetVertices() {
			p.create(w, handle.Handle(h), creationStamp(w, i, t))
			if len(w.GetOps()) == 0 && w.GetRequest() == nil {
				result.Created = append(result.Created, int64(p.store.Created(handle.Handle(h))))
			}
		}
	})
	for _, op := range w.GetOps() {
		stamp := opStamp(w, op, t)
		h := handle.Handle(op.GetVertex())
		addsVertex := op.To == nil && eventOps[op.GetKind()] == mvcc.Add
		if p.ordersTies() && addsVertex && p.store.Holds(h) {
			p.create(w, h, stamp)
		}
		p.applyOp(op, stamp)
	}
	p.takeRows(w, t)
	return result
}

// create makes a vertex exist no later than a stamp.
func (p *Partition) create(w *shardrpc.Write, h handle.Handle, stamp mvcc.Stamp) {
	// With an assigned timestamp the time is enough: an update with one needs its vertex to exist already,
	// so it cannot precede the creation.
	if p.ordersTies() && !HasAssignedTime(w) {
		p.store.CreateAt(h, stamp)
	} else {
		p.store.Create(h, stamp.Time)
	}
}

var eventOps = map[shardrpc.OpKind]mvcc.Op{
	shardrpc.OpKind_OP_KIND_ADD:    mvcc.Add,
	shardrpc.OpKind_OP_KIND_UPDATE: mvcc.Update,
	shardrpc.OpKind_OP_KIND_DELETE: mvcc.Delete,
	shardrpc.OpKind_OP_KIND_REVIVE: mvcc.Add,
}

func (p *Partition) applyOp(op *shardrpc.Op, stamp mvcc.Stamp) {
	event := mvcc.Event{Stamp: stamp, Op: eventOps[op.GetKind()]}
	for _, property := range op.GetProperties() {
		event.Properties = append(event.Properties, mvcc.Property{Name: property.GetName(), Value: string(property.GetValue())})
	}
	e := edgeOf(op)
	switch {
	case op.To != nil:
		p.store.ApplyEdges(e.From, mvcc.EdgeEvent{To: e.To, Type: e.Type, Key: e.Key, Event: event})
	case DeletesVertex(op):
		p.store.DeleteVertex(e.From, stamp)
	case revivesVertex(op):
		p.store.ReviveVertex(e.From, stamp)
	default:
		p.store.ApplyVertex(e.From, event)
	}
}

// ordersTies reports whether the creations, deletions and revivals of a vertex are ordered by stamp among the
// other events of the same time. In the first cluster version a creation precedes them all, and a deletion or
// a revival that ties with another event is refused.
func (p *Partition) ordersTies() bool { return p.version >= clusterversion.Second }

// raisesReadBound reports whether the state machine counts w as a read. In the first cluster version every
// condition counts, even that of a plain deletion.
func (p *Partition) raisesReadBound(w *shardrpc.Write) bool {
	return IsRead(w) || !p.ordersTies() && slices.ContainsFunc(w.GetOps(), isConditional)
}

// EachCreated visits the vertices that w may create, or make exist earlier than they do now.
func (p *Partition) EachCreated(w *shardrpc.Write, visit func(handle.Handle)) {
	t := instant.Time(w.GetTime())
	for i, h := range w.GetCreations().GetVertices() {
		if p.wouldCreate(w, handle.Handle(h), creationStamp(w, i, t)) {
			visit(handle.Handle(h))
		}
	}
	for _, op := range w.GetOps() {
		h := handle.Handle(op.GetVertex())
		if op.To == nil && p.store.Holds(h) && p.wouldCreate(w, h, firstStamp(w, t)) {
			visit(h)
		}
	}
}

// wouldCreate reports whether w, by creating h at a stamp, would change when h first exists.
func (p *Partition) wouldCreate(w *shardrpc.Write, h handle.Handle, stamp mvcc.Stamp) bool {
	if HasAssignedTime(w) {
		return p.store.Created(h) == instant.Max
	}
	return p.store.CreatedAfter(h, stamp)
}

// HasAssignedTime reports whether w has an assigned timestamp, and not a time of its own.
func HasAssignedTime(w *shardrpc.Write) bool { return w.GetTiming() == shardrpc.Timing_TIMING_ASSIGNED }

// IsBackfill reports whether w means to change the past, even where that has been read.
func IsBackfill(w *shardrpc.Write) bool { return w.GetTiming() == shardrpc.Timing_TIMING_BACKFILL }

// IsRead reports whether the effect of w depends on the state at its time: it is a transaction, it has a
// condition, or it skips repeated rows. That state must then be protected as if it had been read.
func IsRead(w *shardrpc.Write) bool {
	if w.Start != nil || SkipsRepeats(w) {
		return true
	}
	return slices.ContainsFunc(w.GetOps(), func(op *shardrpc.Op) bool { return OpIsRead(w, op) })
}

// OpIsRead reports whether the effect of w depends on the element that one of its ops names.
func OpIsRead(w *shardrpc.Write, op *shardrpc.Op) bool {
	return w.Start != nil || isConditional(op) && !isPlainDeletion(w, op)
}

// FoundNothingToDelete reports whether w may have been refused because a vertex that it deletes was absent.
// Such a refusal is a read, since an add at an earlier time could make it untrue.
func FoundNothingToDelete(w *shardrpc.Write, result *shardrpc.Result) bool {
	return result.GetOutcome() == shardrpc.Outcome_OUTCOME_MISSING && slices.ContainsFunc(w.GetOps(), DeletesVertex)
}

// isPlainDeletion reports whether op deletes a vertex in an own-time write, with no condition except that the
// vertex exists. Once that condition holds, no later write can make it untrue, so the op is not a read.
func isPlainDeletion(w *shardrpc.Write, op *shardrpc.Op) bool {
	return DeletesVertex(op) && !HasAssignedTime(w) && !op.GetMustNotExist() && op.UnchangedSince == nil
}

// DeletesVertex reports whether op deletes a vertex.
func DeletesVertex(op *shardrpc.Op) bool {
	return op.To == nil && op.GetKind() == shardrpc.OpKind_OP_KIND_DELETE
}

func revivesVertex(op *shardrpc.Op) bool {
	return op.To == nil && op.GetKind() == shardrpc.OpKind_OP_KIND_REVIVE
}

func isConditional(op *shardrpc.Op) bool {
	return op.GetMustExist() || op.GetMustNotExist() || op.UnchangedSince != nil
}

// edgeOf returns the edge that op names. For an op on a vertex, only From has a meaning.
func edgeOf(op *shardrpc.Op) mvcc.Edge {
	return mvcc.Edge{From: handle.Handle(op.GetVertex()), To: handle.Handle(op.GetTo()), Type: op.GetType(), Key: op.GetKey()}
}

// OpTime returns an op's own time, or t if it has none.
func OpTime(op *shardrpc.Op, t instant.Time) instant.Time {
	if op.Time != nil {
		return instant.Time(op.GetTime())
	}
	return t
}

// timeAt returns the ith time of an optional column, or t if there is none.
func timeAt(times []int64, i int, t instant.Time) instant.Time {
	if i < len(times) {
		return instant.Time(times[i])
	}
	return t
}

// firstStamp returns the earliest stamp that any event of w can have, if w is applied at t.
func firstStamp(w *shardrpc.Write, t instant.Time) mvcc.Stamp {
	return mvcc.Stamp{Time: t, Writer: w.GetWriter()}
}

// opStamp returns the stamp of one of w's ops, if w is applied at t.
func opStamp(w *shardrpc.Write, op *shardrpc.Op, t instant.Time) mvcc.Stamp {
	return mvcc.Stamp{Time: OpTime(op, t), Writer: w.GetWriter(), Sequence: op.GetSequence()}
}

// creationStamp returns the stamp of w's ith creation, if w is applied at t.
func creationStamp(w *shardrpc.Write, i int, t instant.Time) mvcc.Stamp {
	stamp := mvcc.Stamp{Time: timeAt(w.GetCreations().GetTimes(), i, t), Writer: w.GetWriter()}
	if sequences := w.GetCreations().GetSequences(); i < len(sequences) {
		stamp.Sequence = sequences[i]
	}
	return stamp
}
