package mvcc

import (
	"math/bits"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// In the middle of a BFS on a small-world graph, nearly every edge from the frontier leads to a
// vertex that has been visited. It is then cheaper to go bottom-up: for each vertex not yet
// visited, scan its incoming edges, and stop at the first that comes from the frontier.

// PrefersBottomUp estimates whether ExpandBottomUp can serve a walk, and would be faster than Expand. It takes
// the number of this shard's vertices in the frontier, and the number visited on all shards.
func (v View) PrefersBottomUp(w Walk, frontier, visited int) bool {
	if w.Backwards || w.needsLists() {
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

// ExpandBottomUp finds what Expand would for a forwards walk that tests nothing but types, but leaves out
// the visited vertices. It takes 64 targets at a time, as the bits of a word.
func (v View) ExpandBottomUp(frontier, visited *handle.Set, walk Walk, found *handle.Set) {
	w, ok := v.walker(walk)
	if !ok {
		return
	}
	for block, in := range v.g.in.all() {
		wanted := ^visited.Word(block)
		var reached uint64
		for _, r := range in.runs {
			reached |= r.reached(wanted&^reached, frontier, v.t, w.types)
		}
		for _, l := range in.tail {
			if wanted&l.target.Bit() != 0 && frontier.Has(l.source) && w.covers(l) {
				reached |= l.target.Bit()
			}
		}
		for target := range targetsOf(block, wanted&^reached&w.doubtful(block)) {
			for l := range in.links(target) {
				if frontier.Has(l.source) && w.confirms(l.link) {
					reached |= target.Bit()
					break
				}
			}
		}
		found.AddWord(block, reached)
	}
}

// reached returns a bit for each wanted target that has a link from the frontier which covers t and passes a filter.
func (r *run) reached(wanted uint64, frontier *handle.Set, t instant.Time, types typeFilter) (reached uint64) {
	if r == nil || t < r.oldest || len(r.types) == 0 && !types.takesCode(r.edgeType) {
		return 0
	}
	begun := t >= r.newest // whether every link's interval has begun
	onlyStarts := len(r.ends) == 0 && (len(r.types) == 0 || len(types) == 0)
	now := r.tick(t)
	if !begun {
		wanted &= r.linkedBy(now)
	}
	for wanted &= r.present; wanted != 0; wanted &= wanted - 1 {
		target := bits.TrailingZeros64(wanted) % handle.Block
		for i, end := r.starts[target], r.starts[target+1]; i < end; i++ {
			if frontier.Has(r.sources[i]) && (begun || r.ticks[i] < now || r.ticks[i] == now && r.times[i] <= t) &&
				(onlyStarts || t < r.until(i) && types.takesCode(r.typeOf(i))) {
				reached |= 1 << target
				break
			}
		}
	}
	return reached
}
