package shard

import (
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/leader"
)

func (r *replica) ScanEdges(request *shardrpc.ScanEdgesRequest, stream shardrpc.ShardService_ScanEdgesServer) error {
	view, err := r.open(stream.Context(), request.GetRead(), leader.WholePartition())
	if err != nil {
		return err
	}
	return view.ScanEdges(stream.Send)
}
