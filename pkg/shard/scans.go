package shard

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// pager sends each page only if it was read whole.
func pager[T wire.Sized](v reading, send func([]T) error) *wire.Pager[T] {
	return wire.NewPager(func(page []T, _ bool) error {
		if err := v.intact(); err != nil {
			return err
		}
		return send(page)
	})
}

// Vertices implements shardrpc.ShardServiceServer.
func (r *replica) Vertices(request *shardrpc.VerticesRequest, stream shardrpc.ShardService_VerticesServer) error {
	v, err := r.open(stream.Context(), request.GetRead(), nil)
	if err != nil {
		return err
	}
	pages := pager(v, func(page []*shardrpc.Vertex) error { return stream.Send(&shardrpc.VerticesResponse{Vertices: page}) })
	for h := range v.Vertices() {
		id, key := v.store.Name(h)
		properties, _ := v.Vertex(h)
		if err := pages.Add(&shardrpc.Vertex{Uuid: id[:], Key: key, Properties: encodeProperties(properties)}); err != nil {
			return err
		}
	}
	return pages.Close()
}

// Edges implements shardrpc.ShardServiceServer.
func (r *replica) Edges(request *shardrpc.EdgesRequest, stream shardrpc.ShardService_EdgesServer) error {
	var only []handle.Handle
	if len(request.GetVertices()) > 0 {
		only = handle.Convert[handle.Handle](request.GetVertices())
	}
	v, err := r.open(stream.Context(), request.GetRead(), only)
	if err != nil {
		return err
	}
	if request.GetSkipMissing() {
		only = slices.DeleteFunc(only, func(h handle.Handle) bool { return !v.has(h) })
	} else if missing := v.missing(only); len(missing) > 0 {
		return pager(v, func([]*shardrpc.Edge) error { return stream.Send(&shardrpc.EdgesResponse{Missing: missing}) }).Close()
	}
	sources := slices.Values(only)
	if only == nil {
		sources = v.Vertices()
	}
	pages := pager(v, func(page []*shardrpc.Edge) error { return stream.Send(&shardrpc.EdgesResponse{Edges: page}) })
	for h := range sources {
		for e, properties := range v.Out(h) {
			edge := &shardrpc.Edge{From: uint32(e.From), To: uint32(e.To), Type: e.Type, Properties: encodeProperties(properties)}
			if err := pages.Add(edge); err != nil {
				return err
			}
		}
	}
	return pages.Close()
}
