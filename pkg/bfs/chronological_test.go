package bfs

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

type add struct {
	ends [2]handle.Handle
	at   instant.Time
}

// addLog keeps each add on the shard of its source, and counts how many it has delivered.
type addLog struct {
	layout   handle.Layout
	adds     []add
	followed atomic.Int64
}

func (l *addLog) Hops(_ context.Context, shard int, from Departures, d Direction, deliver func(Arrivals)) error {
	for i, h := range from.Vertices {
		for _, a := range l.adds {
			for end, way := range []Direction{Out, In} {
				inTime := from.After[i] < a.at && a.at <= from.UpTo[i]
				if l.layout.Shard(a.ends[0]) == shard && d&way != 0 && a.ends[end] == h && inTime {
					l.followed.Add(1)
					deliver(Arrivals{Vertices: []handle.Handle{a.ends[1-end]}, Times: []instant.Time{a.at}})
				}
			}
		}
	}
	return nil
}

// state is where a path ends, and when.
type state struct {
	vertex handle.Handle
	at     instant.Time
}

// next lists the states that are one hop from a state.
func (l *addLog) next(q TimedQuery, s state) (states []state) {
	for _, a := range l.adds {
		for end, way := range []Direction{Out, In} {
			if q.Direction&way != 0 && a.ends[end] == s.vertex && s.at < a.at && a.at <= q.Until {
				states = append(states, state{a.ends[1-end], a.at})
			}
		}
	}
	return states
}

// fewestHops finds every state that a path can end in. It never prefers one arrival to another.
func (l *addLog) fewestHops(q TimedQuery) map[state]int {
	hops := map[state]int{}
	var queue []state
	for _, h := range q.Starts {
		hops[state{h, q.Since}] = 0
		queue = append(queue, state{h, q.Since})
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, s := range l.next(q, queue[0]) {
			if _, seen := hops[s]; !seen && hops[queue[0]] < q.Radius {
				hops[s] = hops[queue[0]] + 1
				queue = append(queue, s)
			}
		}
	}
	return hops
}

func TestChronologicalAgainstEveryPath(t *testing.T) {
	for seed := range uint64(1500) {
		random := rand.New(rand.NewPCG(seed, 0))
		log := &addLog{layout: handle.Layout(1 + random.IntN(3))}
		vertex := func() handle.Handle { return handle.Handle(random.IntN(14) * 29) }
		for range random.IntN(70) {
			log.adds = append(log.adds, add{[2]handle.Handle{vertex(), vertex()}, instant.Time(random.IntN(30) - 10)})
		}
		q := TimedQuery{
			Query: Query{
				Layout: log.layout, Starts: slices.Compact([]handle.Handle{vertex(), vertex()}),
				Radius: []int{0, 1, 2, 3, Unbounded, Unbounded}[random.IntN(6)], Direction: []Direction{Out, In, Both}[random.IntN(3)],
			},
			Since: []instant.Time{instant.Min, -5, 0}[random.IntN(3)],
			Until: instant.Time(10 + random.IntN(15)), PerCall: 1 + random.IntN(9),
		}
		checkChronological(t, log, q)
		q.Starts = q.Starts[:1]
		checkEarliestPath(t, log, q, vertex())
		if t.Failed() {
			t.Fatalf("seed %d, with %+v", seed, q)
		}
	}
}

func earliestArrivals(hops map[state]int) map[handle.Handle]instant.Time {
	arrived := map[handle.Handle]instant.Time{}
	for s := range hops {
		if old, seen := arrived[s.vertex]; !seen || s.at < old {
			arrived[s.vertex] = s.at
		}
	}
	return arrived
}

func checkChronological(t *testing.T, log *addLog, q TimedQuery) {
	hops := log.fewestHops(q)
	depths := map[handle.Handle]int{}
	for s, n := range hops {
		if old, seen := depths[s.vertex]; !seen || n < old {
			depths[s.vertex] = n
		}
	}
	levels, arrivals, err := Chronological(t.Context(), log, q)
	if err != nil {
		t.Fatal(err)
	}
	arrived := map[handle.Handle]instant.Time{}
	for i, h := range levels.Handles() {
		arrived[h] = arrivals[i]
	}
	if !maps.Equal(depthsOf(levels), depths) || len(arrivals) != len(depths) || levels[len(levels)-1].Len() == 0 {
		t.Errorf("the levels are %v, and the depths should be %v", levels, depths)
	}
	if want := earliestArrivals(hops); !maps.Equal(arrived, want) {
		t.Errorf("the arrivals are %v, not %v", arrived, want)
	}
	if most := map[Direction]int{Out: 1, In: 1, Both: 2}[q.Direction] * len(log.adds); int(log.followed.Load()) > most {
		t.Errorf("%d adds were followed %d times", len(log.adds), log.followed.Load())
	}
}

func checkEarliestPath(t *testing.T, log *addLog, q TimedQuery, target handle.Handle) {
	hops := log.fewestHops(q)
	arrival, reached := earliestArrivals(hops)[target]
	path, err := EarliestPath(t.Context(), log, q, target)
	if err != nil || reached != (len(path.Vertices) > 0) {
		t.Errorf("the path is %v, with the error %v; whether there is one is %v", path, err, reached)
		return
	}
	if !reached {
		return
	}
	s := state{q.Starts[0], q.Since}
	for i := 1; i < len(path.Vertices); i++ {
		next := state{path.Vertices[i], path.Times[i]}
		if !slices.Contains(log.next(q, s), next) {
			t.Errorf("the path %v has no hop from %v to %v", path, s, next)
		}
		s = next
	}
	if path.Vertices[0] != q.Starts[0] || s != (state{target, arrival}) || len(path.Vertices)-1 != hops[s] {
		t.Errorf("the path %v should reach %d at %d, in %d hops", path, target, arrival, hops[state{target, arrival}])
	}
	slices.Reverse(log.adds)
	if again, _ := EarliestPath(t.Context(), log, q, target); !slices.Equal(again.Vertices, path.Vertices) {
		t.Errorf("the path is %v, but %v if the shards answer in another order", path, again)
	}
}

// The long way reaches 2 in time for the add to 3. The level that finds that out reaches no new vertex.
func TestALevelThatOnlyImprovesAnArrival(t *testing.T) {
	log := &addLog{layout: 1, adds: []add{
		{[2]handle.Handle{0, 2}, 9}, {[2]handle.Handle{0, 1}, 1}, {[2]handle.Handle{1, 2}, 2}, {[2]handle.Handle{2, 3}, 3},
	}}
	q := TimedQuery{Query: Query{Layout: 1, Starts: []handle.Handle{0}, Radius: Unbounded, Direction: Out}, Until: 10, PerCall: 10}
	levels, arrivals, err := Chronological(t.Context(), log, q)
	wantDepths := map[handle.Handle]int{0: 0, 1: 1, 2: 1, 3: 3}
	if err != nil || !maps.Equal(depthsOf(levels), wantDepths) || !slices.Equal(arrivals, []instant.Time{0, 1, 2, 3}) {
		t.Fatalf("got %v, arriving at %v, and the error %v", levels, arrivals, err)
	}
}
