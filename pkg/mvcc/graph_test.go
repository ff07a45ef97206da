package mvcc

import (
	"bufio"
	"bytes"
	"flag"
	"iter"
	"os"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/google/uuid"
	"pgregory.net/rapid"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// TestMain sets a constant seed. Pass -rapid.seed=0 for a new one.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "100")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

const layout handle.Layout = 2

const lastTime = 8

// withVertices returns shard 0 of two, with handles 0 to n-1 given out.
func withVertices(n int) *Graph {
	g := New(layout, 0)
	for i := range n {
		g.AssignHandle(uuid.UUID{0: 1, 15: byte(i)}, "", instant.Min)
	}
	return g
}

func event(t instant.Time, op Op, pairs ...string) Event {
	e := Event{Stamp: Stamp{Time: t}, Op: op}
	for pair := range slices.Chunk(pairs, 2) {
		e.Properties = append(e.Properties, Property{pair[0], pair[1]})
	}
	return e
}

// drawn is the history in the package's documentation.
var drawn = []Event{
	event(10, Add, "w", "1"),
	event(20, Update, "c", "x"),
	event(30, Delete),
	event(40, Update, "c", "y"),
	event(50, Add, "w", "2"),
}

func TestTheDrawnHistory(t *testing.T) {
	g := withVertices(1)
	for _, e := range drawn {
		g.ApplyEdges(0, EdgeEvent{To: 1, Event: e})
	}
	for at, want := range map[instant.Time]map[string]string{
		9: nil, 10: {"w": "1"}, 19: {"w": "1"}, 20: {"w": "1", "c": "x"}, 30: nil, 40: nil, 50: {"w": "2"},
	} {
		if got := asMap(g.At(at).Edge(Edge{To: 1})); !reflect.DeepEqual(got, want) {
			t.Errorf("at %d the edge is %v, not %v", at, got, want)
		}
	}
}

var anyEvent = rapid.Custom(func(t *rapid.T) Event {
	e := Event{
		Stamp: Stamp{
			Time:     instant.Time(rapid.IntRange(0, lastTime).Draw(t, "time")),
			Writer:   rapid.Uint64Range(0, 1).Draw(t, "writer"),
			Sequence: rapid.Uint32Range(0, 1).Draw(t, "sequence"),
		},
		Op: rapid.SampledFrom([]Op{Add, Add, Update, Delete}).Draw(t, "op"),
	}
	for i := 0; e.Op != Delete && i < rapid.IntRange(0, 2).Draw(t, "properties"); i++ {
		e.Properties = append(e.Properties, Property{
			Name:  rapid.SampledFrom([]string{"a", "b"}).Draw(t, "name"),
			Value: rapid.SampledFrom([]string{"", "1", "2"}).Draw(t, "value"),
		})
	}
	return e
})

type change struct {
	from handle.Handle
	EdgeEvent
}

func (c change) edge() Edge { return Edge{From: c.from, To: c.To, Type: c.Type, Key: c.Key} }

var (
	sources = []handle.Handle{0, 1, 2}
	targets = []handle.Handle{0, 1, 2, 64, 65} // the last two are on the other shard
)

var anyChange = rapid.Custom(func(t *rapid.T) change {
	return change{rapid.SampledFrom(sources).Draw(t, "from"), EdgeEvent{
		To:    rapid.SampledFrom(targets).Draw(t, "to"),
		Type:  rapid.SampledFrom([]string{"", "", "t"}).Draw(t, "type"),
		Key:   rapid.SampledFrom([]string{"", "", "k1", "k2"}).Draw(t, "key"),
		Event: anyEvent.Draw(t, "event"),
	}}
})

// randomGraph applies shuffled and repeated events, some of them in groups.
func randomGraph(t *rapid.T) (*Graph, *naive) {
	g, model := withVertices(len(sources)), newNaive()
	changes := rapid.SliceOfN(anyChange, 0, 40).Draw(t, "changes")
	if rapid.Bool().Draw(t, "hub") {
		for to := range handle.Handle(hubDegree - 2) {
			changes = append(changes, change{0, EdgeEvent{To: 1000 + to, Event: event(3, Add)}})
		}
	}
	for _, c := range changes {
		e := c.edge()
		model.edges[e] = append(model.edges[e], c.Event)
	}
	changes = rapid.Permutation(append(changes, changes[:len(changes)/3]...)).Draw(t, "order")
	for len(changes) > 0 {
		var group []EdgeEvent
		from := changes[0].from
		for ; len(changes) > 0 && changes[0].from == from && len(group) < 5; changes = changes[1:] {
			group = append(group, changes[0].EdgeEvent)
		}
		g.ApplyEdges(from, group...)
	}
	return g, model
}

func gather(t *rapid.T, edges iter.Seq2[Edge, []Property]) map[Edge]map[string]string {
	found := map[Edge]map[string]string{}
	for e, properties := range edges {
		if found[e] != nil {
			t.Fatalf("%v is listed twice", e)
		}
		found[e] = asMap(properties, true)
	}
	return found
}

func expect(t *rapid.T, what string, at instant.Time, got, want any) {
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s at %d: got %v, want %v", what, at, got, want)
	}
}

