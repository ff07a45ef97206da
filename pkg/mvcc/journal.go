package mvcc

import (
	"cmp"
	"iter"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// The journal is an index of the events above the horizon, by time. With it, finding the changes or the
// garbage of a period costs nothing for the rest of the graph.
//
// An entry only says where to look, and there may be nothing there. Edges that take consecutive
// positions of a list at one time, as those of a load do, share the entry of the first.

// entry stands for the edges from a vertex that have a locator or, with noLocator, for the vertex.
type entry struct {
	time instant.Time
	from handle.Handle
	edge locator
}

func (e entry) compare(other entry) int {
	if e.time != other.time {
		return cmp.Compare(e.time, other.time)
	}
	return cmp.Compare(uint64(e.from)<<32|uint64(e.edge), uint64(other.from)<<32|uint64(other.edge))
}

// journalEvent enters an event in the journal, and keeps the graph's newest time.
func (g *Graph) journalEvent(t instant.Time, from handle.Handle, edge locator) {
	g.newest.Raise(t)
	switch {
	case t <= g.Horizon(): // it comes from a checkpoint, and has been collected already
	case g.bulk:
		g.pendingEntries = append(g.pendingEntries, entry{t, from, edge})
	default:
		g.journal.add(entry{t, from, edge})
	}
}

// flushJournal inserts the entries that Bulk has put off.
func (g *Graph) flushJournal() {
	slices.SortFunc(g.pendingEntries, entry.compare)
	g.journal.add(slices.Compact(g.pendingEntries)...)
	g.pendingEntries = g.pendingEntries[:0]
}

// journalHistory enters every event of a history in the journal.
func (g *Graph) journalHistory(h *history, from handle.Handle, edge locator) {
	for _, track := range h.tracks() {
		for _, v := range track.versions {
			g.journalEvent(v.Time, from, edge)
		}
	}
}

// JournalLen returns about how many changes are retained.
func (g *Graph) JournalLen() int { return g.journal.len() }

// Activity yields the time of each journal entry. There is about one for each change.
func (g *Graph) Activity() iter.Seq[instant.Time] {
	return func(yield func(instant.Time) bool) {
		for e := range g.journal.from(leastEntry) {
			if !yield(e.time) {
				return
			}
		}
	}
}

// Touched yields, in order, each time t with after < t <= upTo at which there were events. With
// each time comes a sorted list of the elements that may have had an event then.
func (g *Graph) Touched(after, upTo instant.Time) iter.Seq2[instant.Time, []Edge] {
	return func(yield func(instant.Time, []Edge) bool) {
		var now instant.Time
		var elements []Edge
		flush := func() bool {
			slices.SortFunc(elements, Edge.Compare)
			touched := slices.Compact(elements)
			elements = nil
			return len(touched) == 0 || yield(now, touched)
		}
		for e := range g.journal.from(entry{time: after.Add(1)}) {
			if e.time > upTo {
				break
			}
			if e.time != now && !flush() {
				return
			}
			now = e.time
			elements = g.appendTouched(elements, e)
		}
		flush()
	}
}

// appendTouched appends the elements that a journal entry stands for.
func (g *Graph) appendTouched(elements []Edge, e entry) []Edge {
	switch {
	case !g.Holds(e.from): // the entry is for the tombstone of another shard's vertex
		return elements
	case e.edge == noLocator:
		return append(elements, Edge{From: e.from, To: handle.None})
	}
	a := g.adjacency(e.from)
	if a == nil { // the writer has yet to publish the list
		return elements
	}
	a.searchLocator(e.edge, func(i int) bool {
		// If edge i is the first that was placed at this time, the entry covers the others too.
		end := i + 1
		if a.placedAt(i) == e.time && (i == 0 || a.placedAt(i-1) != e.time) {
			for end < len(a.targets) && a.placedAt(end) == e.time {
				end++
			}
		}
		for rows := a.rowsFrom(i); i < end; i++ {
			elements = append(elements, g.edge(e.from, a.targets[i], rows.next()))
		}
		return false
	})
	return elements
}
