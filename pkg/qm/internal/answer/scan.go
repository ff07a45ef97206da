package answer

import (
	"context"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Scan answers the RPC of that name.
func (r *Reader) Scan(ctx context.Context, asked *rpc.ScanRequest, send func(*rpc.ScanResponse) error) error {
	if !asked.GetSkipVertices() {
		vertices := wire.NewPager(func(page []*rpc.Vertex, _ bool) error {
			return send(&rpc.ScanResponse{Page: r.page(false), Vertices: page})
		})
		if err := r.snapshot.ScanVertices(ctx, verticesTo(vertices)); err != nil {
			return err
		}
		if err := vertices.Flush(); err != nil {
			return err
		}
	}
	edges := wire.NewPager(func(page []*rpc.Edge, last bool) error {
		return send(&rpc.ScanResponse{Page: r.page(last), Edges: page})
	})
	if !asked.GetSkipEdges() {
		if err := r.snapshot.ScanEdges(ctx, r.edgesTo(ctx, edges)); err != nil {
			return err
		}
	}
	return edges.Close()
}
