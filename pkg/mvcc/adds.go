package mvcc

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// AddsAt lists, in order, the adds of an element of this shard at exactly one time, which must be above the
// horizon. Each is given as the properties that it left. The creation of a vertex counts as an add.
func (v View) AddsAt(e Edge, t instant.Time) (states [][]Property) {
	var h *history
	if e.To == handle.None {
		if v.g.Created(e.From) == t {
			states = append(states, nil)
		}
		h = v.g.vertex(e.From).history.Load()
	} else if a, i := v.g.locate(e); i >= 0 {
		h = v.g.fullHistory(a, i)
	}
	ids := h.propertyIDs()
	for passed := endOf(t - 1); ; {
		add := h.first(adds, passed.Before)
		if add == nil || add.Time > t {
			return states
		}
		states = append(states, h.stateAfterAdd(add.Stamp, ids, &v.g.names))
		passed = add.Stamp
	}
}

// propertyIDs lists the tracks of properties. Unlike tracks, it takes no time in proportion to the events.
func (h *history) propertyIDs() (ids []trackID) {
	if h == nil {
		return nil
	}
	for ts, l := h.active, h.frozen; ; ts, l = l.tracks, l.next {
		for _, t := range ts.properties() {
			ids = append(ids, t.id)
		}
		if l == nil {
			slices.Sort(ids)
			return slices.Compact(ids)
		}
	}
}
