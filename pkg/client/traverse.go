package client

import (
	"context"
	"iter"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Visit is a vertex that a BFS reached, in the graph as it was at the time At.
type Visit struct {
	Name
	Depth int
	At    Time
}

// Reach is the size of a BFS's answer at the time At.
type Reach struct {
	Count int
	At    Time
}

func bfsRequest(starts Refs, o readOptions, countOnly bool) func(*rpc.View) *rpc.BFSRequest {
	return func(view *rpc.View) *rpc.BFSRequest {
		return &rpc.BFSRequest{View: view, Starts: starts.refs(), Radius: o.radius, Algorithm: o.algorithm, CountOnly: countOnly}
	}
}

// BFS lists the vertices within reach of the starts, in order of depth. The starts
// must exist, and have depth 0. It takes the options [Radius] and [Algorithm].
func (r *Reader) BFS(ctx context.Context, starts Refs, options ...ReadOption) iter.Seq2[Visit, error] {
	if err := checkRefs(starts.refs()...); err != nil {
		return failed[Visit](err)
	}
	return items(ctx, r, rpc.GraphServiceClient.BFS, bfsRequest(starts, gatherRead(options), false), (*rpc.BFSResponse).GetVertices, visitOf)
}

func visitOf(v *rpc.Visit, at Time) Visit {
	return Visit{Name: Name{ID(v.GetId()), Key(v.GetKey())}, Depth: int(v.GetDepth()), At: at}
}

// Count counts what [Reader.BFS] would list, which is much cheaper.
func (r *Reader) Count(ctx context.Context, starts Refs, options ...ReadOption) (reach Reach, err error) {
	if err := checkRefs(starts.refs()...); err != nil {
		return Reach{}, err
	}
	err = pages(ctx, r, rpc.GraphServiceClient.BFS, bfsRequest(starts, gatherRead(options), true), func(page *rpc.BFSResponse, _ bool) bool {
		reach = Reach{Count: int(page.GetCount()), At: timeOf(page.GetPage().GetAt())}
		return true
	})
	return reach, err
}
