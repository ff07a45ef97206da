package read

import (
	"context"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/handlerpc"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Traversal asks for the vertices within reach of some starts.
type Traversal struct {
	Starts []handle.Handle // without repeats; one that does not exist is a *MissingError
	Walk
	Radius    int
	Algorithm rpc.Algorithm
	// Limit allows the traversal to stop after the level at which it has more than so many vertices.
	// Zero is no limit.
	Limit int
	// CountOnly allows the result to have no Levels.
	CountOnly bool
	// Explain asks for the result's Costs.
	Explain bool
	// Chronological makes each hop follow one add of an edge, later than the hop before. Such a
	// traversal never stops early for its Limit, since a later level may improve an arrival.
	Chronological bool
}

// Reach is the result of a traversal.
type Reach struct {
	Algorithm rpc.Algorithm // the one that finished it
	Sizes     []uint64      // the number of vertices at each depth
	Levels    bfs.Levels
	Costs     []*rpc.ShardCost

	// Only a chronological traversal has these two.
	Arrivals []instant.Time // in the order of Levels.Handles; a start has Since
	Since    instant.Time   // every hop is after it; instant.Min if the whole past was followed
}

func reachOf(algorithm rpc.Algorithm, levels bfs.Levels) Reach {
	reach := Reach{Algorithm: algorithm, Levels: levels}
	for _, level := range levels {
		reach.Sizes = append(reach.Sizes, uint64(level.Len()))
	}
	return reach
}

// Traverse runs a breadth-first search on any snapshot.
func Traverse(ctx context.Context, s Snapshot, t Traversal) (Reach, error) {
	if _, known := rpc.Algorithm_name[int32(t.Algorithm)]; !known || t.Algorithm == rpc.Algorithm_ALGORITHM_UNSPECIFIED {
		return Reach{}, fault.New(fault.Invalid, "there is no BFS algorithm %d", t.Algorithm)
	}
	if traverser, ok := s.(Traverser); ok {
		return traverser.Traverse(ctx, t)
	}
	if t.Chronological {
		return Reach{}, fault.New(fault.Invalid, "a chronological BFS cannot see a transaction's pending mutations, "+
			"which have no time yet; commit them first")
	}
	return traverseByEdges(ctx, s, t)
}

// traverseByEdges is the traversal that needs only the Snapshot interface. It fetches the edges
// of each level, which is far slower than having the shards expand a frontier. It keeps the
// visited vertices in a map, since such a snapshot's handles need not be dense.
func traverseByEdges(ctx context.Context, s Snapshot, t Traversal) (Reach, error) {
	const verticesAtOnce = 4096
	visited := map[handle.Handle]bool{}
	for _, start := range t.Starts {
		visited[start] = true
	}

	var levels bfs.Levels
	for frontier := slices.Clone(t.Starts); len(frontier) > 0; {
		slices.Sort(frontier)
		levels = append(levels, handle.Batch{List: frontier})
		isFirst := len(levels) == 1
		isLast := len(levels) > t.Radius || t.Limit > 0 && len(visited) > t.Limit
		if isLast && !isFirst {
			break
		}

		// The first level is always asked for its edges, because that checks that the starts exist.
		var next []handle.Handle
		visitEnds := func(edges []Edge) error {
			for _, edge := range edges {
				for _, end := range [...]handle.Handle{edge.From, edge.To} {
					if !isLast && !visited[end] {
						visited[end] = true
						next = append(next, end)
					}
				}
			}
			return nil
		}
		for vertices := range slices.Chunk(frontier, verticesAtOnce) {
			if err := s.Edges(ctx, EdgeQuery{Vertices: vertices, Walk: t.Walk, SkipMissing: !isFirst}, visitEnds); err != nil {
				return Reach{}, err
			}
		}
		frontier = next
	}
	return reachOf(rpc.Algorithm_ALGORITHM_BATCHED, levels), nil
}

// The algorithm "auto" starts batched, which costs one round trip for each level. It starts again
// as async if autoLevels levels have found fewer than autoVertices vertices, since the graph is
// then deep and thin. A small-world graph is done by then, and the work thrown away is cheap.
const (
	autoLevels   = 24
	autoVertices = 50_000
)

// Traverse implements Traverser.
func (s *Stored) Traverse(ctx context.Context, asked Traversal) (Reach, error) {
	t := &shardTraversal{snapshot: s, Traversal: asked}
	if asked.Explain {
		for _, shard := range s.shards.Shards {
			t.costs = append(t.costs, &rpc.ShardCost{Id: shard.ID})
		}
	}
	reach, err := t.run(ctx, asked.Algorithm)
	reach.Costs = t.costs
	return reach, err
}

// Path returns one shortest path of at most radius edges, from one end to the other. It is
// empty if there is none. An end that does not exist is a *MissingError.
func (s *Stored) Path(ctx context.Context, from, to handle.Handle, walk Walk, radius int) ([]handle.Handle, error) {
	t := &shardTraversal{snapshot: s, Traversal: Traversal{Starts: []handle.Handle{from}, Walk: walk, Radius: radius}}
	return bfs.Path(ctx, t, t.query(), to)
}

// shardTraversal is one traversal of the shards. It is what package bfs expands frontiers with.
type shardTraversal struct {
	snapshot *Stored
	Traversal

	mu    sync.Mutex
	costs []*rpc.ShardCost // by shard, if Explain is set
}

func (t *shardTraversal) query() bfs.Query {
	return bfs.Query{Layout: t.snapshot.shards.Layout, Starts: t.Starts, Radius: t.Radius, Direction: t.Direction}
}

func (t *shardTraversal) run(ctx context.Context, algorithm rpc.Algorithm) (Reach, error) {
	if t.Chronological {
		return t.chronological(ctx)
	}
	if algorithm == rpc.Algorithm_ALGORITHM_ASYNC {
		return t.async(ctx)
	}

	mayChange := algorithm == rpc.Algorithm_ALGORITHM_AUTO && t.Limit == 0 && t.Radius > 2*autoLevels
	isDeep := false
	found := len(t.Starts)
	query := t.query()
	query.Enough = func(levels bfs.Levels) bool {
		found += levels[len(levels)-1].Len()
		isDeep = mayChange && len(levels) == autoLevels && found < autoVertices
		return isDeep || t.Limit > 0 && found > t.Limit
	}
	if algorithm == rpc.Algorithm_ALGORITHM_NAIVE {
		levels, err := bfs.Naive(ctx, t, query)
		return reachOf(algorithm, levels), err
	}
	levels, err := bfs.Batched(ctx, t, query)
	if err != nil || !isDeep {
		return reachOf(rpc.Algorithm_ALGORITHM_BATCHED, levels), err
	}

	reach, err := t.async(ctx)
	if fault.Is(err, fault.Unavailable) { // the shards may be cut off only from each other
		return t.run(ctx, rpc.Algorithm_ALGORITHM_BATCHED)
	}
	return reach, err
}

// Expand implements bfs.Shards. It is one shard's share of one level.
func (t *shardTraversal) Expand(ctx context.Context, shard int, step bfs.Step) (handle.Batch, error) {
	asked := &shardrpc.ExpandRequest{
		Read:     t.snapshot.header(shard),
		Frontier: handlerpc.Encode(step.Frontier),
		Verify:   step.Verify,
		Stay:     step.Stay,
		Walk:     t.Going(step.Direction).proto(),
	}
	if len(step.Visited.Words) > 0 { // it lets the shard go bottom-up
		asked.Visited = handlerpc.Encode(step.Visited)
	}
	response, err := t.expand(ctx, shard, asked)
	if err != nil {
		return handle.Batch{}, err
	}
	return handlerpc.Decode(response.GetFound())
}

// expand makes one Expand call. A vertex that the shard finds absent is a *MissingError.
func (t *shardTraversal) expand(ctx context.Context, shard int, asked *shardrpc.ExpandRequest) (*shardrpc.ExpandResponse, error) {
	began := time.Now()
	response, err := route.Unary(ctx, t.snapshot.shards.Shards[shard], shardrpc.ShardServiceClient.Expand, asked)
	if t.Explain {
		t.charge(shard, 1, asked.SizeVT()+response.SizeVT(), time.Since(began))
	}
	if err != nil {
		return nil, err
	}
	return response, missingError(response.GetMissing())
}

// charge adds to what a shard has cost, if the traversal is to be explained.
func (t *shardTraversal) charge(shard, calls, bytes int, spent time.Duration) {
	if !t.Explain {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	cost := t.costs[shard]
	cost.Calls += uint64(calls)
	cost.Bytes += uint64(bytes)
	cost.Time = durationpb.New(cost.GetTime().AsDuration() + spent)
}