func compare(t *rapid.T, g *Graph, model *naive, since instant.Time) {
	for at := since; at <= lastTime+1; at++ {
		view := g.At(at)
		for _, h := range sources {
			want := model.edgesAt(at, func(e Edge) bool { return e.From == h })
			expect(t, "the edges out", at, gather(t, view.Out(h)), want)
			for _, walk := range []Walk{
				{Forwards: true},
				{Backwards: true},
				{Forwards: true, Backwards: true, Types: []string{"t", "unknown"}},
				{Forwards: true, Backwards: true, Types: []string{"unknown"}},
				{Forwards: true, Types: []string{""}},
				{Forwards: true, Backwards: true, Where: []Condition{{"a", func(value string) bool { return value == "2" }}}},
				{Forwards: true, Backwards: true, Added: &Window{After: since + 2, UpTo: since + 5}},
			} {
				compareWalk(t, view, model, h, walk)
				if at%3 == 0 {
					compareHops(t, view, model, h, since+instant.Time(h), walk)
				}
			}
		}
		for _, h := range targets {
			expect(t, "the edges in", at, gather(t, view.In(h)), model.edgesAt(at, func(e Edge) bool { return e.To == h }))
		}
		for e, events := range model.edges {
			expect(t, "an edge", at, asMap(view.Edge(e)), fold(events, at))
		}
		expect(t, "the count", at, view.Count().Edges, len(model.edgesAt(at, func(Edge) bool { return true })))
	}
}

func compareWalk(t *rapid.T, view View, model *naive, h handle.Handle, walk Walk) {
	found, reached := handle.NewSet(), handle.NewSet()
	for e := range model.edgesAt(view.t, func(e Edge) bool { return follows(walk, e, model.edges[e], view.t) }) {
		if walk.Forwards && e.From == h {
			reached.Add(e.To)
		}
		if walk.Backwards && e.To == h {
			reached.Add(e.From)
		}
	}
	if !walk.Backwards && !walk.needsLists() {
		frontier, upwards := handle.NewSet(), handle.NewSet()
		frontier.Add(h)
		view.ExpandBottomUp(frontier, handle.NewSet(), walk, upwards)
		expect(t, "those reached bottom-up", view.t, members(upwards), members(reached))
	}
	view.Expand([]handle.Handle{h}, walk, found)
	expect(t, "those reached", view.t, members(found), members(reached))
}

func members(s *handle.Set) []handle.Handle { return slices.Sorted(slices.Values(s.Batch().Handles())) }

func compareHops(t *rapid.T, view View, model *naive, h handle.Handle, after instant.Time, walk Walk) {
	type hop struct {
		other handle.Handle
		at    instant.Time
	}
	got, want := map[hop]int{}, map[hop]int{}
	for e, events := range model.edges {
		if e.From != h && e.To != h {
			continue
		}
		at, _, ok := firstHop(walk, e, events, Window{after, view.t})
		if ok && walk.Forwards && e.From == h {
			want[hop{e.To, at}]++
		}
		if ok && walk.Backwards && e.To == h {
			want[hop{e.From, at}]++
		}
	}
	view.Hops(h, after, walk, func(other handle.Handle, at instant.Time) {
		got[hop{other, at}]++
		e, properties, found := view.Hop(h, other, at, walk)
		_, state, ok := firstHop(walk, e, model.edges[e], Window{at - 1, at})
		expect(t, "the edge of a hop", at, asMap(properties, found), state)
		expect(t, "whether that edge is such a hop", at, ok && (e.From == h && e.To == other || e.From == other && e.To == h), true)
	})
	expect(t, "the hops", view.t, got, want)
}

