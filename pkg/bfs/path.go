package bfs

import (
	"context"
	"errors"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
)

// ErrChanged means that a path could not be retraced, because the past is not what the search saw.
var ErrChanged = errors.New("a backfill changed the graph during the search; try again")

// Path returns one shortest path from the query's only start to a target, or an empty list if there
// is none. It searches from both ends, and always advances the search with the smaller frontier.
func Path(ctx context.Context, shards Shards, q Query, target handle.Handle) ([]handle.Handle, error) {
	back := q
	back.Starts = []handle.Handle{target}
	back.Direction = q.Direction.Reverse()
	ahead, behind := newSearch(shards, q, together), newSearch(shards, back, together)
	defer ahead.release()
	defer behind.release()
	ends := slices.Compact([]handle.Handle{min(q.Starts[0], target), max(q.Starts[0], target)})
	verifyEnds := Step{Frontier: handle.Batch{List: ends}, Direction: Out, Verify: true, Stay: true}
	if err := together(ctx, shards, q.Layout, verifyEnds, ahead.found); err != nil {
		return nil, err
	}
	near, far := ahead, behind // near is the search that advanced last
	for {
		// The searches had not met before this level, so they meet in both frontiers.
		frontier := near.frontier().Handles()
		if i := slices.IndexFunc(frontier, far.visited.Has); i >= 0 {
			first, err := ahead.retrace(ctx, frontier[i])
			if err != nil {
				return nil, err
			}
			second, err := behind.retrace(ctx, frontier[i])
			if err != nil {
				return nil, err
			}
			slices.Reverse(first)
			return append(first[:len(first)-1], second...), nil // both halves have the meeting point
		}
		if far.frontier().Len() < len(frontier) {
			near, far = far, near
		}
		steps := (len(ahead.levels) - 1) + (len(behind.levels) - 1)
		if steps >= q.Radius {
			return nil, nil
		}
		more, err := near.advance(ctx)
		if err != nil {
			return nil, err
		}
		if !more {
			return nil, nil
		}
	}
}

// retrace returns a path from a vertex of the frontier back to the start. It asks the shards again
// for each step, which spares the search from carrying a parent for every vertex.
func (s *search) retrace(ctx context.Context, h handle.Handle) ([]handle.Handle, error) {
	way := []handle.Handle{h}
	for _, batch := range slices.Backward(s.levels[:len(s.levels)-1]) {
		level := batch.Handles()
		back := Step{Frontier: handle.Batch{List: way[len(way)-1:]}, Direction: s.Direction.Reverse()}
		s.found.Clear()
		if len(level) == 1 {
			s.found.Add(level[0])
		} else if err := together(ctx, s.shards, s.Layout, back, s.found); err != nil {
			return nil, err
		}
		i := slices.IndexFunc(level, s.found.Has)
		if i < 0 {
			return nil, ErrChanged
		}
		way = append(way, level[i])
	}
	return way, nil
}
