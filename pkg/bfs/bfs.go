// Package bfs traverses a sharded graph breadth first, through an interface that
// expands a frontier on one shard.
package bfs

import (
	"context"
	"math"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/handle"
)

// Unbounded is the radius that sets no limit.
const Unbounded = math.MaxInt32

// Direction says which way edges are followed.
type Direction uint8

// The directions. An edge is stored on its source's shard, so following edges In to
// a vertex takes a call to every shard.
const (
	Out Direction = 1 << iota
	In
	Both = Out | In
)

// Reverse returns the direction that retraces d.
func (d Direction) Reverse() Direction {
	switch d {
	case Out:
		return In
	case In:
		return Out
	}
	return d
}

// Query is one traversal.
type Query struct {
	Layout    handle.Layout
	Starts    []handle.Handle
	Radius    int
	Direction Direction
	// Enough, if set, is called after each level, and ends the traversal by returning true.
	// An asynchronous BFS ignores it.
	Enough func(Levels) bool
}

// Step is one shard's share of a level.
type Step struct {
	Frontier  handle.Batch
	Direction Direction
	// Verify makes the step fail if one of the shard's vertices in the frontier does
	// not exist. Only starts can be missing, and checking here saves a round trip.
	Verify bool
	// Stay leaves the frontier unexpanded, for a step that only verifies.
	Stay bool
	// Visited, if not empty, holds the vertices visited so far, which the shard need not return.
	// It is given only with a dense frontier, for which the shard may search bottom-up.
	Visited handle.Batch
}

// Shards is one snapshot of a graph.
type Shards interface {
	// Expand returns the vertices that a shard's edges lead to from a step's frontier.
	Expand(ctx context.Context, shard int, step Step) (handle.Batch, error)
}

// Levels holds the vertices at each depth, in order of handle. Only a chronological traversal
// can have an empty level, and never as its last.
type Levels []handle.Batch

// Handles lists the vertices, level by level.
func (l Levels) Handles() (handles []handle.Handle) {
	count := 0
	for _, level := range l {
		count += level.Len()
	}
	handles = make([]handle.Handle, 0, count)
	for _, level := range l {
		handles = level.AppendTo(handles)
	}
	return handles
}

// First returns the first n vertices.
func (l Levels) First(n int) (first Levels) {
	for depth := 0; depth < len(l) && n > 0; depth++ {
		level := l[depth].Handles()
		first = append(first, handle.Batch{List: level[:min(n, len(level))]})
		n -= len(level)
	}
	return first
}

// expansion adds to found the vertices one step from a frontier on any shards.
type expansion func(ctx context.Context, shards Shards, layout handle.Layout, step Step, found *handle.Set) error

// Naive makes one call for each vertex, in turn. It is the baseline.
func Naive(ctx context.Context, shards Shards, q Query) (Levels, error) {
	return byLevel(ctx, shards, q, oneByOne)
}

// Batched makes one call for each shard and level, to all shards at once.
func Batched(ctx context.Context, shards Shards, q Query) (Levels, error) {
	return byLevel(ctx, shards, q, together)
}

// oneByOne is the expansion of Naive.
func oneByOne(ctx context.Context, shards Shards, layout handle.Layout, step Step, found *handle.Set) error {
	frontier := step.Frontier.Handles()
	step.Visited = handle.Batch{}
	for i := range frontier {
		step.Frontier = handle.Batch{List: frontier[i : i+1]}
		if err := together(ctx, shards, layout, step, found); err != nil {
			return err
		}
	}
	return nil
}

// together is the expansion of Batched. For outgoing edges, each shard gets its own
// vertices of the frontier. For incoming edges, every shard gets the whole frontier.
func together(ctx context.Context, shards Shards, layout handle.Layout, step Step, found *handle.Set) error {
	shares := slices.Repeat([]handle.Batch{step.Frontier}, int(layout))
	if step.Direction == Out {
		shares = step.Frontier.Split(layout)
	}
	var asked []int
	for shard, share := range shares {
		if len(share.List)+len(share.Words) > 0 {
			asked = append(asked, shard)
		}
	}
	answers := make([]handle.Batch, len(asked))
	err := fanout.Each(ctx, len(asked), func(ctx context.Context, i int) (err error) {
		own := step
		own.Frontier = shares[asked[i]]
		answers[i], err = shards.Expand(ctx, asked[i], own)
		return err
	})
	for _, answer := range answers {
		found.AddBatch(answer)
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

func (s *search) frontier() handle.Batch { return s.levels[len(s.levels)-1] }

// advance expands the frontier, and reports whether that found a new level.
func (s *search) advance(ctx context.Context) (bool, error) {
	s.found.Clear()
	step := Step{Frontier: s.frontier(), Direction: s.Direction, Verify: len(s.levels) == 1, Stay: s.Radius == 0}
	if len(step.Frontier.Words) > 0 && s.Direction == Out {
		step.Visited = s.visited.Batch()
	}
	if err := s.expand(ctx, s.shards, s.Layout, step, s.found); err != nil {
		return false, err
	}
	next := s.visited.Absorb(s.found)
	if next.Len() == 0 {
		return false, nil
	}
	s.levels = append(s.levels, next)
	return true, nil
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
