package mvcc

import (
	"slices"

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

func (g *Graph) sources(target handle.Handle) []handle.Handle {
	if in := g.in.load(uint32(target)); in != nil {
		return in.sources
	}
	return nil
}

// unlink forgets sources whose lists no longer have a position for target.
func (g *Graph) unlink(target handle.Handle, sources []handle.Handle) {
	slices.Sort(sources)
	next := &incoming{settled: g.in.load(uint32(target)).settled}
	for _, source := range g.sources(target) {
		if _, gone := slices.BinarySearch(sources, source); !gone {
			next.sources = push(next.sources, source)
		}
	}
	if len(next.sources) == 0 {
		next = nil
	}
	g.in.get(uint32(target)).Store(next)
}