// compareChanges checks the journal and the index against the model.
func compareChanges(t *rapid.T, g *Graph, model *naive, since instant.Time) {
	everything := func(Edge) bool { return true }
	for at := since; at <= lastTime; at++ {
		found, touched := map[Edge]map[string]string{}, map[Edge]bool{}
		for e := range g.At(at).Find(Index{Edges: true, Name: "a"}, "2", "3") {
			expect(t, "a repeat", at, found[e], map[string]string(nil))
			found[e] = asMap(g.At(at).Edge(e))
		}
		expect(t, "those found", at, found, model.edgesAt(at, func(e Edge) bool { return fold(model.edges[e], at)["a"] == "2" }))
		for _, elements := range g.Touched(at, at+1) {
			for _, e := range elements {
				touched[e] = true
			}
		}
		before, after := model.edgesAt(at, everything), model.edgesAt(at+1, everything)
		for e := range model.edges {
			if !reflect.DeepEqual(before[e], after[e]) {
				expect(t, "whether a change is listed", at+1, touched[e] && slices.Contains(g.Times(e), at+1), true)
			}
		}
	}
}

func same(value string) string { return value }

func encode(g *Graph) []byte {
	var checkpoint bytes.Buffer
	_ = g.Checkpoint().Encode(&checkpoint)
	return checkpoint.Bytes()
}

func decode(checkpoint []byte) (*Graph, error) {
	return Decode(bufio.NewReader(bytes.NewReader(checkpoint)), layout, 0)
}

func TestEdgesInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, model := randomGraph(t)
		compare(t, g, model, -1)
		restored, err := decode(encode(g))
		if err != nil {
			t.Fatal(err)
		}
		compare(t, restored, model, -1)
		expect(t, "the checkpoint of the checkpoint", 0, encode(restored), encode(g))
	})
}

func TestVerticesInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		events := rapid.SliceOfN(anyEvent, 0, 12).Draw(t, "events")
		for i := range events { // a vertex's life starts at a time, so each event gets its own
			events[i].Time = events[i].Time*100 + instant.Time(i)
		}
		g := withVertices(1)
		for _, e := range rapid.Permutation(append(slices.Clone(events), events[:len(events)/2]...)).Draw(t, "order") {
			g.ApplyVertex(0, e)
		}
		restored, err := decode(encode(g))
		if err != nil {
			t.Fatal(err)
		}
		for _, e := range slices.SortedFunc(slices.Values(events), func(a, b Event) int { return a.compare(b.Stamp) }) {
			for _, at := range []instant.Time{e.Time - 1, e.Time} {
				if rapid.Bool().Draw(t, "collect") {
					restored.Collect(at)
				}
				expect(t, "the vertex", at, asMap(g.At(at).Vertex(0)), fold(events, at))
				expect(t, "the restored and collected vertex", at, asMap(restored.At(at).Vertex(0)), fold(events, at))
			}
		}
	})
}

func TestACutCheckpointIsRefused(t *testing.T) {
	g := withVertices(2)
	for _, e := range drawn {
		g.ApplyEdges(0, EdgeEvent{To: 1, Type: "t", Event: e})
	}
	checkpoint := encode(g)
	for size := range checkpoint {
		if _, err := decode(checkpoint[:size]); err == nil {
			t.Errorf("the first %d of %d bytes passed for a checkpoint", size, len(checkpoint))
		}
	}
}

func TestReadersAndCheckpointsAreUndisturbedByLaterWrites(t *testing.T) {
	const edges = 2 * hubDegree
	g := withVertices(1)
	for to := range handle.Handle(edges) {
		g.ApplyEdges(0, EdgeEvent{To: to, Event: event(1, Add, "w", "1")})
	}
	g.ApplyEdges(0, EdgeEvent{To: 0, Event: event(1, Update, "c", "x")})
	before, checkpoint := encode(g), g.Checkpoint()
	var writer sync.WaitGroup
	writer.Go(func() {
		for to := range handle.Handle(4 * edges) {
			g.ApplyEdges(0, EdgeEvent{To: to, Event: event(2, Op(to%3+1), "w", "2")})
		}
	})
	for to := range handle.Handle(edges) {
		if state := asMap(g.At(1).Edge(Edge{To: to})); state["w"] != "1" || g.At(1).Count().Edges != edges {
			t.Fatalf("the past changed: edge %d is %v", to, state)
		}
	}
	writer.Wait()
	var after bytes.Buffer
	if err := checkpoint.Encode(&after); err != nil || !bytes.Equal(after.Bytes(), before) {
		t.Errorf("the checkpoint changed after it was captured (%v)", err)
	}
}

