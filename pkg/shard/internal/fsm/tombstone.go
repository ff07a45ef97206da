package fsm

import (
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// An edge never outlives either of its ends, in whatever order writes arrive. Deleting a vertex leaves a
// tombstone on every shard of the graph. From the tombstone on, nothing may add the vertex, or an edge to or
// from it, until the vertex has been revived. The checks in this file keep that rule.

// checkPlainDeletion is checkOp for a plain deletion. A deletion cannot go in beneath an add, because that add
// would have needed a revival. A deletion that has been applied may always be sent again.
func (p *Partition) checkPlainDeletion(op *shardrpc.Op, stamp mvcc.Stamp) *shardrpc.Result {
	h := handle.Handle(op.GetVertex())
	t := stamp.Time
	if p.store.HasDeletion(h, stamp) {
		return nil
	}
	// If the vertex is tombstoned by the end of that time anyway, one more deletion changes nothing.
	if !p.store.EndsTombstoned(h, t) {
		changed := p.lastChangeForOp(op)
		if changed > t || changed == t && p.store.AddedAfter(h, stamp) {
			return outcomeAt(shardrpc.Outcome_OUTCOME_TOO_EARLY, changed)
		}
	}
	if op.GetMustExist() && !p.store.At(t).HasVertex(h) {
		return outcomeAt(shardrpc.Outcome_OUTCOME_MISSING, t)
	}
	return nil
}

// checkTombstones refuses w if it would add a tombstoned vertex, or an edge of one, without reviving the vertex
// first. The refusal lists those vertices, each with the first event that needs it, so that the query manager
// can add the revivals.
func (p *Partition) checkTombstones(w *shardrpc.Write) *shardrpc.Result {
	t := checkTime(w)
	revived := map[uint32]mvcc.Stamp{}   // by the ops of w that have been seen so far
	firstNeed := map[uint32]mvcc.Stamp{} // of each tombstoned vertex
	var deletedAgain *shardrpc.Op
	need := func(h uint32, stamp mvcc.Stamp) {
		deletion, tombstoned := p.store.TombstoneAt(handle.Handle(h), stamp)
		if !tombstoned {
			return
		}
		if revival, ok := revived[h]; ok {
			if !deletion.Before(revival) { // another write's deletion lies between the revival and this event
				deletedAgain = &shardrpc.Op{Vertex: h}
			}
			return
		}
		if first, ok := firstNeed[h]; !ok || stamp.Before(first) {
			firstNeed[h] = stamp
		}
	}

	for _, op := range w.GetOps() {
		stamp := opStamp(w, op, t)
		if revivesVertex(op) {
			revived[op.GetVertex()] = stamp
		} else if op.GetKind() == shardrpc.OpKind_OP_KIND_ADD {
			need(op.GetVertex(), stamp)
			if op.To != nil {
				need(op.GetTo(), stamp)
			}
		}
	}
	for i, h := range w.GetCreations().GetVertices() {
		if _, ok := revived[h]; !ok {
			need(h, creationStamp(w, i, t))
		}
	}
	rows := readRows(w.GetRows(), t)
	for i, from := range rows.GetFrom() {
		if rows.op(i) == mvcc.Add {
			need(from, rows.stamp(i))
			need(rows.GetTo()[i], rows.stamp(i))
		}
	}

	if deletedAgain != nil {
		return &shardrpc.Result{Outcome: shardrpc.Outcome_OUTCOME_TOO_EARLY, Time: w.GetTime(), Op: deletedAgain}
	}
	if len(firstNeed) == 0 {
		return nil
	}
	refusal := outcome(shardrpc.Outcome_OUTCOME_TOMBSTONED)
	refusal.Tombstoned = slices.Sorted(maps.Keys(firstNeed))
	for _, h := range refusal.GetTombstoned() {
		refusal.Created = append(refusal.Created, int64(firstNeed[h].Time))
		refusal.Sequences = append(refusal.Sequences, firstNeed[h].Sequence)
	}
	return refusal
}

// checkTombstonesByTime is checkTombstones for the first cluster version, in which a revival covers every event
// of its time, whatever their order.
func (p *Partition) checkTombstonesByTime(w *shardrpc.Write) *shardrpc.Result {
	t := checkTime(w)
	revived := map[uint32]bool{}
	firstNeed := map[uint32]instant.Time{}
	need := func(h uint32, stamp mvcc.Stamp) {
		if first, ok := firstNeed[h]; ok && first <= stamp.Time {
			return
		}
		if !revived[h] && p.store.Tombstoned(handle.Handle(h), stamp) {
			firstNeed[h] = stamp.Time
		}
	}

	for _, op := range w.GetOps() {
		if revivesVertex(op) {
			revived[op.GetVertex()] = true
		} else if op.GetKind() == shardrpc.OpKind_OP_KIND_ADD {
			need(op.GetVertex(), opStamp(w, op, t))
			if op.To != nil {
				need(op.GetTo(), opStamp(w, op, t))
			}
		}
	}
	for i, h := range w.GetCreations().GetVertices() {
		need(h, firstStamp(w, timeAt(w.GetCreations().GetTimes(), i, t)))
	}
	rows := w.GetRows()
	for i, from := range rows.GetFrom() {
		stamp := firstStamp(w, timeAt(rows.GetTimes(), i, t))
		need(from, stamp)
		need(rows.GetTo()[i], stamp)
	}

	if len(firstNeed) == 0 {
		return nil
	}
	refusal := outcome(shardrpc.Outcome_OUTCOME_TOMBSTONED)
	refusal.Tombstoned = slices.Sorted(maps.Keys(firstNeed))
	for _, h := range refusal.GetTombstoned() {
		refusal.Created = append(refusal.Created, int64(firstNeed[h]))
	}
	return refusal
}
