package read

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/handlerpc"
	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// The query manager's side of a chronological traversal. The algorithm is in package bfs.
//
// Such a traversal reads the adds of the past, which a retention may have forgotten. So it begins with a call
// to every shard, which checks the starts and the walk's Since. A shard that has forgotten any event answers with
// its oldest readable time. A walk with no Since then takes the latest of those times for every shard and level.
// After each level, a shard checks that it has collected no event that the level could have needed.

const (
	// departuresPerCall bounds a call to a shard, at 20 bytes for each vertex.
	departuresPerCall = 1 << 17
	// chronologicalTries is how often a traversal with no Since starts before garbage collection fails it.
	chronologicalTries = 4
)

// chronological runs a chronological BFS. It has no asynchronous form, so every algorithm but the naive one is batched.
func (t *shardTraversal) chronological(ctx context.Context) (reach Reach, _ error) {
	algorithm := rpc.Algorithm_ALGORITHM_BATCHED
	err := t.withinRetention(ctx, func(query bfs.TimedQuery) error {
		if t.Algorithm == rpc.Algorithm_ALGORITHM_NAIVE {
			algorithm = t.Algorithm
			query.PerCall = 1
		}
		levels, arrivals, err := bfs.Chronological(ctx, t, query)
		reach = reachOf(algorithm, levels)
		reach.Since = query.Since
		reach.Arrivals = arrivals
		return err
	})
	return reach, err
}

// TimedPath is a chronological path.
type TimedPath struct {
	Vertices []handle.Handle // empty if there is no path
	Edges    []Edge          // from each vertex to the next, with the properties that the add left
	Times    []instant.Time  // of the add of each edge
	Since    instant.Time    // as in Reach
}

// EarliestPath returns the chronological path of at most radius hops that arrives first. A start that does not
// exist is a *MissingError. So is such a target, unless a path reaches it before it was deleted.
func (s *Stored) EarliestPath(ctx context.Context, from, to handle.Handle, walk Walk, radius int) (path TimedPath, _ error) {
	t := &shardTraversal{snapshot: s, Traversal: Traversal{Starts: []handle.Handle{from}, Walk: walk, Radius: radius}}
	err := t.withinRetention(ctx, func(query bfs.TimedQuery) error {
		found, err := bfs.EarliestPath(ctx, t, query, to)
		if err != nil {
			return err
		}
		path = TimedPath{Vertices: found.Vertices, Since: query.Since}
		for i := 1; i < len(found.Vertices); i++ {
			edge, err := t.hop(ctx, found.Vertices[i-1], found.Vertices[i], found.Times[i])
			if err != nil {
				return err
			}
			path.Edges = append(path.Edges, edge)
			path.Times = append(path.Times, found.Times[i])
		}
		return nil
	})
	if err != nil || len(path.Vertices) > 0 {
		return path, err
	}
	existing, err := s.Existing(ctx, []handle.Handle{to})
	if err == nil && len(existing) == 0 {
		return TimedPath{}, &MissingError{Vertex: to}
	}
	return path, err
}

// withinRetention runs a search over the times that the walk asks for. If the walk has no Since, and
// garbage collection overtakes the search, it runs again from the new oldest readable time.
func (t *shardTraversal) withinRetention(ctx context.Context, search func(bfs.TimedQuery) error) error {
	for tries := 1; ; tries++ {
		oldest, err := t.begin(ctx)
		if err != nil {
			return err
		}
		query := bfs.TimedQuery{Query: t.query(), Since: oldest, Until: t.snapshot.At(), PerCall: departuresPerCall}
		if t.Since != nil {
			query.Since = *t.Since
		}
		if t.Until != nil {
			query.Until = min(query.Until, *t.Until)
		}
		if t.Since == nil && query.Until < oldest {
			return fault.Forgotten(oldest)
		}

		err = search(query)
		if t.Since != nil || !fault.Is(err, fault.TooOld) {
			return err
		}
		if tries == chronologicalTries {
			overtaken := *fault.As(err)
			overtaken.Message += ". It keeps overtaking the traversal; give a later since"
			return &overtaken
		}
	}
}

