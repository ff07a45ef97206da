package mvcc

import (
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// A link of the reverse index does not list its pair's adds. So each backwards hop costs a search of its
// source's list, which is several cache misses. From a large frontier it is cheaper to read every list in
// order, and pick out the edges that end in the frontier.

// PrefersHopScan estimates whether ScanHops would be faster than calling Hops backwards for so many vertices.
func (v View) PrefersHopScan(frontier int) bool {
	const searchCostInEdges = 40 // about so many edges can be scanned in the time of one search
	slots, _ := v.g.Size()
	return frontier*searchCostInEdges > slots*int(v.g.layout)
}

// ScanHops visits each of this shard's vertices that a walk can hop to backwards from a frontier, once, with the
// time of the earliest such hop. A vertex of the frontier is left only by the adds in its own window, which must be
// within the walk's.
func (v View) ScanHops(
	frontier *handle.Set, windowOf func(handle.Handle) Window, walk Walk, visit func(source handle.Handle, at instant.Time),
) {
	w, ok := v.walker(walk)
	if !ok {
		return
	}
	whole := w.narrow(Window{After: instant.Min, UpTo: v.t})
	for slot, a := range v.g.out.all() {
		if a.changed <= whole.After {
			continue
		}
		var rows rowCursor
		if w.needsRows() {
			rows = a.rowsFrom(0)
		}
		inOrder := a.ordered && len(a.extra.rare.histories) == 0 // then the first hop found is the earliest
		earliest := instant.Max
		for i, target := range a.targets {
			r := rows.next()
			if !frontier.Has(target) {
				continue
			}
			window := windowOf(target)
			window.UpTo = min(window.UpTo, whole.UpTo, earliest-1)
			if add, ok := w.firstHop(a, i, r, window); ok {
				earliest = add.Time
				if inOrder {
					break
				}
			}
		}
		if earliest != instant.Max {
			visit(v.g.layout.Handle(v.g.shard, slot), earliest)
		}
	}
}
