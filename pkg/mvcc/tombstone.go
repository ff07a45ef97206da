package mvcc

import (
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// A vertex's tombstone is the history of its deletions and revivals. From a deletion until the
// next revival, the vertex is tombstoned. Every shard keeps a copy of the tombstone, since any
// shard may hold an edge to the vertex, and must refuse a new one while it is tombstoned.
//
// Only the writer may call the methods in this file.

// DeleteVertex deletes a vertex, whose home may be any shard, and this shard's edges to and from
// it. The caller must not add the vertex or such an edge at a later stamp without reviving it first.
func (g *Graph) DeleteVertex(h handle.Handle, stamp Stamp) {
	end := Event{Stamp: stamp, Op: Delete}
	view := g.At(stamp.Time)
	ending := map[handle.Handle][]EdgeEvent{} // by source
	add := func(e Edge) {
		ending[e.From] = append(ending[e.From], EdgeEvent{To: e.To, Type: e.Type, Key: e.Key, Event: end})
	}
	for e := range view.Incoming(h, Walk{}) {
		if e.From() != h { // a loop is among the outgoing edges too
			add(e.Edge())
		}
	}
	if g.Holds(h) {
		for e := range view.Outgoing(h, Walk{}) {
			add(e.Edge())
		}
	}
	for _, from := range slices.Sorted(maps.Keys(ending)) {
		g.ApplyEdges(from, ending[from]...)
	}
	g.addToTombstone(h, end)
}

// ReviveVertex adds a vertex that may have been deleted. Its home may be any shard.
func (g *Graph) ReviveVertex(h handle.Handle, stamp Stamp) {
	g.addToTombstone(h, Event{Stamp: stamp, Op: Add})
}

func (g *Graph) addToTombstone(h handle.Handle, event Event) {
	g.tombstones[h] = g.tombstones[h].with(&g.names, event)
	g.journalEvent(event.Time, h, noLocator)
	if g.Holds(h) {
		g.ApplyVertex(h, event)
	}
}

// HasDeletions reports whether any vertex has a tombstone.
func (g *Graph) HasDeletions() bool { return len(g.tombstones) > 0 }

// Tombstoned reports whether a vertex was deleted before a stamp, and has not been revived by the
// end of that stamp's time. Unlike in TombstoneAt, a revival at the same time counts even if its
// stamp is later.
func (g *Graph) Tombstoned(h handle.Handle, stamp Stamp) bool {
	tombstone := g.tombstones[h]
	deleted := tombstone.lastBefore(deletes, stamp)
	if deleted == nil {
		return false
	}
	revived := tombstone.lastBy(adds, stamp.Time)
	return revived == nil || revived.compare(deleted.Stamp) <= 0
}

// TombstoneAt reports whether a vertex was deleted before a stamp, and has not been revived at or
// before that stamp. If so, it returns the stamp of the deletion.
func (g *Graph) TombstoneAt(h handle.Handle, stamp Stamp) (Stamp, bool) {
	tombstone := g.tombstones[h]
	deleted := tombstone.lastBefore(deletes, stamp)
	if deleted == nil {
		return Stamp{}, false
	}
	revived := tombstone.first(adds, deleted.Before)
	return deleted.Stamp, revived == nil || stamp.Before(revived.Stamp)
}

// HasDeletion reports whether a vertex has been deleted with exactly that stamp.
func (g *Graph) HasDeletion(h handle.Handle, stamp Stamp) bool {
	deleted := g.tombstones[h].first(deletes, func(s Stamp) bool { return !s.Before(stamp) })
	return deleted != nil && deleted.Stamp == stamp
}

// EndsTombstoned reports whether a vertex was deleted at exactly t, and not revived afterwards at t.
func (g *Graph) EndsTombstoned(h handle.Handle, t instant.Time) bool {
	return g.DeletedAt(h, t) && g.Tombstoned(h, endOf(t))
}

// DeletedAt reports whether a vertex was deleted at exactly that time.
func (g *Graph) DeletedAt(h handle.Handle, t instant.Time) bool {
	deleted := g.tombstones[h].lastBy(deletes, t)
	return deleted != nil && deleted.Time == t
}

// applyTombstones handles the add of an edge that arrives after a later deletion of one of its
// ends. It gives the edge the delete that DeleteVertex would have, had the add come first.
func (e *edgeEdit) applyTombstones(add *EdgeEvent) {
	notBeforeAdd := func(s Stamp) bool { return s.compare(add.Stamp) >= 0 }
	for _, end := range [...]handle.Handle{e.from, add.To} {
		if deleted := e.graph.tombstones[end].first(deletes, notBeforeAdd); deleted != nil {
			e.apply(&EdgeEvent{To: add.To, Type: add.Type, Key: add.Key, Event: Event{Stamp: deleted.Stamp, Op: Delete}})
		}
	}
}
