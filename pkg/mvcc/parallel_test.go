package mvcc

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// The hub's edges are mostly parallel and mostly closed. It is collected and compacted several times.
func TestAHubOfParallelEdges(t *testing.T) {
	const perRound, rounds, span = 3 * hubDegree, 3, 100
	random := rand.New(rand.NewPCG(1, 1))
	g, model := withVertices(1), newNaive()
	for round := range instant.Time(rounds) {
		horizon := round * span
		var events []EdgeEvent
		for i := range perRound {
			e := Edge{To: handle.Handle(random.IntN(3)), Type: strconv.Itoa(random.IntN(12))}
			if random.IntN(10) > 0 {
				e.Key = "k" + strconv.Itoa(int(round)*perRound+i)
			}
			added := horizon + 1 + instant.Time(random.IntN(span))
			life := []Event{event(added, Add, "n", strconv.Itoa(i)), event(added+instant.Time(random.IntN(20)), Delete)}
			for _, one := range life[:1+min(random.IntN(8), 1)] {
				model.edges[e] = append(model.edges[e], one)
				events = append(events, EdgeEvent{To: e.To, Type: e.Type, Key: e.Key, Event: one})
			}
		}
		g.Bulk(0, func() { g.ApplyEdges(0, events[:perRound]...) })
		for _, e := range events[perRound:] {
			g.ApplyEdges(0, e)
		}
		restored := must(decode(encode(g)))
		if !bytes.Equal(encode(restored), encode(g)) || !restored.NeedsSecondVersion() {
			t.Fatal("the checkpoint does not read back, or passes for one of the first version")
		}
		cut := horizon + span/2
		for _, view := range []View{g.At(horizon), g.At(cut), restored.At(horizon + span), backupOf(g, cut).At(cut)} {
			compareHub(t, view, model)
		}
		listed := 0
		for _, elements := range g.Touched(horizon, instant.Max) {
			listed += len(elements)
		}
		if listed < perRound || listed > 2*len(events) {
			t.Errorf("the journal lists %d edges for %d events", listed, len(events))
		}
		g.Collect(horizon + span)
	}
	g.Collect(instant.Max - 1)
	if _, stored := g.Size(); stored > perRound {
		t.Errorf("%d edges are still stored", stored)
	}
}

func backupOf(g *Graph, t instant.Time) *Graph {
	var b bytes.Buffer
	_ = g.Checkpoint().Until(t).Encode(&b)
	return must(decode(b.Bytes()))
}

func compareHub(t *testing.T, view View, model *naive) {
	t.Helper()
	want := model.edgesAt(view.t, func(Edge) bool { return true })
	got := map[Edge]map[string]string{}
	var inOrder []Edge
	for e, properties := range view.Out(0) {
		got[e] = asMap(properties, true)
		inOrder = append(inOrder, e)
	}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("at %d there are %d edges, not %d, or their properties are wrong", view.t, len(got), len(want))
	}
	for e := range model.edges {
		if state := asMap(view.Edge(e)); !reflect.DeepEqual(state, want[e]) {
			t.Fatalf("at %d, %v is %v, not %v", view.t, e, state, want[e])
		}
	}
	var between []Edge
	for e := range view.Between(0, 1) {
		between = append(between, e.Edge())
	}
	if !slices.Equal(between, slices.DeleteFunc(inOrder, func(e Edge) bool { return e.To != 1 })) {
		t.Fatalf("at %d the edges of one pair are not those of the list, in its order", view.t)
	}
}

func TestADeleteOrARepeatGivesAnEdgeNoHistory(t *testing.T) {
	g := withVertices(1)
	for range 2 {
		for _, key := range []string{"", "k"} {
			g.ApplyEdges(0, EdgeEvent{To: 1, Key: key, Event: event(10, Add, "w", "1")}, EdgeEvent{To: 1, Key: key, Event: event(20, Delete)})
		}
	}
	g.Collect(15)
	for _, graph := range []*Graph{g, must(decode(encode(g)))} {
		if len(graph.adjacency(0).extra.rare.histories) > 0 || graph.At(19).Count().Edges != 2 || graph.At(20).Count().Edges != 0 {
			t.Error("the edges have histories, or the wrong lives")
		}
	}
}

