package mvcc

import (
	"cmp"
	"iter"

	"github.com/tidwall/btree"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
)

// journal lists what changed when, above the horizon, so that finding a period's
// changes or its garbage costs nothing for the rest of the graph.
//
// An entry says where to look, and may find nothing there. Edges that take
// consecutive positions of a list at one time, as those of a load do, share the
// entry of the first.
type journal = btree.BTreeG[entry]

// entry stands for the edges between two vertices or, if to is None, for a vertex.
type entry struct {
	time     instant.Time
	from, to handle.Handle
}

func newJournal() *journal {
	return btree.NewBTreeG(func(a, b entry) bool {
		if a.time != b.time {
			return a.time < b.time
		}
		return uint64(a.from)<<32|uint64(a.to) < uint64(b.from)<<32|uint64(b.to)
	})
}

// record notes an event.
func (g *Graph) record(t instant.Time, from, to handle.Handle) {
	g.newest.Raise(t)
	if t > g.Horizon() {
		g.journal.Load(entry{t, from, to}) // which is Set, but faster for the greatest
	}
}

func (g *Graph) recordAll(h *history, from, to handle.Handle) {
	for _, track := range h.tracks {
		for _, v := range track.versions {
			g.record(v.Time, from, to)
		}
	}
}

// Versions returns about how many changes are retained.
func (g *Graph) Versions() int { return g.journal.Len() }

// Activity yields the time of each entry, which is about one for each change.
func (g *Graph) Activity() iter.Seq[instant.Time] {
	return func(yield func(instant.Time) bool) {
		g.journal.Copy().Scan(func(e entry) bool { return yield(e.time) })
	}
}

// Degrees yields how many edges each vertex that exists has had from it.
func (v View) Degrees() iter.Seq2[handle.Handle, int] {
	return func(yield func(handle.Handle, int) bool) {
		for h := range v.Vertices() {
			if !yield(h, len(cmp.Or(v.g.adjacency(h), &adjacency{}).targets)) {
				return
			}
		}
	}
}
