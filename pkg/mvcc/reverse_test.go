package mvcc

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// TestTheReverseIndexAtSize has enough links for runs, tails, merges and both sorts.
func TestTheReverseIndexAtSize(t *testing.T) {
	const vertices = 50
	far := []handle.Handle{0, 1, 63, 64, 65, 1 << 19, 1<<19 + 1, 1<<20 + 64}
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		g, model := withVertices(vertices), newNaive()
		write := func(after instant.Time) {
			from := handle.Handle(random.IntN(vertices))
			at := after + instant.Time(1+random.IntN(int(seed%4)+1))
			if seed%2 == 0 || random.IntN(3) > 0 {
				ends := []handle.Handle{
					far[random.IntN(len(far))],
					handle.Handle(random.IntN(200)),
					handle.Handle(random.IntN(20)),
					handle.Handle(random.IntN(20)),
				}
				for _, to := range ends {
					model.edges[Edge{From: from, To: to}] = append(model.edges[Edge{From: from, To: to}], event(at, Add))
				}
				g.AddEdges(from, at, ends)
				return
			}
			e := Edge{from, handle.Handle(random.IntN(20)), []string{"", "t"}[random.IntN(2)], []string{"", "k"}[random.IntN(2)]}
			change := event(at, []Op{Add, Delete, Delete}[random.IntN(3)])
			model.edges[e] = append(model.edges[e], change)
			g.ApplyEdges(from, EdgeEvent{To: e.To, Type: e.Type, Key: e.Key, Event: change})
		}
		for horizon := instant.Time(0); horizon < 9; horizon += 3 {
			g.Bulk(0, func() {
				for range 300 {
					write(horizon)
				}
			})
			for range 100 {
				write(horizon)
			}
			for _, graph := range []*Graph{g, must(decode(encode(g)))} {
				for at := horizon; at < horizon+5; at++ {
					some := []handle.Handle{handle.Handle(random.Uint32N(vertices)), handle.Handle(random.Uint32N(vertices))}
					compareReverse(t, graph.At(at), model, some)
				}
			}
			g.Collect(horizon + 3)
		}
	}
}

func compareReverse(t *testing.T, view View, model *naive, some []handle.Handle) {
	t.Helper()
	list := func(s *handle.Set) []handle.Handle { return slices.Sorted(slices.Values(s.Batch().Handles())) }
	frontier, visited := handle.NewSet(), handle.NewSet()
	ahead, behind := handle.NewSet(), handle.NewSet()
	frontier.AddAll(some)
	visited.AddAll([]handle.Handle{1, 64, some[0]})
	for e := range model.edgesAt(view.t, func(e Edge) bool { return frontier.Has(e.From) || frontier.Has(e.To) }) {
		if frontier.Has(e.From) && !visited.Has(e.To) {
			ahead.Add(e.To)
		}
		if frontier.Has(e.To) {
			behind.Add(e.From)
		}
	}
	up, back := handle.NewSet(), handle.NewSet()
	view.ExpandBottomUp(frontier, visited, Walk{Forwards: true}, up)
	view.Expand(some, Walk{Backwards: true}, back)
	if !slices.Equal(list(up), list(ahead)) || !slices.Equal(list(back), list(behind)) {
		t.Fatalf("at %d, from %v: ahead are %v, not %v; behind are %v, not %v",
			view.t, some, list(up), list(ahead), list(back), list(behind))
	}
}

func TestAddsOfOneSizeAndOfMany(t *testing.T) {
	g, values := withVertices(1), []string{"aa", "bb", "cc", "", "d", "ee"}
	sequences := []uint32{64, 1 << 13, 1<<20 - 1, 0, 1 << 20, 1<<32 - 1}
	for n, value := range values {
		add := event(1, Add, "w", value)
		add.Sequence = sequences[n]
		if value == "" {
			add.Properties = nil
		}
		g.ApplyEdges(0, EdgeEvent{To: handle.Handle(n), Event: add})
		restored := must(decode(encode(g)))
		for i := range n + 1 {
			got := restored.plainAdd(restored.adjacency(0), i)
			original := g.plainAdd(g.adjacency(0), i)
			if !reflect.DeepEqual(got, original) || got.Sequence != sequences[i] || asMap(got.Properties, true)["w"] != values[i] {
				t.Fatalf("of %d adds, number %d reads as %v", n+1, i, got)
			}
		}
	}
}

func TestNamesAreFoundBesideTheWriter(t *testing.T) {
	g, ids := New(layout, 0), make([]uuid.UUID, 5000)
	done := make(chan struct{})
	for i := range ids {
		ids[i] = uuid.UUID{1, byte(i), byte(i >> 8)}
	}
	go func() {
		defer close(done)
		for _, id := range ids {
			g.Claim(Claim{Key: id.String(), UUID: id})
			g.AssignHandle(id, "", instant.Min)
		}
	}()
	for slot, id := range ids {
		if g.FindID(id) == handle.None {
			<-done
		}
		if c, ok := g.FindKey(id.String()); !ok || c.UUID != id || g.FindID(id) != layout.Handle(0, uint32(slot)) {
			t.Fatalf("vertex %d is found as %v, with the handle %d", slot, c, g.FindID(id))
		}
	}
	if _, ok := g.FindKey("other"); ok || g.FindID(uuid.Max) != handle.None {
		t.Error("a name that was never given is found")
	}
}

func TestARunAtAnySpreadOfTimes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, spread := range []int64{1, 60, 70, 1000, 1 << 40, 1<<63 - 1} {
		var r *run
		var all []link
		for range 3 {
			var links []link
			for range 60 {
				since := instant.Time(random.Int64N(spread) * (1 - 2*random.Int64N(2)))
				links = append(links, link{since: since, target: handle.Handle(random.IntN(handle.Block)), source: handle.Handle(random.IntN(3))})
			}
			r, all = r.with(links), append(all, links...)
		}
		frontier := handle.NewSet()
		frontier.Add(1)
		for _, around := range all {
			for _, at := range []instant.Time{around.since - 1, around.since} {
				var want uint64
				for _, l := range all {
					if l.source == 1 && l.since <= at {
						want |= l.target.Bit()
					}
				}
				if got := r.reached(^uint64(0), frontier, at, nil); got != want {
					t.Fatalf("with a spread of %d, at %d: reached %x, not %x", spread, at, got, want)
				}
			}
		}
	}
}

func TestListsOutOfOrderInThePast(t *testing.T) {
	g := withVertices(1)
	g.AddEdges(0, 5, []handle.Handle{10, 11})
	for to, at := range []instant.Time{9, 2, 7} {
		g.ApplyEdges(0, EdgeEvent{To: handle.Handle(to), Event: event(at, Add)})
	}
	for at, want := range map[instant.Time][]handle.Handle{1: {}, 2: {1}, 5: {10, 11, 1}, 8: {10, 11, 1, 2}, 9: {10, 11, 0, 1, 2}} {
		if got := g.adjacency(0).targetsAt(at, new([]handle.Handle)); !slices.Equal(got, want) {
			t.Errorf("at %d the targets are %v, not %v", at, got, want)
		}
	}
}
