package answer

import (
	"context"

	"github.com/yoregraph/yoregraph/internal/contract/pairs"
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
	response := &rpc.PathResponse{At: r.Stored.At().Proto(), GraphId: r.graphID()}
	var path read.TimedPath
	if asked.GetChronological() {
		path, err = r.Stored.EarliestPath(ctx, from, to, traversal.Walk, traversal.Radius)
		response.Since = optionalTime(path.Since)
	} else {
		path.Vertices, err = r.Stored.Path(ctx, from, to, traversal.Walk, traversal.Radius)
	}
	if err != nil {
		return nil, r.nameMissing(err, ends)
	}
	identities, err := r.Stored.Identify(ctx, path.Vertices)
	if err != nil {
		return nil, err
	}
	for _, identity := range identities {
		response.Vertices = append(response.Vertices, identity.Proto())
	}
	for i, edge := range path.Edges {
		source, target := response.Vertices[i], response.Vertices[i+1]
		if edge.From != path.Vertices[i] { // the hop goes against the edge
			source, target = target, source
		}
		properties, _, err := pairs.Decode(edge.Properties)
		if err != nil {
			return nil, err
		}
		public := &rpc.Edge{From: source, To: target, Type: edge.Type, Key: edge.Key, Properties: properties}
		response.Hops = append(response.Hops, &rpc.Hop{Edge: public, At: path.Times[i].Proto()})
	}
	return response, nil
}
