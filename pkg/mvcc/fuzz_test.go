package mvcc

import (
	"bytes"
	"encoding/binary"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// checkpointOf frames records, after that of one vertex with the given history.
func checkpointOf(h *history, records ...[]byte) (checkpoint []byte) {
	vertex := appendHistory(appendTime(appendTime(appendText(appendText([]byte{recordVertex}, uuid.Max[:]), "a"), 0), 1), h)
	for _, record := range slices.Concat([][]byte{vertex}, records, [][]byte{{recordEnd}}) {
		checkpoint = appendText(checkpoint, record)
	}
	return checkpoint
}

// readInFull takes every read path.
func readInFull(t *testing.T, g *Graph) {
	indexes := []Index{{Name: "w"}, {Edges: true, Name: "w"}}
	for _, on := range indexes {
		g.AddIndex(on, same)
	}
	for at, elements := range g.Touched(instant.Min, instant.Max) {
		for _, e := range elements {
			g.At(at).Element(e)
			g.Times(e)
		}
	}
	for _, a := range g.Arrivals(0, math.MaxUint64) {
		g.At(a.Time).Element(a.Element)
	}
	for _, at := range []instant.Time{g.Horizon(), g.Oldest(), g.Newest()} {
		view := g.At(at)
		view.Count()
		for slot := range g.slots.Load() {
			h := layout.Handle(g.shard, slot)
			view.Vertex(h)
			g.VertexChanged(h)
			for e := range view.Out(h) {
				g.InChanged(e.To)
				if !view.HasEdge(e) || !slices.Contains(g.sources(e.To), h) {
					t.Fatalf("%v is listed, but cannot be found from both ends", e)
				}
			}
		}
		for _, on := range indexes {
			for e := range view.Find(on, "", "\xff") {
				if _, exists := view.Element(e); !exists {
					t.Fatalf("%v is found, but does not exist", e)
				}
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	g := withVertices(3)
	vertex := func(slot uint32) handle.Handle { return layout.Handle(g.shard, slot) }
	g.Claim(Claim{Key: "k", UUID: uuid.Max, Home: 1})
	for _, e := range drawn {
		g.TrackArrivals(7, func() { g.ApplyVertex(vertex(0), e) })
		g.ApplyEdges(vertex(0), EdgeEvent{To: vertex(1), Type: "t", Event: e})
	}
	g.ApplyEdges(vertex(1), EdgeEvent{To: vertex(2), Event: drawn[0]}, EdgeEvent{To: 200, Event: event(15, Add)})
	g.TrackArrivals(8, func() {
		g.ApplyEdges(vertex(1), EdgeEvent{To: 200, Key: "k1", Event: drawn[0]}, EdgeEvent{To: 200, Key: "k1", Event: drawn[2]})
	})
	g.DeleteVertex(vertex(2), Stamp{Time: 60})
	for _, horizon := range []instant.Time{0, 25, 35, 70} {
		g.Collect(horizon)
		f.Add(encode(g))
	}
	// A track with no versions, an arrival at no vertex, and an implicit add above the horizon.
	f.Add(checkpointOf(nil, []byte{recordEdges, 1, hasHistory, 1, 0, 0}))
	f.Add(checkpointOf(nil, arrivalLog{events: []arrival{{from: 1 << 20, to: handle.None}}}.encode(nil)))
	f.Add(checkpointOf(newHistory(tracks{{implicitAdds, []version{{Stamp: Stamp{Time: 9}}}}})))
	f.Add(binary.AppendUvarint(nil, 1<<40))
	f.Fuzz(func(t *testing.T, checkpoint []byte) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		g, err := decode(checkpoint)
		runtime.ReadMemStats(&after)
		// The reverse index costs a page for each far target, and a directory that reaches the farthest.
		if used := after.TotalAlloc - before.TotalAlloc; used > uint64(320<<20+len(checkpoint)*4096) {
			t.Fatalf("a checkpoint of %d bytes took %d", len(checkpoint), used)
		}
		if err != nil {
			return
		}
		for _, horizon := range []instant.Time{g.Horizon(), g.Oldest(), g.Newest()} {
			g.Collect(max(horizon, g.Horizon()))
			readInFull(t, g)
			checkpoint = encode(g)
			if again, err := decode(checkpoint); err != nil || !bytes.Equal(encode(again), checkpoint) {
				t.Fatalf("the checkpoint %q does not read back (%v)", checkpoint, err)
			}
		}
	})
}
