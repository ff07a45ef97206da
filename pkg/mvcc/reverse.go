package mvcc

import (
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
)

// incoming is the reverse index of one vertex, whose home may be any shard: the
// vertices of this shard that have, or had, an edge to it. It holds no times.
// The forward lists are the only truth, so the two directions cannot disagree,
// and a reader asks them unless its time is at or after settled.
//
// A published incoming never changes.
type incoming struct {
	sources []handle.Handle // each once, however many types of edge it has
	settled instant.Time    // from here on all those edges exist; Max if one is irregular
}

// linkBack notes an edge from source to target that is settled from time t.
func (g *Graph) linkBack(target, source handle.Handle, newSource bool, t instant.Time) {
	cell := g.in.ensure(uint32(target))
	next := incoming{settled: instant.Min}
	if current := cell.Load(); current != nil {
		if !newSource && t <= current.settled {
			return
		}
		next = *current
	}
	if newSource {
		next.sources = push(next.sources, source)
	}
	cell.Store(&incoming{next.sources, max(next.settled, t)})
}
