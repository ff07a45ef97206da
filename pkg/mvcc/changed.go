package mvcc

import (
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
)

// These give the time of the last event on something, or instant.Min. A time at
// or below the horizon may be given as any other such time. Only the writer may
// call them.

// VertexChanged is for a vertex, whose home may be any shard.
func (g *Graph) VertexChanged(h handle.Handle) instant.Time {
	changed := g.fates[h].newest()
	if !g.Holds(h) {
		return changed
	}
	if born := g.Born(h); born < instant.Max {
		changed = max(changed, born)
	}
	return max(changed, g.vertex(h).history.Load().newest())
}

// EdgeChanged is for an edge.
func (g *Graph) EdgeChanged(e Edge) instant.Time {
	if a, i := g.locate(e); i >= 0 {
		return a.lastEvent(i)
	}
	return instant.Min
}

func (a *adjacency) lastEvent(i int) instant.Time { return max(a.arrived(i), a.history(i).newest()) }

// OutChanged is for the edges from a vertex, whose home may be any shard.
func (g *Graph) OutChanged(h handle.Handle) instant.Time {
	if g.Holds(h) && g.adjacency(h) != nil {
		return g.adjacency(h).changed
	}
	return instant.Min
}

// InChanged is for this shard's edges to a vertex.
func (g *Graph) InChanged(h handle.Handle) instant.Time {
	changed := instant.Min
	for _, source := range g.sources(h) {
		a := g.adjacency(source)
		a.search(h, func(i int) bool {
			changed = max(changed, a.lastEvent(i))
			return false
		})
	}
	return changed
}
