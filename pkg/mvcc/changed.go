package mvcc

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// The methods in this file serve the checks for write conflicts, and only the writer may call
// them. Those that return the time of a last event return instant.Min if there is none.
// A time at or below the horizon is not exact: it may be any other time at or below the horizon.

// VertexChanged returns the time of the last event that this shard has for a vertex,
// whose home may be any shard.
func (g *Graph) VertexChanged(h handle.Handle) instant.Time {
	changed := g.tombstones[h].newest()
	if !g.Holds(h) {
		return changed
	}
	if created := g.Created(h); created < instant.Max {
		changed = max(changed, created)
	}
	return max(changed, g.vertex(h).history.Load().newest())
}

// EdgeChanged returns the time of the last event on an edge.
func (g *Graph) EdgeChanged(e Edge) instant.Time {
	if a, i := g.locate(e); i >= 0 {
		return a.lastEvent(i)
	}
	return instant.Min
}

func (a *adjacency) lastEvent(i int) instant.Time {
	h := a.history(i)
	if end := a.end(i); h == nil && end < instant.Max {
		return end
	}
	return max(a.placedAt(i), h.newest())
}

// OutChanged returns the time of the last event on this shard's edges from a vertex,
// whose home may be any shard.
func (g *Graph) OutChanged(h handle.Handle) instant.Time {
	if g.Holds(h) && g.adjacency(h) != nil {
		return g.adjacency(h).changed
	}
	return instant.Min
}

// InChanged returns the time of the last event on this shard's edges to a vertex.
func (g *Graph) InChanged(h handle.Handle) instant.Time {
	changed := instant.Min
	for _, source := range g.sources(h) {
		a := g.adjacency(source)
		a.searchTarget(h, func(i int) bool {
			changed = max(changed, a.lastEvent(i))
			return false
		})
	}
	return changed
}

// AddedAfter reports whether a vertex, or one of this shard's edges to or from it, has
// an add that follows a stamp. The vertex's home may be any shard.
func (g *Graph) AddedAfter(h handle.Handle, stamp Stamp) bool {
	added := func(a *adjacency, i int) bool {
		if history := a.history(i); history != nil {
			return history.addedAfter(stamp)
		}
		return a.placedAt(i) >= stamp.Time && stamp.Before(g.plainStamp(a, i))
	}
	if g.tombstones[h].addedAfter(stamp) || g.Holds(h) && g.vertex(h).history.Load().addedAfter(stamp) {
		return true
	}
	if g.OutChanged(h) >= stamp.Time {
		out := g.adjacency(h)
		for i := range out.targets {
			if added(out, i) {
				return true
			}
		}
	}
	return slices.ContainsFunc(g.sources(h), func(source handle.Handle) bool {
		a := g.adjacency(source)
		return a.searchTarget(h, func(i int) bool { return added(a, i) })
	})
}
