// Package version tells a query manager which cluster version every shard has logged.
// Nothing that belongs to a newer version may be sent to a shard.
package version

import (
	"context"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/feature"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Cache remembers the newest version that the first shard has reported. The cluster version
// never falls, so the first shard is asked about a version only until it has said yes.
type Cache struct {
	first *route.Shard
	known atomic.Uint32
}

// NewCache returns a cache that asks the given shard, which must be the cluster's first.
func NewCache(first *route.Shard) *Cache { return &Cache{first: first} }

// Reached reports whether the cluster is at a version, or a newer one.
func (c *Cache) Reached(ctx context.Context, wanted clusterversion.Version) (bool, error) {
	if clusterversion.Of(c.known.Load()) >= wanted {
		return true, nil
	}
	response, err := route.Unary(ctx, c.first, shardrpc.ShardServiceClient.Version, new(shardrpc.VersionRequest))
	if status.Code(err) == codes.Unimplemented { // the leader's program knows only version 1
		return false, nil
	}
	if err != nil {
		return false, err
	}
	if response.GetVersion() > c.known.Load() {
		c.known.Store(response.GetVersion())
	}
	return clusterversion.Of(response.GetVersion()) >= wanted, nil
}

// Require fails unless the cluster has reached the version that a feature needs.
func (c *Cache) Require(ctx context.Context, wanted clusterversion.Version, needed string) error {
	reached, err := c.Reached(ctx, wanted)
	if err != nil || reached {
		return err
	}
	return feature.Refusal(needed, wanted)
}

// CheckRequest fails if a request of the public API has something that needs a version which the cluster has not reached.
func (c *Cache) CheckRequest(ctx context.Context, request any) error {
	if clusterversion.Of(c.known.Load()) >= clusterversion.Second {
		return nil
	}
	if needed := feature.OfSecondVersion(request); needed != "" {
		return c.Require(ctx, clusterversion.Second, needed)
	}
	return nil
}
