package mvcc

import (
	"cmp"
	"iter"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Bulk runs a write that adds about the given number of edges. It updates the reverse index and
// the journal once, at the end, which costs a tenth of doing so edge by edge. So the write
// must not read the journal or look for the edges to a vertex, as deletion and collection do.
func (g *Graph) Bulk(edges int, write func()) {
	g.bulk = true
	g.pendingLinks = make([]link, 0, edges)
	write()
	g.flushBulk()
	g.bulk = false
	g.pendingLinks = nil
	g.pendingEnds = nil
	g.pendingEntries = nil
}

// flushBulk makes the updates to the journal and the reverse index that Bulk has put off.
func (g *Graph) flushBulk() {
	g.flushJournal()
	for links := range byBlock(g.pendingLinks) {
		g.editIncoming(links[0].target, func(in *incoming) { in.add(links) })
	}
	g.pendingLinks = g.pendingLinks[:0]
	for ended := range byBlock(g.pendingEnds) {
		g.editIncoming(ended[0].target, func(in *incoming) { in.end(ended) })
	}
	g.pendingEnds = g.pendingEnds[:0]
}

// byBlock yields links in groups whose targets share a block. It may reorder them.
func byBlock(links []link) iter.Seq[[]link] {
	return func(yield func([]link) bool) {
		for rest := sortByBlock(links); len(rest) > 0; {
			n := 1
			for n < len(rest) && rest[n].target.Word() == rest[0].target.Word() {
				n++
			}
			if !yield(rest[:n:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

// sortByBlock sorts links by their targets' blocks. It is a radix sort, which needs one pass
// for up to half a million vertices, and two for any number.
func sortByBlock(links []link) []link {
	const digitBits, digits = 13, 1 << 13
	if len(links) < digits/16 { // too few to pay for the table of counts
		slices.SortFunc(links, func(a, b link) int { return cmp.Compare(a.target, b.target) })
		return links
	}
	sorted := make([]link, len(links))
	for shift := 0; ; shift += digitBits {
		var next [digits + 1]int // for each digit, the place of the next link that has it
		var higher uint32        // nonzero if some block number has digits above this one
		for _, l := range links {
			next[l.target.Word()>>shift%digits+1]++
			higher |= l.target.Word() >> shift / digits
		}
		for digit := range digits {
			next[digit+1] += next[digit]
		}
		for _, l := range links {
			digit := l.target.Word() >> shift % digits
			sorted[next[digit]] = l
			next[digit]++
		}
		if higher == 0 {
			return sorted
		}
		links, sorted = sorted, links
	}
}

// AddEdges is a faster ApplyEdges for bare adds, which have no type, key, writer or property,
// and share one time. It may overwrite targets.
func (g *Graph) AddEdges(from handle.Handle, t instant.Time, targets []handle.Handle) {
	edit := g.editEdges(from)
	// appendBare reads the whole list, which pays only if the list is not much longer than the adds.
	const maxLengthRatio = 32
	if len(g.tombstones) == 0 && !g.arrivals.tracking && edit.isBare(t) && len(edit.targets) <= maxLengthRatio*len(targets) {
		edit.appendBare(t, targets)
		edit.publish()
		return
	}
	events := make([]EdgeEvent, len(targets))
	for i, target := range targets {
		events[i] = EdgeEvent{To: target, Event: Event{Stamp: Stamp{Time: t}, Op: Add}}
	}
	g.ApplyEdges(from, events...)
}

// isBare reports whether every edge in the list has only a bare add at t.
func (a *adjacency) isBare(t instant.Time) bool {
	x := a.extra
	return len(a.targets) == 0 || a.firstTime == t && len(a.times)+len(x.rows)+len(x.rare.ends)+len(x.rare.histories) == 0
}

// appendBare adds edges to a list for which isBare(t) holds. It finds repeated targets with a
// set, where apply would search the list for each.
func (e *edgeEdit) appendBare(t instant.Time, targets []handle.Handle) {
	seen := handle.NewSet()
	defer seen.Release()
	seen.AddAll(e.targets)
	targets = slices.DeleteFunc(targets, func(target handle.Handle) bool { return !seen.Add(target) })
	old := len(e.targets)
	if len(targets) == 0 {
		return
	}
	if old == 0 { // the edges placed at one time share the journal entry of the first
		e.graph.journalEvent(t, e.from, locator(targets[0]))
	}
	e.targets = push(e.targets, targets...)
	e.firstTime = t
	e.newest = t
	e.changed = max(e.changed, t)
	e.shared = uint32(len(e.targets))
	e.indexFrom(old)
	e.graph.edges.Add(int64(len(targets)))
	for _, target := range targets {
		e.graph.addLink(link{since: t, target: target, source: e.from})
	}
}
