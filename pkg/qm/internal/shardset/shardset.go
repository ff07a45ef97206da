// Package shardset addresses the shards that hold one graph.
package shardset

import (
	"context"
	"slices"

	"github.com/google/uuid"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/oracle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/request"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Set is the shards of one incarnation of a graph. It never changes.
//
// Throughout the query manager, a shard of a graph is known by its position in Shards.
// Only vertex IDs and messages to users have the shard's ID in the cluster.
type Set struct {
	Entry  *shardrpc.CatalogEntry
	ID     uuid.UUID // the incarnation's
	Layout handle.Layout
	Shards []*route.Shard
	Refs   []*shardrpc.GraphRef // each names the graph's partition on the shard at that position

	first *route.Shard // the cluster's first shard, which runs the oracle
}

// New returns the shards of the graph that a catalog entry describes.
func New(cluster *route.Cluster, entry *shardrpc.CatalogEntry) (*Set, error) {
	id, err := uuid.FromBytes(entry.GetId())
	if err != nil {
		return nil, err
	}
	s := &Set{Entry: entry, ID: id, Layout: handle.Layout(len(entry.GetShards())), first: cluster.Shards[0]}
	for position, shardID := range entry.GetShards() {
		shard, err := cluster.Shard(shardID)
		if err != nil {
			return nil, err
		}
		s.Shards = append(s.Shards, shard)
		s.Refs = append(s.Refs, &shardrpc.GraphRef{
			Id:          entry.GetId(),
			Shards:      uint32(s.Layout),
			Index:       uint32(position),
			EventTimed:  entry.GetEventTimed(),
			BootstrapId: entry.GetBootstrapId(),
		})
	}
	return s, nil
}

// Name returns the graph's name.
func (s *Set) Name() string { return s.Entry.GetName() }

// Len returns the number of shards.
func (s *Set) Len() int { return len(s.Shards) }

// CheckID fails if a request names an incarnation other than this one. An empty ID names any.
func (s *Set) CheckID(id string) error {
	if id != "" && id != s.ID.String() {
		return fault.New(fault.GraphNotFound, "the graph %q has been dropped, and the name given to another", s.Name())
	}
	return nil
}

// Spread returns the same shards, with calls going to any replica rather than to the leader.
func (s *Set) Spread() *Set {
	spread := *s
	spread.Shards = make([]*route.Shard, s.Len())
	for i, shard := range s.Shards {
		spread.Shards[i] = shard.Spread()
	}
	return &spread
}

// ReadPoint is the time that the calls of one read share, and what they ask of a leader.
type ReadPoint struct {
	At     instant.Time
	Access shardrpc.Access
}

// Peek looks at the graph as its leaders have it now. That is not a snapshot, and it does not
// count as a read: it keeps no later write from being admitted. Its time is just short of
// instant.Max, which shards use for "not yet created".
var Peek = ReadPoint{At: instant.Max - 1, Access: shardrpc.Access_ACCESS_PEEK}

// Read returns the header of a read call to one shard.
func (s *Set) Read(shard int, point ReadPoint) *shardrpc.Read {
	return &shardrpc.Read{Graph: s.Refs[shard], At: int64(point.At), Access: point.Access}
}

// Broadcast logs a command on every shard, and returns the time in each shard's result.
// The command must be harmless to repeat.
func (s *Set) Broadcast(ctx context.Context, command func(*shardrpc.GraphRef) *shardrpc.Command) ([]instant.Time, error) {
	times := make([]instant.Time, s.Len())
	err := fanout.Each(ctx, s.Len(), func(ctx context.Context, i int) error {
		result, err := request.Submit(ctx, s.Shards[i], command(s.Refs[i]))
		times[i] = instant.Time(result.GetTime())
		return err
	})
	return times, err
}

// Newest returns the time of the graph's newest event. It costs a Raft round on every shard.
func (s *Set) Newest(ctx context.Context) (instant.Time, error) {
	times, err := s.Broadcast(ctx, func(ref *shardrpc.GraphRef) *shardrpc.Command {
		return &shardrpc.Command{Kind: &shardrpc.Command_Newest{Newest: &shardrpc.Newest{Graph: ref}}}
	})
	return max(slices.Max(times), instant.Earliest()), err
}

// Now returns a time that follows every write to the graph that has been acknowledged. On an
// event-timed graph that is the time of its newest event, so that reading it leaves room for
// the events that are still to be loaded.
func (s *Set) Now(ctx context.Context, timestamps *oracle.Client) (instant.Time, error) {
	if !s.Entry.GetEventTimed() {
		return timestamps.Next(ctx)
	}
	position := slices.Index(s.Entry.GetShards(), s.first.ID)
	if position < 0 {
		return s.Newest(ctx)
	}

	// The oracle usually has the time in memory. It has none below cluster version 2, or if it cannot reach a shard.
	asked := &shardrpc.NowRequest{Graph: s.Refs[position], Shards: s.Entry.GetShards()}
	response, err := route.Unary(ctx, s.first, shardrpc.ShardServiceClient.Now, asked)
	if status.Code(err) == codes.Unimplemented || err == nil && response.Newest == nil {
		return s.Newest(ctx)
	}
	return max(instant.Time(response.GetNewest()), instant.Earliest()), err
}

// Inspect asks every leader to describe its partition. After an error, the answers of the
// shards that failed are nil.
func (s *Set) Inspect(ctx context.Context) ([]*shardrpc.InspectResponse, error) {
	return s.inspect(ctx, func(shard int) *shardrpc.InspectRequest {
		return &shardrpc.InspectRequest{Graph: s.Refs[shard]}
	})
}

// InspectAfterBarrier is Inspect, once each shard has applied every write that has been
// acknowledged. Each also lists the transactions among its arrivals from the given position on.
func (s *Set) InspectAfterBarrier(ctx context.Context, from []uint64) ([]*shardrpc.InspectResponse, error) {
	return s.inspect(ctx, func(shard int) *shardrpc.InspectRequest {
		return &shardrpc.InspectRequest{Graph: s.Refs[shard], BarrierFrom: &from[shard]}
	})
}

func (s *Set) inspect(ctx context.Context, ask func(shard int) *shardrpc.InspectRequest) ([]*shardrpc.InspectResponse, error) {
	responses := make([]*shardrpc.InspectResponse, s.Len())
	err := fanout.Each(ctx, s.Len(), func(ctx context.Context, i int) (err error) {
		responses[i], err = route.Unary(ctx, s.Shards[i], shardrpc.ShardServiceClient.Inspect, ask(i))
		return err
	})
	return responses, err
}