func TestARestoredGraphListsTheSameArrivalsForARepeat(t *testing.T) {
	keyed := func(e Event) EdgeEvent { return EdgeEvent{To: 1, Key: "k", Event: e} }
	repeated := keyed(event(10, Add, "a", "1", "b", "2"))
	for _, first := range []EdgeEvent{{To: 2, Event: event(5, Add, "b", "1")}, keyed(event(10, Add, "a", "1"))} {
		live := withVertices(1)
		for _, e := range []EdgeEvent{first, repeated, keyed(event(20, Delete))} {
			live.ApplyEdges(0, e)
		}
		restored := must(decode(encode(live)))
		for _, g := range []*Graph{live, restored} {
			g.TrackArrivals(0, func() { g.ApplyEdges(0, repeated) })
		}
		if !bytes.Equal(encode(live), encode(restored)) {
			t.Errorf("after %v, one graph has %d arrivals and the other %d", first, live.ArrivalCount(), restored.ArrivalCount())
		}
	}
}

// The first release gives these counts.
func TestARepeatedBareAddIsNoArrivalBesideOtherEventsOfItsWrite(t *testing.T) {
	for _, other := range []Event{event(10, Add), event(30, Delete)} {
		g := withVertices(1)
		add := EdgeEvent{To: 1, Event: event(20, Add)}
		g.TrackArrivals(0, func() { g.ApplyEdges(0, add, EdgeEvent{To: 1, Event: other}, add) })
		if g.ArrivalCount() != 2 {
			t.Errorf("with %v there are %d arrivals", other, g.ArrivalCount())
		}
	}
}

// The deletes are backfills between two adds, so the edges exist at the time read both before and after each.
func TestAnEndThatMovesHidesNoEdgeThatCameBack(t *testing.T) {
	const vertices = 200
	g := withVertices(vertices)
	all := make([]handle.Handle, vertices)
	for i := range all {
		all[i] = layout.Handle(0, uint32(i))
	}
	g.Bulk(0, func() {
		for _, from := range all {
			g.ApplyEdges(from, EdgeEvent{To: 7, Event: event(1, Add)}, EdgeEvent{To: 7, Event: event(2, Delete)})
			g.ApplyEdges(from, EdgeEvent{To: from % 5, Event: event(10, Add)}, EdgeEvent{To: from % 5, Event: event(30, Add)})
		}
	})
	var writer sync.WaitGroup
	writer.Go(func() {
		for _, from := range all {
			g.ApplyEdges(from, EdgeEvent{To: from % 5, Event: event(20, Delete)})
		}
	})
	defer writer.Wait()
	for range 50 {
		found := handle.NewSet()
		g.At(40).Expand([]handle.Handle{0, 1, 2, 3, 4}, Walk{Backwards: true}, found)
		if sources, edges := len(members(found)), g.At(40).Count().Edges; sources != vertices || edges != vertices {
			t.Fatalf("%d sources and %d edges are found", sources, edges)
		}
	}
}

// BenchmarkParallel adds, and then finds, edges with keys: all between one pair, and each between its own.
func BenchmarkParallel(b *testing.B) {
	const edges, degree = 200_000, 10
	for name, perSource := range map[string]int{"one pair": edges, "many pairs": degree} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				g := New(layout, 0)
				var added []Edge
				g.Bulk(edges, func() {
					for source := range edges / perSource {
						from := g.AssignHandle(uuid.UUID{byte(source), byte(source >> 8), 1}, "", instant.Min)
						events := make([]EdgeEvent, perSource)
						for i := range events {
							to := handle.Handle(source * (i + 1) % (edges / degree))
							events[i] = EdgeEvent{To: to, Key: "k" + strconv.Itoa(len(added)), Event: event(1, Add)}
							added = append(added, Edge{From: from, To: to, Key: events[i].Key})
						}
						g.ApplyEdges(from, events...)
					}
				})
				for _, e := range added {
					if !g.At(1).HasEdge(e) {
						b.Fatalf("%v is missing", e)
					}
				}
			}
		})
	}
}