// begin has every shard check its starts, and the walk's Since. It returns the oldest time from which all of them
// have every add, which is instant.Min if none has forgotten anything.
func (t *shardTraversal) begin(ctx context.Context) (instant.Time, error) {
	starts := t.snapshot.shards.Layout.Split(t.Starts)
	oldest := slices.Repeat([]instant.Time{instant.Min}, len(starts))
	err := fanout.Each(ctx, len(starts), func(ctx context.Context, shard int) error {
		asked := &shardrpc.ExpandRequest{
			Read:     t.snapshot.header(shard),
			Frontier: handlerpc.Encode(handle.Batch{List: starts[shard]}),
			Verify:   true,
			Stay:     true,
			Walk:     Walk{Since: t.Since}.proto(),
		}
		response, err := t.expand(ctx, shard, asked)
		if err == nil && response.OldestReadable != nil {
			oldest[shard] = instant.Time(response.GetOldestReadable())
		}
		return err
	})
	return slices.Max(oldest), err
}

// Hops implements bfs.History. If a stream breaks, another replica sends the whole answer again. That is
// harmless, since only the earliest time of each vertex counts.
func (t *shardTraversal) Hops(
	ctx context.Context, shard int, from bfs.Departures, direction bfs.Direction, deliver func(bfs.Arrivals),
) error {
	asked := &shardrpc.HopsRequest{
		Read:     t.snapshot.header(shard),
		Walk:     t.Going(direction).proto(),
		Vertices: handle.Convert[uint32](from.Vertices),
		After:    convertTimes[int64](from.After),
		UpTo:     convertTimes[int64](from.UpTo),
	}
	began := time.Now()
	bytes := asked.SizeVT()
	err := t.snapshot.shards.Shards[shard].Do(ctx, func(ctx context.Context, c shardrpc.ShardServiceClient) error {
		stream, err := c.Hops(ctx, asked)
		if err != nil {
			return err
		}
		for {
			page, err := stream.Recv()
			if errors.Is(err, io.EOF) {
				return nil
			}
			if err != nil {
				return err
			}
			bytes += page.SizeVT()
			vertices := handle.Convert[handle.Handle](page.GetVertices())
			deliver(bfs.Arrivals{Vertices: vertices, Times: convertTimes[instant.Time](page.GetTimes())})
		}
	})
	t.charge(shard, 1, bytes, time.Since(began))
	return err
}

// convertTimes copies between times and the plain integers of a message.
func convertTimes[To, From ~int64](from []From) []To {
	to := make([]To, len(from))
	for i, t := range from {
		to[i] = To(t)
	}
	return to
}

// hop returns an edge whose add at a time leads from one vertex to another. It prefers one that points that way.
func (t *shardTraversal) hop(ctx context.Context, from, to handle.Handle, at instant.Time) (Edge, error) {
	var candidates []Element
	if t.Direction&bfs.Out != 0 {
		candidates = append(candidates, Element{From: from, To: to})
	}
	if t.Direction&bfs.In != 0 {
		candidates = append(candidates, Element{From: to, To: from})
	}
	for _, ends := range candidates {
		home := t.snapshot.shards.Layout.Shard(ends.From)
		asked := &shardrpc.HopRequest{
			Read: t.snapshot.header(home), Walk: t.proto(), From: uint32(ends.From), To: uint32(ends.To), At: int64(at),
		}
		response, err := route.Unary(ctx, t.snapshot.shards.Shards[home], shardrpc.ShardServiceClient.Hop, asked)
		if err != nil {
			return Edge{}, err
		}
		if edge := response.GetEdge(); edge != nil {
			ends.Type, ends.Key = edge.GetType(), edge.GetKey()
			return Edge{Element: ends, Properties: edge.GetProperties()}, nil
		}
	}
	return Edge{}, bfs.ErrChanged
}
