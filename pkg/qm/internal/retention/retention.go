// Package retention tells a graph's shards how much of the past to keep.
//
// Each leader moves its own horizon as the past ages, and collects what lies below it. This
// package sets the retention, moves the horizon on demand, and takes leases. While a lease lasts,
// the retention does not move the horizon past the oldest time that the lease protects.
package retention

import (
	"context"
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/shardset"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/version"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Parse checks a retention that a user sets at a given time. It returns nil if there is none to set.
func Parse(keep *durationpb.Duration, now instant.Time) (*shardrpc.Retention, error) {
	if keep == nil {
		return nil, nil
	}
	age := keep.AsDuration()
	if keep.CheckValid() != nil || age != 0 && age < time.Second {
		return nil, fault.New(fault.Invalid,
			"a retention of %v would leave a read no time to finish; give a second or more, or 0 to keep everything", age)
	}
	return &shardrpc.Retention{Keep: int64(age), SetAt: int64(now)}, nil
}

// Start gives the shards the retention in a new graph's entry, if it has one.
func Start(ctx context.Context, graph *shardset.Set) error {
	if graph.Entry.GetRetention() == nil {
		return nil
	}
	return Set(ctx, graph, graph.Entry.GetRetention())
}

// Set gives every shard a retention.
func Set(ctx context.Context, graph *shardset.Set, retention *shardrpc.Retention) error {
	_, err := broadcast(ctx, graph, &shardrpc.Retain{Retention: retention})
	return explain(graph, err)
}

// Forget moves every shard's horizon up to a time that the oracle has reached. A prepared
// transaction holds a shard's horizon back, so it asks again until all have moved.
func Forget(ctx context.Context, graph *shardset.Set, before instant.Time) error {
	const pause = 50 * time.Millisecond
	for {
		horizons, err := broadcast(ctx, graph, &shardrpc.Retain{Horizon: new(int64(before))})
		if err != nil {
			return explain(graph, err)
		}
		if slices.Min(horizons) >= before {
			return nil
		}
		if err := wire.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func broadcast(ctx context.Context, graph *shardset.Set, like *shardrpc.Retain) ([]instant.Time, error) {
	return graph.Broadcast(ctx, func(ref *shardrpc.GraphRef) *shardrpc.Command {
		retain := &shardrpc.Retain{Graph: ref, Retention: like.Retention, Horizon: like.Horizon, Lease: like.Lease}
		return &shardrpc.Command{Kind: &shardrpc.Command_Retain{Retain: retain}}
	})
}

func explain(graph *shardset.Set, err error) error {
	if fault.Is(err, fault.Unavailable) {
		return fault.New(fault.OutcomeUnknown,
			"some shards of %q may have its new retention, and some not; set it again: %v", graph.Name(), err)
	}
	return err
}

// Lease has every shard keep the past from a time on, or as much of it as is left. It returns
// the oldest time that they all keep, or nil if the cluster version has no leases.
func Lease(ctx context.Context, graph *shardset.Set, cluster *version.Cache, from instant.Time) (*timestamppb.Timestamp, error) {
	possible, err := cluster.Reached(ctx, clusterversion.Second)
	if err != nil || !possible {
		return nil, err
	}
	kept, err := broadcast(ctx, graph, &shardrpc.Retain{Lease: &shardrpc.Lease{From: int64(from)}})
	if err != nil {
		return nil, err
	}
	return max(slices.Max(kept), from).Proto(), nil
}

// renewalInterval is a fifth of the time for which shards honour a lease.
const renewalInterval = 3 * time.Second

// WithLease runs a write that takes several steps, or a read, while a lease keeps the past from a time on.
// If the write fails, the lease is left to expire, so that it covers a retry too.
func WithLease(ctx context.Context, graph *shardset.Set, cluster *version.Cache, from instant.Time, write func() error) error {
	possible, err := cluster.Reached(ctx, clusterversion.Second)
	if err != nil {
		return err
	}
	if !possible {
		return write()
	}

	id := []byte(rand.Text())
	take := &shardrpc.Retain{Lease: &shardrpc.Lease{From: int64(from), Id: id}}
	_, err = broadcast(ctx, graph, take)
	// A shard at its memory limit refuses leases. It still takes deletes, so the write goes on.
	if err != nil && !fault.Is(err, fault.Overloaded) {
		return err
	}

	writing, stopRenewing := context.WithCancel(ctx)
	var renewals sync.WaitGroup
	renewals.Go(func() {
		for wire.Sleep(writing, renewalInterval) == nil {
			// One slow shard must not delay the next renewal. If the lease lapses, the write reports it.
			renewals.Go(func() { _, _ = broadcast(writing, graph, take) })
		}
	})
	err = write()
	stopRenewing()
	renewals.Wait()
	if err != nil {
		return err
	}
	_, _ = broadcast(ctx, graph, &shardrpc.Retain{Lease: &shardrpc.Lease{Id: id, Ends: true}}) // if this fails, the lease expires
	return nil
}
