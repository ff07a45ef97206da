package mvcc

import (
	"iter"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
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

// Takes reports whether the walk follows edges of a type.
func (w Walk) Takes(edgeType string) bool {
	return len(w.Types) == 0 || slices.Contains(w.Types, edgeType)
}

// Found is an edge that a view has listed. It decodes only what it is asked for.
type Found struct {
	view View
	list *adjacency
	from handle.Handle
	i    int
}

// From returns the edge's source.
func (f Found) From() handle.Handle { return f.from }

// To returns the edge's target.
func (f Found) To() handle.Handle { return f.list.targets[f.i] }

// Edge returns the edge's name.
func (f Found) Edge() Edge {
	return Edge{From: f.from, To: f.To(), Type: f.view.g.names.text(f.list.typeOf(f.i))}
}

// Properties returns the edge's properties.
func (f Found) Properties() []Property { return f.list.state(f.i, f.view.t, &f.view.g.names) }

// EachProperty visits the edge's properties with no allocation. A value is valid only during its visit.
func (f Found) EachProperty(visit func(name, value string)) {
	for _, p := range f.Properties() {
		visit(p.Name, p.Value)
	}
}

// Outgoing lists the edges from h that a walk would follow, whatever its direction.
func (v View) Outgoing(h handle.Handle, w Walk) iter.Seq[Found] {
	return func(yield func(Found) bool) {
		a := v.g.adjacency(h)
		f, ok := v.g.filter(w)
		for i := 0; ok && a != nil && i < len(a.targets); i++ {
			if v.follows(a, i, f) && !yield(Found{v, a, h, i}) {
				return
			}
		}
	}
}

// Incoming lists this shard's edges to h that a walk would follow, whatever its direction. The home
// of h may be any shard.
func (v View) Incoming(h handle.Handle, w Walk) iter.Seq[Found] {
	return func(yield func(Found) bool) {
		f, ok := v.g.filter(w)
		for _, source := range slices.Sorted(slices.Values(v.g.sources(h))) {
			a := v.g.adjacency(source)
			for _, i := range a.positions(h) {
				if ok && v.follows(a, i, f) && !yield(Found{v, a, source, i}) {
					return
				}
			}
		}
	}
}
