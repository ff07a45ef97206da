package mvcc

import (
	"iter"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// View is a partition as of one time. It lists things in an order that later events
// do not disturb, and that is the same on every replica.
type View struct {
	g *Graph
	t instant.Time
}

// At returns the view at t.
func (g *Graph) At(t instant.Time) View { return View{g, t} }

// HasVertex reports whether h exists.
func (v View) HasVertex(h handle.Handle) bool {
	_, _, ok := v.g.vertex(h).life(v.t)
	return ok
}

// Vertex returns h's properties, if it exists.
func (v View) Vertex(h handle.Handle) ([]Property, bool) {
	since, history, ok := v.g.vertex(h).life(v.t)
	if !ok {
		return nil, false
	}
	return history.state(since, v.t, &v.g.names), true
}

// Vertices lists the vertices that exist.
func (v View) Vertices() iter.Seq[handle.Handle] {
	return func(yield func(handle.Handle) bool) {
		for slot := range v.g.slots.Load() {
			if _, _, ok := v.g.vertices.get(slot).life(v.t); ok && !yield(v.g.layout.Handle(v.g.shard, slot)) {
				return
			}
		}
	}
}

// HasEdge reports whether e exists.
func (v View) HasEdge(e Edge) bool {
	a, i := v.g.locate(e)
	return i >= 0 && a.exists(i, v.t)
}

// Edge returns e's properties, if it exists.
func (v View) Edge(e Edge) ([]Property, bool) {
	a, i := v.g.locate(e)
	if i < 0 || !a.exists(i, v.t) {
		return nil, false
	}
	return v.g.state(a, i, v.t), true
}

// EdgeHas reports whether e exists, and if so whether it has all these properties with
// these values. It does not read the edge's other properties, which may be many.
func (v View) EdgeHas(e Edge, properties []Property) (exists, has bool) {
	a, i := v.g.locate(e)
	if i < 0 || !a.exists(i, v.t) {
		return false, false
	}
	h := a.history(i)
	if h == nil {
		state := v.g.plainAdd(a, i).Properties
		return true, !slices.ContainsFunc(properties, func(p Property) bool { return !slices.Contains(state, p) })
	}
	since, _ := h.life(v.t)
	for _, p := range properties {
		name, known := v.g.names.find(p.Name)
		if !known {
			return true, false
		}
		if last := h.lastBy(firstProperty+trackID(name), v.t); !last.visibleIn(since) || last.value != p.Value {
			return true, false
		}
	}
	return true, true
}

// Counts says how many elements exist in a view.
type Counts struct {
	Vertices, Edges int
	Cut             int // edges to other shards
}

// Count counts the view's vertices and edges.
func (v View) Count() Counts {
	var c Counts
	for range v.Vertices() {
		c.Vertices++
	}
	var scratch []handle.Handle
	for _, a := range v.g.out.all() {
		for _, target := range a.targetsAt(v.t, &scratch) {
			c.Edges++
			if v.g.layout.Shard(target) != v.g.shard {
				c.Cut++
			}
		}
	}
	return c
}

// Degrees yields each vertex that exists, with the length of its list of outgoing edges.
// That counts the edges of all times, not only those that exist in the view.
func (v View) Degrees() iter.Seq2[handle.Handle, int] {
	return func(yield func(handle.Handle, int) bool) {
		for h := range v.Vertices() {
			degree := 0
			if a := v.g.adjacency(h); a != nil {
				degree = len(a.targets)
			}
			if !yield(h, degree) {
				return
			}
		}
	}
}

// Element returns the properties of a vertex or an edge, if it exists.
func (v View) Element(e Edge) ([]Property, bool) {
	if e.To == handle.None {
		return v.Vertex(e.From)
	}
	return v.Edge(e)
}
