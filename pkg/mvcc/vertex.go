package mvcc

import (
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// vertex is the content of one slot. A vertex that was created only as the end of an edge has a
// creation time and, as a rule, no history.
type vertex struct {
	id            uuid.UUID
	key           string
	absentThrough instant.Time // see Claim
	created       atomic.Int64 // the time of its earliest creation or add; instant.Max before there is one
	history       atomic.Pointer[history]
}

// life returns the stamp at which v's life at t began, v's history, and whether v exists at t at all.
func (v *vertex) life(t instant.Time) (Stamp, *history, bool) {
	created := instant.Time(v.created.Load())
	h := v.history.Load()
	if deleted := h.lastBy(deletes, t); deleted != nil && deleted.Time >= created {
		since, ok := h.life(t)
		return since, h, ok
	}
	return h.creationStamp(created), h, created <= t
}

// creationStamp returns the stamp of a vertex's creation, given its time. A creation that is not
// in the history precedes every event of that time.
func (h *history) creationStamp(created instant.Time) Stamp {
	if creation := h.first(implicitAdds, nil); creation != nil && creation.Time == created {
		return creation.Stamp
	}
	return Stamp{Time: created}
}

// Created returns when h first existed, or instant.Max.
func (g *Graph) Created(h handle.Handle) instant.Time {
	return instant.Time(g.vertex(h).created.Load())
}

// CreatedAfter reports whether [Graph.CreateAt] would move h's creation back to the given stamp.
func (g *Graph) CreatedAfter(h handle.Handle, stamp Stamp) bool {
	if created := g.Created(h); created != stamp.Time || created <= g.Horizon() {
		return created > stamp.Time
	}
	return stamp.Before(g.vertex(h).history.Load().creationStamp(stamp.Time))
}

// CreateAt ensures that h was created no later than a stamp. Updates that precede the creation
// have no effect, even if they have the same time.
//
// To save memory, a creation is usually stored only as a time. The history holds it too if it is
// not at the first stamp of its time, or if a watcher may have seen it before it moved back.
func (g *Graph) CreateAt(h handle.Handle, stamp Stamp) {
	if !g.CreatedAfter(h, stamp) {
		return
	}
	v := g.vertex(h)
	old := g.Created(h)
	history := v.history.Load()
	if g.arrivals.tracking && old > stamp.Time && old < instant.Max {
		history = history.withCreation(history.creationStamp(old))
	}
	if old == stamp.Time || stamp != (Stamp{Time: stamp.Time}) {
		history = history.withCreation(stamp)
	}
	g.trackArrival(stamp.Time, Edge{From: h, To: handle.None})
	v.history.Store(history) // first, since readers load the two in the other order
	v.created.Store(int64(stamp.Time))
	g.journalEvent(stamp.Time, h, noLocator)
}

// Create ensures that h was created no later than t. The creation precedes every event of that time.
func (g *Graph) Create(h handle.Handle, t instant.Time) {
	if t < g.Created(h) {
		g.trackArrival(t, Edge{From: h, To: handle.None})
		g.vertex(h).created.Store(int64(t))
		g.journalEvent(t, h, noLocator)
	}
}

// ApplyVertex records an event on one of this shard's vertices, and leaves its
// edges alone.
func (g *Graph) ApplyVertex(h handle.Handle, event Event) {
	v := g.vertex(h)
	g.trackArrival(event.Time, Edge{From: h, To: handle.None})
	g.indexEvent(Edge{From: h, To: handle.None}, event)
	v.history.Store(v.history.Load().with(&g.names, event))
	if event.Op == Add {
		g.Create(h, event.Time)
	}
	g.journalEvent(event.Time, h, noLocator)
}
