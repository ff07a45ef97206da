package mvcc

import (
	"iter"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
)

// Found is an edge that a view has listed. It decodes only what it is asked for.
type Found struct {
	walker *walker
	list   *adjacency
	row    row
	from   handle.Handle
	i      int
}

// From returns the edge's source.
func (f Found) From() handle.Handle { return f.from }

// To returns the edge's target.
func (f Found) To() handle.Handle { return f.list.targets[f.i] }

// Type returns the edge's type.
func (f Found) Type() string { return f.walker.g.names.text(f.row.edgeType()) }

// Edge returns the edge's name.
func (f Found) Edge() Edge { return f.walker.g.edge(f.from, f.To(), f.row) }

// Properties returns the edge's properties.
func (f Found) Properties() []Property { return f.walker.g.state(f.list, f.i, f.walker.t) }

// EachProperty visits the edge's properties, as a rule with no allocation. A value is valid only during its visit.
func (f Found) EachProperty(visit func(name, value string)) {
	if f.list.history(f.i) != nil {
		for _, p := range f.Properties() {
			visit(p.Name, p.Value)
		}
		return
	}
	_, fields := f.walker.unpacker.add(f.row, 0)
	for _, one := range fields {
		visit(f.walker.g.names.text(one.name), one.value)
	}
}

// Outgoing lists the edges from h that a walk would follow, whatever its direction.
func (v View) Outgoing(h handle.Handle, walk Walk) iter.Seq[Found] {
	return func(yield func(Found) bool) {
		a := v.g.adjacency(h)
		if a == nil {
			return
		}
		w, ok := v.walker(walk)
		rows := rowCursor(a.extra.rows)
		for i := 0; ok && i < len(a.targets); i++ {
			r := rows.next()
			if w.follows(a, i, r) && !yield(Found{&w, a, r, h, i}) {
				return
			}
		}
	}
}

// Incoming lists this shard's edges to h that a walk would follow, whatever its direction. The home
// of h may be any shard.
func (v View) Incoming(h handle.Handle, walk Walk) iter.Seq[Found] {
	return func(yield func(Found) bool) {
		w, ok := v.walker(walk)
		if !ok {
			return
		}
		sources := v.g.sources(h)
		slices.Sort(sources)
		for _, source := range sources {
			if !w.between(source, h, yield) {
				return
			}
		}
	}
}

// Between lists the edges from one of this shard's vertices to any vertex, of every type and key.
func (v View) Between(from, to handle.Handle) iter.Seq[Found] {
	return func(yield func(Found) bool) {
		w, _ := v.walker(Walk{})
		w.between(from, to, yield)
	}
}

// between yields the edges of a pair that the walk follows, in order of position. It reports whether yield wants more.
func (w *walker) between(from, to handle.Handle, yield func(Found) bool) bool {
	a := w.g.adjacency(from)
	return a == nil || !a.searchTarget(to, func(i int) bool {
		r := a.row(i)
		return w.follows(a, i, r) && !yield(Found{w, a, r, from, i})
	})
}

// Out lists the edges from h, with their properties.
func (v View) Out(h handle.Handle) iter.Seq2[Edge, []Property] { return decoded(v.Outgoing(h, Walk{})) }

// In lists this shard's edges to h, with their properties. The home of h may be any shard.
func (v View) In(h handle.Handle) iter.Seq2[Edge, []Property] { return decoded(v.Incoming(h, Walk{})) }

func decoded(edges iter.Seq[Found]) iter.Seq2[Edge, []Property] {
	return func(yield func(Edge, []Property) bool) {
		for e := range edges {
			if !yield(e.Edge(), e.Properties()) {
				return
			}
		}
	}
}
