// Package bfs traverses a sharded graph breadth first, through an interface that
// expands a frontier on one shard.
package bfs

import (
	"context"
	"math"

	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/handle"
)

// Unbounded is the radius that sets no limit.
const Unbounded = math.MaxInt32

// Direction says which way edges are followed.
type Direction uint8

// The directions. An edge is stored with its source, so every shard must be asked
// who points at a vertex.
const (
	Out Direction = 1 << iota
	In
	Both = Out | In
)

// Reverse returns the direction that retraces d.
func (d Direction) Reverse() Direction { return d&Out<<1 | d&In>>1 }

// Query is one traversal.
type Query struct {
	Layout    handle.Layout
	Starts    []handle.Handle
	Radius    int
	Direction Direction
	// Enough, if set, may end a level-by-level traversal after any level.
	Enough func(Levels) bool
}

// Step is one shard's share of a level.
type Step struct {
	Frontier  handle.Batch
	Direction Direction
	// Verify makes the step fail if one of the shard's vertices in the frontier does
	// not exist. Only starts can be missing, and checking here saves a round trip.
	Verify bool
	// Stay leaves the frontier unexpanded.
	Stay bool
}

// Shards is one snapshot of a graph.
type Shards interface {
	// Expand returns the vertices that a shard's edges lead to from a step's frontier.
	Expand(ctx context.Context, shard int, step Step) (handle.Batch, error)
}

// Levels holds the vertices at each depth, in order of handle. No level is empty.
type Levels [][]handle.Handle

// Count returns the number of vertices.
func (l Levels) Count() int {
	count := 0
	for _, level := range l {
		count += len(level)
	}
	return count
}

// First returns the first n vertices.
func (l Levels) First(n int) (first Levels) {
	for depth := 0; depth < len(l) && n > 0; depth++ {
		first, n = append(first, l[depth][:min(n, len(l[depth]))]), n-len(l[depth])
	}
	return first
}

// expansion adds to found the vertices one step from a frontier.
type expansion func(ctx context.Context, shards Shards, layout handle.Layout, frontier []handle.Handle, step Step, found *handle.Set) error

// Naive makes one call for each vertex, in turn. It is the baseline.
func Naive(ctx context.Context, shards Shards, q Query) (Levels, error) {
	return byLevel(ctx, shards, q, oneByOne)
}

// Batched makes one call for each shard and level, to all shards at once.
func Batched(ctx context.Context, shards Shards, q Query) (Levels, error) {
	return byLevel(ctx, shards, q, together)
}

func oneByOne(ctx context.Context, shards Shards, layout handle.Layout, frontier []handle.Handle, step Step, found *handle.Set) (err error) {
	for i := 0; i < len(frontier) && err == nil; i++ {
		err = together(ctx, shards, layout, frontier[i:i+1], step, found)
	}
	return err
}

func together(ctx context.Context, shards Shards, layout handle.Layout, frontier []handle.Handle, step Step, found *handle.Set) (err error) {
	batches := make([]handle.Batch, layout)
	if step.Direction == Out {
		err = fanout.Parts(ctx, layout.Split(frontier), func(ctx context.Context, shard int, part []handle.Handle) (err error) {
			share := step
			share.Frontier = layout.Pack(part)
			batches[shard], err = shards.Expand(ctx, shard, share)
			return err
		})
	} else {
		step.Frontier = handle.Layout(1).Pack(frontier)
		err = fanout.Each(ctx, len(batches), func(ctx context.Context, shard int) (err error) {
			batches[shard], err = shards.Expand(ctx, shard, step)
			return err
		})
	}
	for _, batch := range batches {
		found.AddBatch(batch)
	}
	return err
}

// search is a traversal that goes level by level.
type search struct {
	Query
	shards         Shards
	expand         expansion
	visited, found *handle.Set
	levels         Levels
}

func newSearch(shards Shards, q Query, expand expansion) *search {
	s := &search{Query: q, shards: shards, expand: expand, visited: handle.NewSet(), found: handle.NewSet()}
	s.found.AddAll(q.Starts)
	s.levels = Levels{s.visited.Absorb(s.found)}
	return s
}

func (s *search) release() {
	s.visited.Release()
	s.found.Release()
}

func (s *search) frontier() []handle.Handle { return s.levels[len(s.levels)-1] }

// advance adds a level, and reports whether there was one.
func (s *search) advance(ctx context.Context) (bool, error) {
	s.found.Clear()
	step := Step{Direction: s.Direction, Verify: len(s.levels) == 1, Stay: s.Radius == 0}
	if err := s.expand(ctx, s.shards, s.Layout, s.frontier(), step, s.found); err != nil {
		return false, err
	}
	next := s.visited.Absorb(s.found)
	if len(next) > 0 {
		s.levels = append(s.levels, next)
	}
	return len(next) > 0, nil
}

func byLevel(ctx context.Context, shards Shards, q Query, expand expansion) (Levels, error) {
	s := newSearch(shards, q, expand)
	defer s.release()
	for {
		more, err := s.advance(ctx)
		if err != nil {
			return nil, err
		}
		if !more || len(s.levels) > q.Radius || q.Enough != nil && q.Enough(s.levels) {
			return s.levels, nil
		}
	}
}
