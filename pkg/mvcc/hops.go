package mvcc

import (
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// A chronological traversal follows adds, not edges. A hop is one add of an edge, at or before the view's
// time. It counts whether or not the edge still exists. A walk's conditions test the properties that the
// edge had just after that add.

// Hops visits the hops of a walk that leave h later than a time. It gives only the earliest of each edge.
// Those that go forwards are on h's home, and those that go backwards may be on any shard. The time must
// be at or above the horizon, unless the walk's window is.
func (v View) Hops(h handle.Handle, after instant.Time, walk Walk, visit func(other handle.Handle, at instant.Time)) {
	w, ok := v.walker(walk)
	if !ok {
		return
	}
	window := w.narrow(Window{After: after, UpTo: v.t})
	if walk.Forwards && v.g.Holds(h) {
		w.hopsForwards(v.g.adjacency(h), window, visit)
	}
	if walk.Backwards {
		w.hopsBackwards(h, window, visit)
	}
}

// narrow returns the part of a window that the walk's own window allows.
func (w *walker) narrow(window Window) Window {
	if w.added == nil {
		return window
	}
	return Window{After: max(window.After, w.added.After), UpTo: min(window.UpTo, w.added.UpTo)}
}

func (w *walker) hopsForwards(a *adjacency, window Window, visit func(handle.Handle, instant.Time)) {
	if a == nil || a.changed <= window.After {
		return
	}
	first, end := 0, len(a.targets)
	if a.ordered && len(a.extra.rare.histories) == 0 { // each edge's only add is at its place in the order
		first, end = a.countPlacedBy(window.After), a.countPlacedBy(window.UpTo)
	}
	var rows rowCursor
	if first < end && w.needsRows() {
		rows = a.rowsFrom(first)
	}
	for i := first; i < end; i++ {
		if add, ok := w.firstHop(a, i, rows.next(), window); ok {
			visit(a.targets[i], add.Time)
		}
	}
}

func (w *walker) hopsBackwards(h handle.Handle, window Window, visit func(handle.Handle, instant.Time)) {
	in := w.g.incoming(h)
	isMarked := in.recheckAt(window.UpTo)&h.Bit() != 0 // otherwise no add precedes its pair's link
	for l := range in.links(h) {
		if l.since > window.UpTo && !isMarked {
			continue
		}
		a := w.g.adjacency(l.source)
		if a == nil || a.changed <= window.After {
			continue
		}
		a.searchTarget(h, func(i int) bool {
			var r row
			if w.needsRows() {
				r = a.row(i)
			}
			if add, ok := w.firstHop(a, i, r, window); ok {
				visit(l.source, add.Time)
			}
			return false
		})
	}
}

// firstHop returns the first add of edge i that is in a window and passes the walk's tests. For a plain
// edge, only the stamp's time is set.
func (w *walker) firstHop(a *adjacency, i int, r row, window Window) (Stamp, bool) {
	if !w.types.takes(r.edgeType()) {
		return Stamp{}, false
	}
	h := a.history(i)
	if h == nil {
		placed := a.placedAt(i)
		return Stamp{Time: placed}, window.After < placed && placed <= window.UpTo && w.rowPasses(r)
	}
	passed := endOf(window.After)
	for {
		add := h.first(adds, passed.Before)
		if add == nil || add.Time > window.UpTo {
			return Stamp{}, false
		}
		if len(w.where) == 0 || w.historyPasses(h, h.lifeOfAdd(add.Stamp), add.Stamp) {
			return add.Stamp, true
		}
		passed = add.Stamp
	}
}

// Hop returns an edge of this shard by which a walk hops from h to another vertex at a time, with the
// properties that the add left it. Where there are several, every replica returns the same.
func (v View) Hop(h, other handle.Handle, at instant.Time, walk Walk) (Edge, []Property, bool) {
	w, ok := v.walker(walk)
	if !ok {
		return Edge{}, nil, false
	}
	window := w.narrow(Window{After: at - 1, UpTo: min(at, v.t)})
	if walk.Forwards && v.g.Holds(h) {
		if e, properties, found := w.hopBetween(h, other, window); found {
			return e, properties, true
		}
	}
	if walk.Backwards && v.g.Holds(other) {
		return w.hopBetween(other, h, window)
	}
	return Edge{}, nil, false
}

func (w *walker) hopBetween(from, to handle.Handle, window Window) (e Edge, properties []Property, found bool) {
	a := w.g.adjacency(from)
	found = a != nil && a.searchTarget(to, func(i int) bool {
		r := a.row(i)
		add, ok := w.firstHop(a, i, r, window)
		if !ok {
			return false
		}
		e = w.g.edge(from, to, r)
		if h := a.history(i); h != nil {
			properties = h.stateAfterAdd(add, h.propertyIDs(), &w.g.names)
		} else {
			properties = w.g.plainAdd(a, i).Properties
		}
		return true
	})
	return e, properties, found
}

// lifeOfAdd returns the stamp at which the life that an add belongs to began.
func (h *history) lifeOfAdd(add Stamp) Stamp {
	if began := h.firstAddAfter(h.lastBefore(deletes, add)); began != nil {
		return began.Stamp
	}
	return add
}

// stateAfterAdd returns the properties as an add left them. It takes the history's propertyIDs.
func (h *history) stateAfterAdd(add Stamp, ids []trackID, n *names) (state []Property) {
	since := h.lifeOfAdd(add)
	for _, id := range ids {
		if last := h.lastThrough(id, add); last.visibleIn(since) {
			state = append(state, Property{Name: n.text(nameID(id - firstProperty)), Value: last.value})
		}
	}
	return state
}
