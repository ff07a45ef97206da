package mvcc

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Expand adds to found the vertices that are one step from a frontier along this shard's
// edges. Unless the walk goes backwards, the frontier must have only this shard's vertices.
func (v View) Expand(frontier []handle.Handle, walk Walk, found *handle.Set) {
	w, ok := v.walker(walk)
	if !ok {
		return
	}
	if walk.Backwards {
		if walk.needsLists() {
			w.expandBackwardsByLists(frontier, found)
		} else {
			w.expandBackwards(frontier, found)
		}
		if !walk.Forwards {
			return
		}
		frontier = slices.DeleteFunc(slices.Clone(frontier), func(h handle.Handle) bool { return !v.g.Holds(h) })
	}
	w.expandForwards(frontier, found)
}

func (w *walker) expandForwards(frontier []handle.Handle, found *handle.Set) {
	takesAll := !w.needsRows() && w.added == nil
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
			if a := w.g.adjacency(h); a != nil && len(a.targets) > 0 && a.targets[0] != handle.None {
				lists[n] = a
				n++
			}
		}
		for _, a := range lists[:n] {
			if takesAll {
				found.AddAll(a.targetsAt(w.t, &scratch))
				continue
			}
			rows := rowCursor(a.extra.rows)
			for i, target := range a.targets {
				r := rows.next()
				if !found.Has(target) && w.follows(a, i, r) {
					found.Add(target)
				}
			}
		}
	}
}

// expandBackwards is for a walk that tests nothing but types. It looks at a list only for a marked target.
func (w *walker) expandBackwards(frontier []handle.Handle, found *handle.Set) {
	// It takes the frontier a block at a time, as the bits of a word, since a dense one comes in order.
	for len(frontier) > 0 {
		block := frontier[0].Word()
		var targets uint64
		for ; len(frontier) > 0 && frontier[0].Word() == block; frontier = frontier[1:] {
			targets |= frontier[0].Bit()
		}
		in := w.g.in.load(block)
		if in == nil {
			continue
		}
		for _, r := range in.runs {
			r.addSources(targets, w.t, w.types, found)
		}
		for _, l := range in.tail {
			if targets&l.target.Bit() != 0 && w.covers(l) {
				found.Add(l.source)
			}
		}
		for target := range targetsOf(block, targets&w.doubtful(block)) {
			for l := range in.links(target) {
				if !found.Has(l.source) && w.confirms(l.link) {
					found.Add(l.source)
				}
			}
		}
	}
}

// addSources adds to found the sources of the links to some targets that cover a time and pass a filter.
func (r *run) addSources(targets uint64, t instant.Time, types typeFilter, found *handle.Set) {
	if r == nil || t < r.oldest || len(r.types) == 0 && !types.takesCode(r.edgeType) {
		return
	}
	onlyEnds := t >= r.newest && (len(r.types) == 0 || len(types) == 0) // whether nothing else can rule a link out
	for targets &= r.present; targets != 0; {
		// The links of adjacent targets are adjacent too, so take each stretch of targets at once.
		low := bits.TrailingZeros64(targets)
		high := low + bits.TrailingZeros64(^((targets | ^r.present) >> low))
		targets &^= 1<<high - 1
		first, end := r.starts[low], r.starts[high]
		switch {
		case onlyEnds && len(r.ends) == 0:
			found.AddAll(r.sources[first:end])
		case onlyEnds:
			addUnended(r.sources[first:end], r.ends[first:end], t, found)
		default:
			for i := first; i < end; i++ {
				if !found.Has(r.sources[i]) && r.since(i) <= t && t < r.until(i) && types.takesCode(r.typeOf(i)) {
					found.Add(r.sources[i])
				}
			}
		}
	}
}

// addUnended adds to found the sources whose ends are after t. As in placedBy, the loop has no branch.
func addUnended(sources []handle.Handle, ends []endTime, t instant.Time, found *handle.Set) {
	var kept [128]handle.Handle
	for some := range slices.Chunk(sources, len(kept)) {
		n := 0
		for i, source := range some {
			kept[n] = source
			if t < ends[i].load() {
				n++
			}
		}
		found.AddAll(kept[:n])
		ends = ends[len(some):]
	}
}

// expandBackwardsByLists is for a walk that tests more than a link can tell.
func (w *walker) expandBackwardsByLists(frontier []handle.Handle, found *handle.Set) {
	for _, h := range frontier {
		for l := range w.g.incoming(h).links(h) {
			if !found.Has(l.source) && w.confirms(l.link) {
				found.Add(l.source)
			}
		}
	}
}

// targetsOf yields the handles of a block that have a bit in a word.
func targetsOf(block uint32, word uint64) iter.Seq[handle.Handle] {
	return func(yield func(handle.Handle) bool) {
		for rest := word; rest != 0; rest &= rest - 1 {
			if !yield(handle.Handle(block*handle.Block + uint32(bits.TrailingZeros64(rest)))) {
				return
			}
		}
	}
}
