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

// Query is one traversal.
type Query struct {
	Layout handle.Layout
	Starts []handle.Handle
	Radius int
}

// Step is one shard's share of a level.
type Step struct {
	Frontier handle.Batch
	// Verify makes the step fail if a vertex of the frontier does not exist.
	// Only starts can be missing, and checking them here saves a round trip.
	Verify bool
	// Stay leaves the frontier unexpanded.
	Stay bool
}

// Shards is one snapshot of a graph.
type Shards interface {
	// Expand returns the vertices one edge away from a step's frontier.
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

// Naive makes one call for each vertex, in turn. It is the baseline.
func Naive(ctx context.Context, shards Shards, q Query) (Levels, error) {
	return byLevel(q, func(frontier []handle.Handle, step Step, found *handle.Set) error {
		for i, h := range frontier {
			step.Frontier = handle.Batch{List: frontier[i : i+1]}
			batch, err := shards.Expand(ctx, q.Layout.Shard(h), step)
			if err != nil {
				return err
			}
			found.AddBatch(batch)
		}
		return nil
	})
}

// Batched makes one call for each shard and level, to all shards at once.
func Batched(ctx context.Context, shards Shards, q Query) (Levels, error) {
	return byLevel(q, func(frontier []handle.Handle, step Step, found *handle.Set) error {
		batches := make([]handle.Batch, q.Layout)
		err := fanout.Parts(ctx, q.Layout.Split(frontier), func(ctx context.Context, shard int, part []handle.Handle) (err error) {
			share := step
			share.Frontier = q.Layout.Pack(part)
			batches[shard], err = shards.Expand(ctx, shard, share)
			return err
		})
		for _, batch := range batches {
			found.AddBatch(batch)
		}
		return err
	})
}

func byLevel(q Query, expand func(frontier []handle.Handle, step Step, found *handle.Set) error) (Levels, error) {
	visited, found := handle.NewSet(), handle.NewSet()
	defer visited.Release()
	defer found.Release()
	found.AddAll(q.Starts)
	var levels Levels
	for depth := 0; ; depth++ {
		frontier := visited.Absorb(found)
		if len(frontier) == 0 {
			return levels, nil
		}
		levels = append(levels, frontier)
		last := depth == q.Radius
		if last && depth > 0 {
			return levels, nil
		}
		found.Clear()
		if err := expand(frontier, Step{Verify: depth == 0, Stay: last}, found); err != nil {
			return nil, err
		}
	}
}
