package bfs

import (
	"context"
	"slices"
	"sync"

	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// In a chronological traversal, each hop follows one add of an edge, strictly later than the hop before.
//
// A visited set is not enough for that. A longer path may arrive earlier than a shorter one, in time for
// adds that the shorter one has missed. So the traversal is Bellman-Ford, level by level. After level k,
// each vertex has its earliest arrival by at most k hops. The next frontier is the vertices whose arrivals
// have improved, whether or not they have been reached before. A vertex's depth is the level that first
// reached it.
//
// When an arrival improves from b to a, the adds after b have been followed already, at an earlier level,
// and a hop arrives at the time of its add however early it could have left. So the vertex is expanded
// again only by the adds in (a, b], and no add is followed twice in one direction.

// Departures is a frontier, as parallel lists. A vertex may be left by an add with After < time <= UpTo.
type Departures struct {
	Vertices    []handle.Handle
	After, UpTo []instant.Time
}

func (d *Departures) add(h handle.Handle, after, upTo instant.Time) {
	d.Vertices = append(d.Vertices, h)
	d.After = append(d.After, after)
	d.UpTo = append(d.UpTo, upTo)
}

func (d *Departures) slice(from, to int) Departures {
	return Departures{Vertices: d.Vertices[from:to], After: d.After[from:to], UpTo: d.UpTo[from:to]}
}

// Arrivals lists vertices and, in parallel, a time at which each is reached.
type Arrivals struct {
	Vertices []handle.Handle
	Times    []instant.Time
}

// History is the adds of a graph's edges, up to one time.
type History interface {
	// Hops delivers the vertices that a shard's edges lead to from some departures, each with the time of
	// the earliest such hop. It may deliver a vertex more than once.
	Hops(ctx context.Context, shard int, from Departures, direction Direction, deliver func(Arrivals)) error
}

// TimedQuery is one chronological traversal. It does not use the query's Enough, since an arrival may
// improve at any level.
type TimedQuery struct {
	Query
	Since, Until instant.Time // every hop has Since < time <= Until
	PerCall      int          // the most vertices that one call may expand
}

// Earliest holds the earliest time that has been offered for each vertex. Like a [handle.Set], it is
// an array over all handles, which is cleared at a cost in proportion to what was put in it.
type Earliest struct {
	times   []instant.Time // by handle; instant.Max where there is none
	offered []handle.Handle
}

var earliests = sync.Pool{New: func() any { return new(Earliest) }}

// NewEarliest returns an empty table. Release it when done.
func NewEarliest() *Earliest { return earliests.Get().(*Earliest) }

// Release gives up e, so that its memory can serve another traversal.
func (e *Earliest) Release() {
	for _, h := range e.offered {
		e.times[h] = instant.Max
	}
	e.offered = e.offered[:0]
	earliests.Put(e)
}

// At returns a vertex's time, or instant.Max if it has none.
func (e *Earliest) At(h handle.Handle) instant.Time {
	if int(h) < len(e.times) {
		return e.times[h]
	}
	return instant.Max
}

// Offer gives a vertex a time, unless it has an earlier one.
func (e *Earliest) Offer(h handle.Handle, t instant.Time) {
	for int(h) >= len(e.times) {
		e.times = append(e.times, instant.Max)
	}
	old := e.times[h]
	if t >= old {
		return
	}
	if old == instant.Max {
		e.offered = append(e.offered, h)
	}
	e.times[h] = t
}

// Vertices lists the vertices that have a time. The list is valid until e changes.
func (e *Earliest) Vertices() []handle.Handle { return e.offered }

// timedSearch is a chronological traversal under way.
type timedSearch struct {
	TimedQuery
	history  History
	arrived  *Earliest
	frontier Departures // in order of handle
}

func newTimedSearch(history History, q TimedQuery) *timedSearch {
	s := &timedSearch{TimedQuery: q, history: history, arrived: NewEarliest()}
	for _, h := range slices.Sorted(slices.Values(q.Starts)) {
		s.arrived.Offer(h, q.Since)
		s.frontier.add(h, q.Since, instant.Max)
	}
	return s
}

// hops delivers the hops from a frontier that are no later than Until. It asks all shards at once, but never
// runs deliver twice at once. For outgoing edges, each shard gets its own vertices, and otherwise all of them.
func (s *timedSearch) hops(ctx context.Context, frontier Departures, direction Direction, deliver func(Arrivals)) error {
	shares := make([]Departures, s.Layout)
	for i, h := range frontier.Vertices {
		home := 0
		if direction == Out {
			home = s.Layout.Shard(h)
		}
		if upTo := min(frontier.UpTo[i], s.Until); frontier.After[i] < upTo {
			shares[home].add(h, frontier.After[i], upTo)
		}
	}
	var asked []int
	for shard := range shares {
		if direction != Out {
			shares[shard] = shares[0]
		}
		if len(shares[shard].Vertices) > 0 {
			asked = append(asked, shard)
		}
	}

	var mu sync.Mutex
	deliverAlone := func(found Arrivals) {
		mu.Lock()
		defer mu.Unlock()
		deliver(found)
	}
	return fanout.Each(ctx, len(asked), func(ctx context.Context, i int) error {
		share := shares[asked[i]]
		for first := 0; first < len(share.Vertices); first += s.PerCall {
			some := share.slice(first, min(first+s.PerCall, len(share.Vertices)))
			if err := s.history.Hops(ctx, asked[i], some, direction, deliverAlone); err != nil {
				return err
			}
		}
		return nil
	})
}

// advance runs one level, and makes the vertices whose arrivals it has improved the frontier. The UpTo of
// each is its previous arrival, which is instant.Max if the vertex has been reached for the first time.
func (s *timedSearch) advance(ctx context.Context) error {
	better := NewEarliest()
	defer better.Release()
	err := s.hops(ctx, s.frontier, s.Direction, func(found Arrivals) {
		for i, h := range found.Vertices {
			if found.Times[i] < s.arrived.At(h) {
				better.Offer(h, found.Times[i])
			}
		}
	})
	if err != nil {
		return err
	}

	improved := slices.Clone(better.Vertices())
	slices.Sort(improved)
	s.frontier = Departures{Vertices: improved, After: make([]instant.Time, len(improved)), UpTo: make([]instant.Time, len(improved))}
	for i, h := range improved {
		s.frontier.After[i] = better.At(h)
		s.frontier.UpTo[i] = s.arrived.At(h)
		s.arrived.Offer(h, better.At(h))
	}
	return nil
}

// Chronological returns the vertices that chronological paths within the radius lead to, by the fewest hops
// of any such path. It also returns the earliest arrival at each, in the order of [Levels.Handles]. A start
// arrives at the query's Since.
func Chronological(ctx context.Context, history History, q TimedQuery) (Levels, []instant.Time, error) {
	s := newTimedSearch(history, q)
	defer s.arrived.Release()
	levels := Levels{{List: s.frontier.Vertices}}
	for depth := 1; depth <= q.Radius && len(s.frontier.Vertices) > 0; depth++ {
		if err := s.advance(ctx); err != nil {
			return nil, nil, err
		}
		var fresh []handle.Handle
		for i, h := range s.frontier.Vertices {
			if s.frontier.UpTo[i] == instant.Max {
				fresh = append(fresh, h)
			}
		}
		// A level may only improve arrivals, and a later one still reach new vertices. So it stays, though empty.
		levels = append(levels, handle.Batch{List: fresh})
	}
	for len(levels) > 1 && levels[len(levels)-1].Len() == 0 {
		levels = levels[:len(levels)-1]
	}

	arrivals := make([]instant.Time, 0, len(s.arrived.Vertices()))
	for _, level := range levels {
		for _, h := range level.List {
			arrivals = append(arrivals, s.arrived.At(h))
		}
	}
	return levels, arrivals, nil
}

// EarliestPath returns the chronological path within the radius that arrives first at a target, from the
// query's only start, with the arrival at each vertex. Of such paths it takes one with the fewest hops, and
// always the same one. The result is empty if there is no path.
func EarliestPath(ctx context.Context, history History, q TimedQuery, target handle.Handle) (Arrivals, error) {
	s := newTimedSearch(history, q)
	defer s.arrived.Release()
	frontiers := []Departures{s.frontier}
	hops := 0 // the last level that improved the target's arrival
	for len(frontiers) <= q.Radius && len(s.frontier.Vertices) > 0 && target != q.Starts[0] {
		if err := s.advance(ctx); err != nil {
			return Arrivals{}, err
		}
		frontiers = append(frontiers, s.frontier)
		if _, improved := slices.BinarySearch(s.frontier.Vertices, target); improved {
			hops = len(frontiers) - 1
			s.Until = s.arrived.At(target) - 1 // only an earlier hop can be part of a better path
		}
	}
	if s.arrived.At(target) == instant.Max {
		return Arrivals{}, nil
	}

	// An arrival that improved at one level came from the frontier before it. Asking the shards from which
	// of those vertices spares the search from carrying a parent with every arrival.
	s.Until = q.Until
	h, at := target, s.arrived.At(target)
	path := Arrivals{Vertices: []handle.Handle{h}, Times: []instant.Time{at}}
	for _, frontier := range slices.Backward(frontiers[:hops]) {
		var back Departures
		back.add(h, at-1, at)
		parent := len(frontier.Vertices) // its position in the frontier; the least is taken
		err := s.hops(ctx, back, q.Direction.Reverse(), func(found Arrivals) {
			for _, candidate := range found.Vertices {
				if i, listed := slices.BinarySearch(frontier.Vertices, candidate); listed && frontier.After[i] < at {
					parent = min(parent, i)
				}
			}
		})
		if err != nil {
			return Arrivals{}, err
		}
		if parent == len(frontier.Vertices) {
			return Arrivals{}, ErrChanged
		}
		h, at = frontier.Vertices[parent], frontier.After[parent]
		path.Vertices = append(path.Vertices, h)
		path.Times = append(path.Times, at)
	}
	slices.Reverse(path.Vertices)
	slices.Reverse(path.Times)
	return path, nil
}
