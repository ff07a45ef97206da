package shard

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

var eventOps = map[shardrpc.OpKind]mvcc.Op{
	shardrpc.OpKind_OP_KIND_ADD:    mvcc.Add,
	shardrpc.OpKind_OP_KIND_UPDATE: mvcc.Update,
	shardrpc.OpKind_OP_KIND_DELETE: mvcc.Delete,
}

func (p *part) holdsAll(handles []uint32) bool {
	return !slices.ContainsFunc(handles, func(h uint32) bool { return !p.store.Holds(handle.Handle(h)) })
}

func (p *part) validWrite(w *shardrpc.Write) bool {
	for _, op := range w.GetOps() {
		if eventOps[op.GetKind()] == 0 || !p.store.Holds(handle.Handle(op.GetVertex())) || handle.Handle(op.GetTo()) == handle.None {
			return false
		}
	}
	return p.holdsAll(w.GetBirths().GetVertices()) && p.validRows(w.GetRows())
}

func (p *part) write(w *shardrpc.Write) *shardrpc.Result {
	t := instant.Time(w.GetTime())
	switch {
	case !p.validWrite(w):
		return outcome(shardrpc.Outcome_OUTCOME_MALFORMED)
	case w.RefusedFloor != nil:
		return outcomeAt(shardrpc.Outcome_OUTCOME_TOO_EARLY, instant.Time(w.GetRefusedFloor()))
	}
	if reads(w) {
		p.bound.Raise(t)
	}
	for i, op := range w.GetOps() {
		if op.GetMustExist() && !exists(p.store.At(t), op) {
			return &shardrpc.Result{Outcome: shardrpc.Outcome_OUTCOME_MISSING, Op: uint32(i), Time: int64(t)}
		}
	}
	result := outcomeAt(shardrpc.Outcome_OUTCOME_APPLIED, t)
	for _, h := range w.GetBirths().GetVertices() {
		p.store.Bear(handle.Handle(h), t)
		result.Born = append(result.Born, int64(p.store.Born(handle.Handle(h))))
	}
	for i, op := range w.GetOps() {
		p.applyOp(op, mvcc.Stamp{Time: t, Sequence: uint32(i)})
	}
	p.applyRows(w)
	return result
}

// reads reports whether what w does depends on the state at its time. That
// state must then be as fixed as if it had been read.
func reads(w *shardrpc.Write) bool {
	return skipsRepeats(w) || slices.ContainsFunc(w.GetOps(), (*shardrpc.Op).GetMustExist)
}

func edgeOf(op *shardrpc.Op) mvcc.Edge {
	return mvcc.Edge{From: handle.Handle(op.GetVertex()), To: handle.Handle(op.GetTo()), Type: op.GetType()}
}

func exists(view mvcc.View, op *shardrpc.Op) bool {
	if op.To == nil {
		return view.HasVertex(handle.Handle(op.GetVertex()))
	}
	return view.HasEdge(edgeOf(op))
}

func (p *part) applyOp(op *shardrpc.Op, stamp mvcc.Stamp) {
	event := mvcc.Event{Stamp: stamp, Op: eventOps[op.GetKind()]}
	for _, property := range op.GetProperties() {
		event.Properties = append(event.Properties, mvcc.Property{Name: property.GetName(), Value: string(property.GetValue())})
	}
	if e := edgeOf(op); op.To == nil {
		p.store.ApplyVertex(e.From, event)
	} else {
		p.store.ApplyEdges(e.From, mvcc.EdgeEvent{To: e.To, Type: e.Type, Event: event})
	}
}
