package mvcc

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

const longHistoryEnd = 300

// longHistory returns events in no order, many of them with equal stamps.
func longHistory(random *rand.Rand, names int) []Event {
	events := make([]Event, 800)
	for i := range events {
		e := event(instant.Time(1+random.IntN(longHistoryEnd)), []Op{Add, Update}[random.IntN(2)])
		e.Writer = random.Uint64N(2)
		if random.IntN(100) == 0 {
			e.Op = Delete
		}
		for j := 0; e.Op != Delete && j < 3; j++ {
			name := "p" + strconv.Itoa(random.IntN(names))
			e.Properties = append(e.Properties, Property{name, []string{"", "1", "2", "3"}[random.IntN(4)]})
		}
		events[i] = e
	}
	return events
}

func TestLevelsChangeNoAnswer(t *testing.T) {
	edge, on := Edge{To: 1}, Index{Edges: true, Name: "p0"}
	for _, names := range []int{1, 5, 3 * maxTracks} {
		random := rand.New(rand.NewPCG(1, uint64(names)))
		g := withVertices(1)
		g.AddIndex(on, same)
		var applied []Event
		horizon, levelled := instant.Time(0), false
		for round := range 4 {
			for _, e := range longHistory(random, names) {
				if e.Time > horizon {
					g.ApplyEdges(0, EdgeEvent{To: 1, Event: e})
					applied = append(applied, e)
				}
			}
			levelled = levelled || g.adjacency(0).history(0).frozen != nil
			restored := must(decode(encode(g)))
			if !bytes.Equal(encode(restored), encode(g)) {
				t.Fatalf("with %d names, the checkpoint of round %d depends on the levels", names, round)
			}
			for at := horizon; at <= longHistoryEnd; at += instant.Time(1 + random.IntN(20)) {
				want := fold(applied, at)
				state, exists := g.At(at).Edge(edge)
				again, _ := restored.At(at).Edge(edge)
				if got := asMap(state, exists); !reflect.DeepEqual(got, want) || !slices.Equal(state, again) {
					t.Fatalf("at %d the edge is %v, and %v once restored, not %v", at, state, again, want)
				}
				if found := len(slices.Collect(g.At(at).Find(on, "", "9"))) > 0; found != (want["p0"] != "") {
					t.Fatalf("at %d the index says %v of %v", at, found, want)
				}
				for _, value := range []string{"", "1", "2"} {
					there, has := g.At(at).EdgeHas(edge, []Property{{"p0", value}})
					if there != exists || has != (value != "" && want["p0"] == value) {
						t.Fatalf("at %d EdgeHas says %v, %v of p0=%q in %v", at, there, has, value, want)
					}
				}
			}
			if got, want := g.EdgeChanged(edge), restored.EdgeChanged(edge); got != want {
				t.Fatalf("the last event is at %d, not %d", got, want)
			}
			horizon += 40
			g.Collect(horizon)
		}
		if !levelled {
			t.Errorf("with %d names, the history never had a level", names)
		}
	}
}

func TestDeletionsAndRevivalsInLevels(t *testing.T) {
	const last, remote = 1200, 64
	g := withVertices(1)
	for _, at := range rand.New(rand.NewPCG(1, 1)).Perm(last) {
		switch stamp := (Stamp{Time: instant.Time(at)}); at % 6 {
		case 0:
			g.DeleteVertex(remote, stamp)
		case 3:
			g.ReviveVertex(remote, stamp)
		}
	}
	if g.tombstones[remote].frozen == nil {
		t.Fatal("the history has no level")
	}
	for at := range instant.Time(last) {
		if got := g.Tombstoned(remote, Stamp{Time: at, Writer: 1}); got != (at%6 < 3) {
			t.Fatalf("at %d Tombstoned says %v", at, got)
		}
	}
	g.ApplyEdges(0, EdgeEvent{To: remote, Event: event(604, Add)})
	if edge := (Edge{To: remote}); !g.At(605).HasEdge(edge) || g.At(606).HasEdge(edge) {
		t.Error("a late edge does not end with the next deletion of its target")
	}
}

func TestLateEventsAndNewTypesDisturbNoReader(t *testing.T) {
	const events = 2 * hubDegree
	g := withVertices(1)
	g.ApplyEdges(0, EdgeEvent{To: 1, Event: event(1, Add, "w", "1")})
	var writer sync.WaitGroup
	writer.Go(func() {
		for i := range events {
			late := event(instant.Time(2+events-i), Add, "w", "2")
			g.ApplyEdges(0, EdgeEvent{To: 1, Event: late}, EdgeEvent{To: 1, Type: strconv.Itoa(i), Event: late})
		}
	})
	defer writer.Wait()
	for range events {
		for e, state := range g.At(1).In(1) {
			if e.Type != "" || !maps.Equal(asMap(state, true), map[string]string{"w": "1"}) {
				t.Fatalf("the past changed: %v is %v", e, state)
			}
		}
	}
}

func TestManyTypesBetweenOnePair(t *testing.T) {
	const types, pairs = 1000, 3
	g := withVertices(1)
	for range 2 { // the second time, each edge must be found again
		for i := range types * pairs {
			add := event(instant.Time(types*pairs-i), Add)
			g.ApplyEdges(0, EdgeEvent{To: handle.Handle(i % pairs), Type: strconv.Itoa(i / pairs), Event: add})
		}
	}
	if _, edges := g.Size(); edges != types*pairs {
		t.Fatalf("%d edges have positions, not %d", edges, types*pairs)
	}
	for _, at := range []instant.Time{pairs, types * pairs} {
		next := types - int(at)/pairs
		for e := range g.At(at).In(1) {
			if e.Type != strconv.Itoa(next) || !g.At(at).HasEdge(e) {
				t.Fatalf("at %d, %v is listed in the place of type %d, or cannot be found", at, e, next)
			}
			next++
		}
		if next != types {
			t.Errorf("at %d the listing stops before type %d", at, next)
		}
	}
	index, used := g.adjacency(0).extra.rare.index, 0
	for i := range index.cells {
		used += int(min(index.cells[i].Load(), 1))
	}
	if used > pairs*maxAlike {
		t.Errorf("a search may have to probe %d cells", used)
	}
}

// BenchmarkHistory covers the writes and reads that need no levels, and reads that do.
func BenchmarkHistory(b *testing.B) {
	change := func(t int) Event { return event(instant.Time(t), Add, "a", "1", "b", "2", "c", "3") }
	build := func(times []int) *Graph {
		g := withVertices(1)
		for _, t := range times {
			g.ApplyVertex(0, change(t))
			g.ApplyEdges(0, EdgeEvent{To: 1, Event: change(t)})
		}
		return g
	}
	shuffled := rand.New(rand.NewPCG(1, 1)).Perm(16_000)
	sorted := slices.Sorted(slices.Values(shuffled))
	b.Run("write 1000 in order", func(b *testing.B) {
		for b.Loop() {
			build(sorted[:1000])
		}
	})
	for _, c := range []struct {
		name  string
		times []int
	}{{"4", sorted[:4]}, {"16000 in order", sorted}, {"16000 shuffled", shuffled}} {
		b.Run("read "+c.name, func(b *testing.B) {
			g := build(c.times)
			for i := 0; b.Loop(); i++ {
				view := g.At(instant.Time(c.times[i%len(c.times)]))
				view.Vertex(0)
				view.HasEdge(Edge{To: 1})
			}
		})
	}
}
