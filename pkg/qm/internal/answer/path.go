package answer

import (
	"context"

	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Path answers the RPC of that name. The traversal brings the walk and the radius.
func (r StoredReader) Path(ctx context.Context, asked *rpc.PathRequest, traversal read.Traversal) (*rpc.PathResponse, error) {
	ends, err := r.lookupAll(ctx, false, asked.GetFrom(), asked.GetTo())
	if err != nil {
		return nil, err
	}
	from, to := ends.handles[0], ends.handles[len(ends.handles)-1] // there is one handle if they are the same vertex
	path, err := r.Stored.Path(ctx, from, to, traversal.Walk, traversal.Radius)
	if err != nil {
		return nil, r.nameMissing(err, ends)
	}
	identities, err := r.Stored.Identify(ctx, path)
	if err != nil {
		return nil, err
	}
	response := &rpc.PathResponse{At: r.Stored.At().Proto(), GraphId: r.graphID()}
	for _, identity := range identities {
		response.Vertices = append(response.Vertices, identity.Proto())
	}
	return response, nil
}
