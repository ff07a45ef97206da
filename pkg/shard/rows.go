package shard

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

func (p *part) validRows(rows *shardrpc.Rows) bool {
	n := len(rows.GetFrom())
	optional := func(length int) bool { return length == 0 || length == n }
	return len(rows.GetTo()) == n && optional(len(rows.GetTypes())) && optional(len(rows.GetSequence())) && optional(len(rows.GetTimes())) &&
		!slices.ContainsFunc(rows.GetColumns(), func(c *shardrpc.Column) bool { return len(c.GetValues()) != n }) &&
		p.holdsAll(rows.GetFrom()) && !slices.Contains(rows.GetTo(), uint32(handle.None))
}

// skipsRepeats reports whether w leaves out rows that would change nothing, so
// that loading a file a second time does not give every edge a history.
func skipsRepeats(w *shardrpc.Write) bool {
	return w.GetRows() != nil && w.GetTiming() == shardrpc.Timing_TIMING_STAMPED
}

// applyRows adds each source's edges in one step.
func (p *part) applyRows(w *shardrpc.Write, t instant.Time) {
	rows := w.GetRows()
	var events []mvcc.EdgeEvent
	for i, from := range rows.GetFrom() {
		events = append(events, rowEvent(rows, i, timeAt(rows.GetTimes(), i, t)))
		if i+1 < len(rows.GetFrom()) && rows.GetFrom()[i+1] == from {
			continue
		}
		if skipsRepeats(w) {
			events = withoutRepeats(p.store.At(t), handle.Handle(from), events)
		}
		if len(events) > 0 {
			p.store.ApplyEdges(handle.Handle(from), events...)
		}
		events = events[:0]
	}
}

func rowEvent(rows *shardrpc.Rows, i int, t instant.Time) mvcc.EdgeEvent {
	event := mvcc.EdgeEvent{To: handle.Handle(rows.GetTo()[i]), Event: mvcc.Event{Stamp: mvcc.Stamp{Time: t}, Op: mvcc.Add}}
	if len(rows.GetTypes()) > 0 {
		event.Type = rows.GetTypes()[i]
	}
	for _, column := range rows.GetColumns() {
		if value := column.GetValues()[i]; len(value) > 0 {
			event.Properties = append(event.Properties, mvcc.Property{Name: column.GetName(), Value: string(value)})
		}
	}
	if len(rows.GetSequence()) > 0 && len(event.Properties) > 0 {
		event.Sequence = rows.GetSequence()[i]
	}
	return event
}

// withoutRepeats drops the adds that restate an edge as it is. One that follows
// a change to the same target stays, since it may undo that change.
func withoutRepeats(view mvcc.View, from handle.Handle, events []mvcc.EdgeEvent) []mvcc.EdgeEvent {
	var changed map[handle.Handle]bool
	return slices.DeleteFunc(events, func(e mvcc.EdgeEvent) bool {
		state, exists := view.Edge(mvcc.Edge{From: from, To: e.To, Type: e.Type})
		if !exists || changed[e.To] {
			return false
		}
		if !slices.ContainsFunc(e.Properties, func(p mvcc.Property) bool { return !slices.Contains(state, p) }) {
			return true
		}
		if changed == nil {
			changed = map[handle.Handle]bool{}
		}
		changed[e.To] = true
		return false
	})
}
