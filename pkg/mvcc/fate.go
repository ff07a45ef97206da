package mvcc

import (
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
)

// A vertex's fate is its deletions and revivals. Every shard keeps a copy, since
// any shard may hold an edge to it, and must refuse a new one while it is dead.
// Only the writer may call the methods here.

// DeleteVertex ends a vertex, whose home may be any shard, and this shard's edges
// to and from it. None of them may have a later event.
func (g *Graph) DeleteVertex(h handle.Handle, stamp Stamp) {
	end, view := Event{Stamp: stamp, Op: Delete}, g.At(stamp.Time)
	ending := map[handle.Handle][]EdgeEvent{}
	for e := range view.In(h) {
		if e.From != h {
			ending[e.From] = append(ending[e.From], EdgeEvent{To: h, Type: e.Type, Event: end})
		}
	}
	if g.Holds(h) {
		for e := range view.Out(h) {
			ending[h] = append(ending[h], EdgeEvent{To: e.To, Type: e.Type, Event: end})
		}
	}
	for _, from := range slices.Sorted(maps.Keys(ending)) {
		g.ApplyEdges(from, ending[from]...)
	}
	g.changeFate(h, end)
}

// ReviveVertex adds a vertex that may have been deleted. Its home may be any shard.
func (g *Graph) ReviveVertex(h handle.Handle, stamp Stamp) {
	g.changeFate(h, Event{Stamp: stamp, Op: Add})
}

func (g *Graph) changeFate(h handle.Handle, event Event) {
	g.fates[h] = g.fates[h].with(&g.names, event)
	if g.record(event.Time, h, handle.None); g.Holds(h) {
		g.ApplyVertex(h, event)
	}
}

// HasDeletions reports whether any vertex may be dead.
func (g *Graph) HasDeletions() bool { return len(g.fates) > 0 }

// Dead reports whether a vertex has been deleted before a stamp, and not revived
// by the end of that stamp's time.
func (g *Graph) Dead(h handle.Handle, stamp Stamp) bool {
	fate := g.fates[h]
	deleted := before(fate.track(deletes), stamp)
	if len(deleted) == 0 {
		return false
	}
	revived := lastBy(fate.track(adds), stamp.Time)
	return revived == nil || revived.compare(deleted[len(deleted)-1].Stamp) <= 0
}

// DeletedAt reports whether a vertex was deleted at exactly that time.
func (g *Graph) DeletedAt(h handle.Handle, t instant.Time) bool {
	deleted := lastBy(g.fates[h].track(deletes), t)
	return deleted != nil && deleted.Time == t
}

func before(versions []version, stamp Stamp) []version {
	n, _ := slices.BinarySearchFunc(versions, stamp, func(v version, s Stamp) int { return v.compare(s) })
	return versions[:n]
}

// endWithEnds gives an add that arrives late the delete that it would have had,
// if it had been there when one of its ends was deleted.
func (e *edgeEdit) endWithEnds(add *EdgeEvent) {
	for _, end := range [...]handle.Handle{e.from, add.To} {
		deleted := e.graph.fates[end].track(deletes)
		if later := deleted[len(before(deleted, add.Stamp)):]; len(later) > 0 {
			e.apply(&EdgeEvent{To: add.To, Type: add.Type, Event: Event{Stamp: later[0].Stamp, Op: Delete}})
		}
	}
}
