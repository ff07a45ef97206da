package mvcc

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
)

// typeFilter lists the edge types that a walk follows. An empty filter takes every type.
type typeFilter []nameID

// filter returns the filter of a walk. It reports false if the walk can follow no edge, because it
// names only types that this partition has never had.
func (g *Graph) filter(w Walk) (f typeFilter, ok bool) {
	for _, name := range w.Types {
		if id, known := g.names.find(name); known {
			f = append(f, id)
		}
	}
	return f, len(f) > 0 || len(w.Types) == 0
}

// follows reports whether edge i of a list exists, and passes the filter.
func (v View) follows(a *adjacency, i int, f typeFilter) bool {
	return (len(f) == 0 || slices.Contains(f, a.typeOf(i))) && a.exists(i, v.t)
}

// Expand adds to found the vertices that are one step from a frontier along this shard's
// edges. Unless the walk goes backwards, the frontier must have only this shard's vertices.
func (v View) Expand(frontier []handle.Handle, w Walk, found *handle.Set) {
	f, ok := v.g.filter(w)
	if !ok {
		return
	}
	if w.Backwards {
		v.expandBackwards(frontier, f, found)
		if !w.Forwards {
			return
		}
		frontier = slices.DeleteFunc(slices.Clone(frontier), func(h handle.Handle) bool { return !v.g.Holds(h) })
	}
	if len(f) == 0 {
		v.expandForwards(frontier, found)
		return
	}
	for _, h := range frontier {
		a := v.g.adjacency(h)
		for i := 0; a != nil && i < len(a.targets); i++ {
			if v.follows(a, i, f) {
				found.Add(a.targets[i])
			}
		}
	}
}

// expandForwards is the fast path, for a walk over all edge types.
func (v View) expandForwards(frontier []handle.Handle, found *handle.Set) {
	// The cost is mostly two cache misses for each vertex: its list's header, and then its targets.
	// A first pass over a group of vertices touches both, so that the misses overlap. That is the
	// only purpose of looking at targets[0], which is never None.
	var lists [32]*adjacency
	var scratch []handle.Handle
	for len(frontier) > 0 {
		group := frontier[:min(len(frontier), len(lists))]
		frontier = frontier[len(group):]
		n := 0
		for _, h := range group {
			if a := v.g.adjacency(h); a != nil && len(a.targets) > 0 && a.targets[0] != handle.None {
				lists[n] = a
				n++
			}
		}
		for _, a := range lists[:n] {
			found.AddAll(a.targetsAt(v.t, &scratch))
		}
	}
}

func (v View) expandBackwards(frontier []handle.Handle, f typeFilter, found *handle.Set) {
	for _, h := range frontier {
		in := v.g.incoming(h)
		if in == nil {
			continue
		}
		// A link has no type, so it answers by itself only if the walk takes every type.
		sure := len(f) == 0 && in.recheckAt(v.t)&h.Bit() == 0
		for l := range in.links(h) {
			if !found.Has(l.source) && (sure && l.since <= v.t || !sure && v.confirms(l, f)) {
				found.Add(l.source)
			}
		}
	}
}

// confirms reports whether the forward list of a link's source has an edge to the link's
// target that exists and passes the filter.
func (v View) confirms(l link, f typeFilter) bool {
	a := v.g.adjacency(l.source)
	return a != nil && a.search(l.target, func(i int) bool { return v.follows(a, i, f) }) >= 0
}
