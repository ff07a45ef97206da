package mvcc

import (
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
)

// vertex is one slot. A vertex that only edges have brought about has a birth
// and no history.
type vertex struct {
	id      uuid.UUID
	key     string
	floor   instant.Time
	born    atomic.Int64 // its earliest birth or add; instant.Max before there is one
	history atomic.Pointer[history]
}

// life returns the start of the life that v has at t. Its first life takes in
// every event from the time of its birth, so it does not matter whether an edge
// or an add of that same time came first.
func (v *vertex) life(t instant.Time) (Stamp, *history, bool) {
	born := instant.Time(v.born.Load())
	h := v.history.Load()
	if deleted := h.lastBy(deletes, t); deleted != nil && deleted.Time >= born {
		since, ok := h.life(t)
		return since, h, ok
	}
	return Stamp{Time: born}, h, born <= t
}

// Born returns when h first existed, or instant.Max.
func (g *Graph) Born(h handle.Handle) instant.Time { return instant.Time(g.vertex(h).born.Load()) }

// Bear makes h's birth no later than t.
func (g *Graph) Bear(h handle.Handle, t instant.Time) {
	if t < g.Born(h) {
		g.arrive(t, h, handle.None, "")
		g.vertex(h).born.Store(int64(t))
		g.record(t, h, handle.None)
	}
}

// ApplyVertex records an event on one of this shard's vertices, and leaves its
// edges alone.
func (g *Graph) ApplyVertex(h handle.Handle, event Event) {
	v := g.vertex(h)
	g.arrive(event.Time, h, handle.None, "")
	g.indexEvent(Edge{From: h, To: handle.None}, event)
	v.history.Store(v.history.Load().with(&g.names, event))
	if event.Op == Add {
		g.Bear(h, event.Time)
	}
	g.record(event.Time, h, handle.None)
}