func TestCollectionChangesNoReadFromTheHorizonOn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, model := randomGraph(t)
		g.AddIndex(Index{Edges: true, Name: "a"}, same)
		compareChanges(t, g, model, -1)
		for horizon := instant.Time(0); horizon < lastTime; {
			horizon += instant.Time(rapid.IntRange(1, 4).Draw(t, "step"))
			g.Collect(horizon)
			compare(t, g, model, horizon)
			for _, c := range rapid.SliceOfN(anyChange, 0, 8).Draw(t, "more") {
				if e := c.edge(); c.Time > horizon {
					model.edges[e] = append(model.edges[e], c.Event)
					g.ApplyEdges(c.from, c.EdgeEvent)
				}
			}
			if rapid.Bool().Draw(t, "restart") {
				g = must(decode(encode(g)))
				g.AddIndex(Index{Edges: true, Name: "a"}, same)
			}
			compare(t, g, model, horizon)
			compareChanges(t, g, model, horizon)
			checkStructure(t, g)
		}
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func positionOf(g *Graph, e Edge) int {
	_, i := g.locate(e)
	return i
}

// checkStructure checks what the types promise of themselves.
func checkStructure(t *rapid.T, g *Graph) {
	for slot, a := range g.out.all() {
		gone, from := 0, g.layout.Handle(g.shard, slot)
		for i, target := range a.targets {
			expect(t, "the position found", 0, positionOf(g, g.edge(from, target, a.row(i))), i)
			links := slices.DeleteFunc(g.sources(target), func(h handle.Handle) bool { return h != from })
			expect(t, "the links back", 0, len(links), 1)
			expect(t, "whether changed covers the edge", 0, a.changed >= a.lastEvent(i), true)
			if a.isCollected(i) {
				gone++
			}
		}
		expect(t, "the number gone", 0, a.extra.rare.collected, gone)
	}
}

func TestCollectionLevelsOffAndVisitsOnlyGarbage(t *testing.T) {
	g := withVertices(2)
	for to := range handle.Handle(5000) {
		g.ApplyEdges(1, EdgeEvent{To: to, Event: event(0, Add)})
	}
	g.Collect(0)
	g.AddIndex(Index{Edges: true, Name: "n"}, same)
	g.AddIndex(Index{Name: "", Prefix: true}, same)
	var sizes []int
	for round := range instant.Time(50) {
		at := 1000 + 10*round
		for to := range handle.Handle(20) {
			fleeting := 10_000 + 20*handle.Handle(round) + to
			g.ApplyEdges(0, EdgeEvent{To: to, Event: event(at, Add, "n", "x")},
				EdgeEvent{To: fleeting, Event: event(at+1, Add)}, EdgeEvent{To: fleeting, Event: event(at+2, Delete)})
		}
		g.DeleteVertex(9000, Stamp{Time: at + 3})
		g.ReviveVertex(9000, Stamp{Time: at + 4})
		g.ApplyVertex(0, event(at, Add, "n", "x"))
		if visited := g.Collect(at + 5); visited > 63 {
			t.Fatalf("collecting 63 events visited %d", visited)
		}
		sizes = append(sizes, len(encode(g)))
	}
	if slices.Max(sizes) > sizes[1]+20 || g.JournalLen() > 0 || g.HasDeletions() || g.sources(10_000) != nil ||
		g.index(Index{Edges: true, Name: "n"}).entries.Len() != 20 || g.index(Index{Name: "n"}).entries.Len() != 1 {
		t.Errorf("something is left: the sizes are %v", sizes)
	}
}

func TestAnEdgeThatArrivesLateStillEndsWithItsVertex(t *testing.T) {
	g := withVertices(2)
	g.ApplyEdges(0, EdgeEvent{To: 64, Event: event(10, Add)})
	g.DeleteVertex(64, Stamp{Time: 20})
	g.ReviveVertex(64, Stamp{Time: 30})
	g = must(decode(encode(g)))
	g.ApplyEdges(1, EdgeEvent{To: 64, Event: event(15, Add)})
	for at, want := range map[instant.Time]int{10: 1, 15: 2, 20: 0, 30: 0} {
		if got := g.At(at).Count().Edges; got != want || g.Tombstoned(64, Stamp{Time: at + 1}) != (at == 20) {
			t.Errorf("at %d there are %d edges, not %d, or the vertex's tombstone is wrong", at, got, want)
		}
	}
}
