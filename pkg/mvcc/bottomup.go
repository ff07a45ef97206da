package mvcc

import (
	"math/bits"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// In the middle of a BFS on a small-world graph, nearly every edge from the frontier leads to a
// vertex that has been visited. It is then cheaper to go bottom-up: for each vertex not yet
// visited, scan its incoming edges, and stop at the first that comes from the frontier.

// PrefersBottomUp estimates whether ExpandBottomUp would be faster than Expand. It takes the
// number of this shard's vertices in the frontier, and the number visited on all shards.
func (v View) PrefersBottomUp(w Walk, frontier, visited int) bool {
	if len(w.Types) > 0 {
		return false
	}
	// The costs are in nanoseconds. A forward list takes two cache misses, while links are read in order.
	const perList, perTarget, perLink = 200, 5, 0.6
	slots, edges := v.g.Size()
	vertices := float64(slots) * float64(v.g.layout) // an estimate for the whole graph
	topDown := float64(frontier) * perList
	bottomUp := (vertices - float64(visited)) * (perTarget + perLink*float64(edges)/vertices)
	return topDown > bottomUp
}

// ExpandBottomUp finds what Expand would for a forwards walk over all edge types, but leaves out
// the visited vertices. It takes 64 targets at a time, as the bits of a word.
func (v View) ExpandBottomUp(frontier, visited *handle.Set, _ Walk, found *handle.Set) {
	for word, in := range v.g.in.all() {
		wanted := ^visited.Word(word)
		recheck := wanted & in.recheckAt(v.t)
		var reached uint64
		for _, r := range in.runs {
			reached |= r.reached(wanted&^recheck&^reached, frontier, v.t)
		}
		for _, l := range in.tail {
			if wanted&^recheck&l.target.Bit() != 0 && l.since <= v.t && frontier.Has(l.source) {
				reached |= l.target.Bit()
			}
		}
		// The reverse index cannot answer for the remaining targets, so ask the forward lists.
		for ; recheck != 0; recheck &= recheck - 1 {
			target := handle.Handle(word*handle.Block + uint32(bits.TrailingZeros64(recheck)))
			for l := range in.links(target) {
				if frontier.Has(l.source) && v.confirms(l, nil) {
					reached |= target.Bit()
					break
				}
			}
		}
		found.AddWord(word, reached)
	}
}

// reached returns a bit for each wanted target that has a link from the frontier at t.
func (r *run) reached(wanted uint64, frontier *handle.Set, t instant.Time) (reached uint64) {
	if r == nil || t < r.oldest {
		return 0
	}
	all := t >= r.newest // whether every link exists at t
	now := r.tick(t)
	if !all {
		wanted &= r.linkedBy(now)
	}
	for wanted &= r.present; wanted != 0; wanted &= wanted - 1 {
		target := bits.TrailingZeros64(wanted) % handle.Block
		for i, end := r.starts[target], r.starts[target+1]; i < end; i++ {
			if frontier.Has(r.sources[i]) && (all || r.ticks[i] < now || r.ticks[i] == now && r.times[i] <= t) {
				reached |= 1 << target
				break
			}
		}
	}
	return reached
}
