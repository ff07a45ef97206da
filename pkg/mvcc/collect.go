package mvcc

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Horizon returns the earliest time that can be read. The horizon moves before anything is
// collected. So a reader that is still at or above it after reading has missed nothing.
func (g *Graph) Horizon() instant.Time { return g.horizon.Load() }

// Oldest returns the time of the first change above the horizon, or instant.Max.
func (g *Graph) Oldest() instant.Time {
	if e, ok := g.journal.first(); ok {
		return e.time
	}
	return instant.Max
}

// HasCollected reports whether garbage collection has removed an event after a given time, or an arrival
// at or after a given position. That is more exact than a comparison with the horizon, which
// may have passed over a span with no events.
func (g *Graph) HasCollected(after instant.Time, position uint64) bool {
	return after < g.lastCollected.Load() || position < g.arrivals.load().collected
}

// Collect moves the horizon, and frees what only earlier reads could need. The journal leads it to
// just the elements with events between the old horizon and the new. It returns how many journal
// entries it visited. The caller must apply no event at or before the horizon afterwards.
func (g *Graph) Collect(horizon instant.Time) (visited int) {
	g.horizon.Raise(horizon)
	g.arrivals.collect(horizon)

	vertices := map[handle.Handle]bool{}
	edges := map[handle.Handle]map[locator]bool{} // the edges to visit, by source
	for {
		e, ok := g.journal.first()
		if !ok || e.time > horizon {
			break
		}
		g.lastCollected.Raise(e.time)
		g.journal.dropFirst()
		visited++
		switch {
		case e.edge == noLocator:
			vertices[e.from] = true
		case edges[e.from] != nil:
			edges[e.from][e.edge] = true
		case g.adjacency(e.from).mayHaveGarbage():
			edges[e.from] = map[locator]bool{e.edge: true}
		}
	}

	for h := range vertices {
		g.collectVertex(h, horizon)
	}
	var unlinked []link
	for from, some := range edges {
		for _, target := range g.collectEdges(from, some, horizon) {
			unlinked = append(unlinked, link{target: target, source: from})
		}
	}
	g.unlink(unlinked)
	return visited
}

// trim returns a history that gives the same answers from the horizon on. If the element is
// alive at the horizon, since is the start of that life. Of the versions at or below the horizon,
// trim keeps only that start, the values that are visible at the horizon and, with
// keepDelete, the last delete.
func (h *history) trim(horizon instant.Time, since Stamp, alive, keepDelete bool) *history {
	var next tracks
	for _, t := range h.tracks() {
		n := countBy(t.versions, horizon) // how many to drop
		switch {
		case n == 0:
		case t.id == deletes && keepDelete:
			n--
		case t.id >= firstProperty && alive && t.versions[n-1].visibleIn(since):
			n--
		}
		kept := t.versions[n:]
		if len(kept) < n {
			kept = slices.Clone(kept) // or a few versions would hold on to all the memory
		}
		if len(kept) > 0 {
			next = append(next, track{t.id, kept})
		}
	}
	if alive {
		next = mergeTracks(next, tracks{{implicitAdds, []version{{Stamp: since}}}})
	}
	return newHistory(next)
}

// collectVertex trims a vertex's tombstone and, if its home is this shard, its history.
func (g *Graph) collectVertex(h handle.Handle, horizon instant.Time) {
	if tombstone := g.tombstones[h]; tombstone != nil {
		trimmed := tombstone.trim(horizon, Stamp{}, false, g.Tombstoned(h, endOf(horizon)))
		if trimmed.isEmpty() {
			delete(g.tombstones, h)
		} else {
			g.tombstones[h] = trimmed
		}
	}
	if !g.Holds(h) {
		return
	}
	since, history, alive := g.vertex(h).life(horizon)
	if history == nil {
		return
	}
	// The last delete stays. Without it, the vertex would seem to have existed since its creation.
	trimmed := history.trim(horizon, since, alive, true)
	g.vertex(h).history.Store(trimmed)
	g.unindex(Edge{From: h, To: handle.None}, history, trimmed)
}

// mayHaveGarbage is false if every edge of the list has only its add.
func (a *adjacency) mayHaveGarbage() bool {
	return len(a.extra.rare.histories)+len(a.extra.rare.ends) > 0
}

// collectEdges trims the edges from a vertex that have some locators. It returns the
// targets that the vertex's list no longer mentions.
func (g *Graph) collectEdges(from handle.Handle, locators map[locator]bool, horizon instant.Time) (dropped []handle.Handle) {
	edit := g.editEdges(from)
	for l := range locators {
		edit.searchLocator(l, func(i int) bool {
			edit.trim(i, horizon)
			return false
		})
	}
	// Compacting takes time in proportion to the list's length, so it waits until half is garbage.
	if 2*edit.extra.rare.collected >= len(edit.targets) {
		edit, dropped = edit.compact()
	}
	edit.publish()
	return dropped
}

// isCollected reports whether all the events of edge i have been collected.
func (a *adjacency) isCollected(i int) bool {
	h := a.history(i)
	return h != nil && h.isEmpty()
}

// trim frees what edge i holds only for reads below the horizon. Its interval stays true from the horizon on.
func (e *edgeEdit) trim(i int, horizon instant.Time) {
	g := e.graph
	end := e.end(i)
	if e.isCollected(i) || e.history(i) == nil && (end == instant.Max || e.placedAt(i) > horizon) {
		return
	}
	if e.history(i) == nil && end > horizon {
		e.setEnd(i, end, plainDelete{sequence: e.plainDelete(i).sequence, implicitAdd: true})
		return
	}
	whole := g.fullHistory(e.adjacency, i)
	since, alive := whole.life(horizon)
	trimmed := whole.trim(horizon, since, alive, false)
	e.setHistory(i, trimmed)
	if trimmed.isEmpty() {
		e.editRare().collected++
	}
	if len(g.indexes.all()) > 0 {
		g.unindex(g.edge(e.from, e.targets[i], e.row(i)), whole, trimmed)
	}
}

// adopt gives a new edge a ready-made history, which comes from another list or from a checkpoint.
// It returns what history.interval does.
func (e *edgeEdit) adopt(i int, h *history) (end, exception instant.Time) {
	e.setHistory(i, h)
	e.changed = max(e.changed, h.newest())
	if h.isEmpty() {
		e.editRare().collected++
	}
	return e.setInterval(i, h)
}

// compact returns a new list without the collected edges, and with the rest in the same
// order. It also returns the targets to which the new list has no edge of any type or key.
func (e *edgeEdit) compact() (next edgeEdit, dropped []handle.Handle) {
	next = edgeEdit{adjacency: newAdjacency(), graph: e.graph, from: e.from, expected: len(e.targets) - e.extra.rare.collected}
	next.changed = e.changed
	e.graph.edges.Add(-int64(e.extra.rare.collected))
	rows := rowCursor(e.extra.rows)
	for i, target := range e.targets {
		r := rows.next()
		if e.isCollected(i) {
			dropped = append(dropped, target)
			continue
		}
		n := len(next.targets)
		next.appendEdge(target, e.keyHash(i), r, e.placedAt(i))
		if h := e.history(i); h != nil {
			next.adopt(n, h)
		} else if end := e.end(i); end < instant.Max {
			next.setEnd(n, end, e.plainDelete(i))
		}
		next.expected--
	}
	slices.Sort(dropped)
	stillListed := func(target handle.Handle) bool { return next.firstTo(target) >= 0 }
	return next, slices.DeleteFunc(slices.Compact(dropped), stillListed)
}
