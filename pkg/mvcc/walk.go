package mvcc

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Walk says which edges a traversal follows.
type Walk struct {
	Forwards, Backwards bool
	Types               []string // empty for all
	Added               *Window  // if set, an edge must have an add in this window
	Where               []Condition
}

// Window is the times t with After < t <= UpTo. The caller must keep After at or above the horizon,
// since the adds below the horizon may have been collected.
type Window struct{ After, UpTo instant.Time }

// Condition is a test of one property. An edge that lacks the property fails it.
type Condition struct {
	Name  string
	Holds func(value string) bool // it must not keep the value
}

// needsLists reports whether the walk tests more of an edge than the reverse index knows.
func (w Walk) needsLists() bool { return w.Added != nil || len(w.Where) > 0 }

// typeFilter lists the edge types that a walk follows. An empty filter takes every type.
type typeFilter []nameID

func (f typeFilter) takes(edgeType nameID) bool { return len(f) == 0 || slices.Contains(f, edgeType) }

// takesCode reports whether a link's type is known to pass the filter.
func (f typeFilter) takesCode(code typeCode) bool {
	return len(f) == 0 || code != unknownType && slices.Contains(f, nameID(code))
}

// walker tests the edges of one view against a walk. Only one goroutine may use it.
type walker struct {
	View
	types    typeFilter
	added    *Window
	where    []condition
	unpacker unpacker
}

// condition is a Condition whose name has been looked up.
type condition struct {
	name  nameID
	holds func(value string) bool
}

// walker returns the walker of a walk. It reports false if the walk can follow no edge, because it
// needs a type or a property that this partition has never had.
func (v View) walker(w Walk) (_ walker, ok bool) {
	made := walker{View: v, added: w.Added, unpacker: unpacker{g: v.g}}
	for _, name := range w.Types {
		if id, known := v.g.names.find(name); known {
			made.types = append(made.types, id)
		}
	}
	for _, c := range w.Where {
		id, known := v.g.names.find(c.Name)
		if !known {
			return made, false
		}
		made.where = append(made.where, condition{id, c.Holds})
	}
	return made, len(made.types) > 0 || len(w.Types) == 0
}

// needsRows reports whether the walk tests an edge's type or properties. If not, its tests may be given empty rows.
func (w *walker) needsRows() bool { return len(w.types)+len(w.where) > 0 }

// follows reports whether edge i of a list, whose row is r, exists and passes the walk's tests.
func (w *walker) follows(a *adjacency, i int, r row) bool {
	if len(w.types) > 0 && !w.types.takes(r.edgeType()) || !a.exists(i, w.t) {
		return false
	}
	if w.added == nil && len(w.where) == 0 {
		return true
	}
	h := a.history(i)
	if h == nil {
		placed := a.placedAt(i)
		return (w.added == nil || w.added.After < placed && placed <= w.added.UpTo) && w.rowPasses(r)
	}
	if w.added != nil {
		added := h.first(adds, func(s Stamp) bool { return s.Time > w.added.After })
		if added == nil || added.Time > min(w.added.UpTo, w.t) {
			return false
		}
	}
	since, _ := h.life(w.t)
	return w.historyPasses(h, since, endOf(w.t))
}

// rowPasses reports whether the properties of a plain edge meet the walk's conditions.
func (w *walker) rowPasses(r row) bool {
	for _, c := range w.where {
		value := w.unpacker.property(r, c.name)
		if value == "" || !c.holds(value) {
			return false
		}
	}
	return true
}

// historyPasses does the same for the properties at a stamp of a life that began at since.
func (w *walker) historyPasses(h *history, since, at Stamp) bool {
	for _, c := range w.where {
		last := h.lastThrough(firstProperty+trackID(c.name), at)
		if !last.visibleIn(since) || !c.holds(last.value) {
			return false
		}
	}
	return true
}

// covers reports whether a link's interval and type are those that the walk wants.
func (w *walker) covers(l wholeLink) bool {
	return l.since <= w.t && w.t < l.until && w.types.takesCode(l.edgeType)
}

// doubtful returns a bit for each target of a block that may have an edge for the walk where a link does
// not cover it. The caller must have read the links first, since the writer marks before it ends a link.
func (w *walker) doubtful(block uint32) uint64 {
	in := w.g.in.load(block)
	if len(w.types) == 0 {
		return in.recheckAt(w.t)
	}
	return in.recheckAt(w.t) | in.mixed
}

// confirms reports whether the list of a link's source has an edge to its target that the walk follows.
func (w *walker) confirms(l link) bool {
	a := w.g.adjacency(l.source)
	return a != nil && a.searchTarget(l.target, func(i int) bool { return w.follows(a, i, a.row(i)) })
}
