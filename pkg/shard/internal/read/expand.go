package read

import (
	"context"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/handlerpc"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// expandChunk is how many vertices Expand takes between two checks for a cancellation.
const expandChunk = 1 << 14

// Expand finds the vertices that this shard's edges lead to from a frontier. The frontier and the visited set
// are the request's, decoded.
func (v View) Expand(
	ctx context.Context, request *shardrpc.ExpandRequest, frontier, visited handle.Batch,
) (*shardrpc.ExpandResponse, error) {
	earliest, err := v.Earliest(request.GetWalk())
	if err != nil {
		return nil, err
	}
	response := new(shardrpc.ExpandResponse)
	if request.GetVerify() {
		response.Missing = v.Missing(frontier.Handles())
	}
	if request.GetStay() {
		if oldest, forgotten := v.forgotten(); forgotten {
			response.OldestReadable = new(int64(oldest))
		}
	}
	if len(response.GetMissing()) > 0 || request.GetStay() {
		return response, earliest.CheckHorizon()
	}
	found := handle.NewSet()
	defer found.Release()
	walk := DecodeWalk(request.GetWalk())
	if request.GetVisited() != nil && v.graph.PrefersBottomUp(walk, frontier.Len(), visited.Len()) {
		v.expandBottomUp(frontier, visited, walk, found)
	} else {
		for chunk := range slices.Chunk(frontier.Handles(), expandChunk) {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			v.graph.Expand(chunk, walk, found)
		}
	}
	response.Found = handlerpc.Encode(found.Batch())
	return response, earliest.CheckHorizon()
}

func (v View) expandBottomUp(frontier, visited handle.Batch, walk mvcc.Walk, found *handle.Set) {
	frontierSet, visitedSet := handle.NewSet(), handle.NewSet()
	defer frontierSet.Release()
	defer visitedSet.Release()
	frontierSet.AddBatch(frontier)
	visitedSet.AddBatch(visited)
	v.graph.ExpandBottomUp(frontierSet, visitedSet, walk, found)
}
