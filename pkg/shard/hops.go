package shard

import (
	"context"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/leader"
)

// These are the handlers of a chronological traversal.

func (r *replica) Hops(request *shardrpc.HopsRequest, stream shardrpc.ShardService_HopsServer) error {
	view, err := r.open(stream.Context(), request.GetRead(), leader.WholePartition())
	if err != nil {
		return err
	}
	return view.Hops(stream.Context(), request, stream.Send)
}

func (r *replica) Hop(ctx context.Context, request *shardrpc.HopRequest) (*shardrpc.HopResponse, error) {
	view, err := r.open(ctx, request.GetRead(), leader.Vertices(handle.Handle(request.GetFrom())))
	if err != nil {
		return nil, err
	}
	return view.Hop(request)
}
