package qm

import (
	"context"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/props"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Neighbors implements rpc.GraphServiceServer.
func (m *manager) Neighbors(asked *rpc.NeighborsRequest, stream rpc.GraphService_NeighborsServer) error {
	ctx := stream.Context()
	return m.read(ctx, asked.GetView(), func(s *snapshot) error {
		set, err := s.find(ctx, asked.GetSkipMissing(), asked.GetVertices()...)
		if err != nil {
			return err
		}
		pages := wire.NewPager(func(page []*rpc.Edge, last bool) error {
			return stream.Send(&rpc.NeighborsResponse{Page: s.page(last), Edges: page})
		})
		for shard, sources := range s.layout.Split(set.handles) {
			if len(sources) == 0 {
				continue
			}
			request := &shardrpc.EdgesRequest{Read: s.on(shard), Vertices: handle.Convert[uint32](sources), SkipMissing: asked.GetSkipMissing()}
			if err := s.edges(ctx, shard, request, set, pages.Add); err != nil {
				return err
			}
		}
		return pages.Close()
	})
}

// Scan implements rpc.GraphServiceServer.
func (m *manager) Scan(asked *rpc.ScanRequest, stream rpc.GraphService_ScanServer) error {
	ctx := stream.Context()
	return m.read(ctx, asked.GetView(), func(s *snapshot) (err error) {
		vertices := wire.NewPager(func(page []*rpc.Vertex, _ bool) error {
			return stream.Send(&rpc.ScanResponse{Page: s.page(false), Vertices: page})
		})
		for shard := 0; shard < len(s.shards) && !asked.GetSkipVertices() && err == nil; shard++ {
			err = s.vertices(ctx, shard, vertices.Add)
		}
		if err == nil {
			err = vertices.Flush()
		}
		edges := wire.NewPager(func(page []*rpc.Edge, last bool) error {
			return stream.Send(&rpc.ScanResponse{Page: s.page(last), Edges: page})
		})
		for shard := 0; shard < len(s.shards) && !asked.GetSkipEdges() && err == nil; shard++ {
			err = s.edges(ctx, shard, &shardrpc.EdgesRequest{Read: s.on(shard)}, vertexSet{}, edges.Add)
		}
		if err != nil {
			return err
		}
		return edges.Close()
	})
}

// vertices delivers one shard's vertices.
func (s *snapshot) vertices(ctx context.Context, shard int, deliver func(*rpc.Vertex) error) error {
	items := func(r *shardrpc.VerticesResponse) ([]*shardrpc.Vertex, error) { return r.GetVertices(), nil }
	request := &shardrpc.VerticesRequest{Read: s.on(shard)}
	return route.Stream(ctx, s.shards[shard], shardrpc.ShardServiceClient.Vertices, request, items, func(page []*shardrpc.Vertex) (err error) {
		for i := 0; i < len(page) && err == nil; i++ {
			v := &rpc.Vertex{Id: string(s.appendID(nil, shard, page[i].GetUuid())), Key: page[i].GetKey()}
			if v.Properties, v.Labels, err = props.Decode(page[i].GetProperties()); err == nil {
				err = deliver(v)
			}
		}
		return err
	})
}

// edges delivers the edges that one shard has for a request, with their ends named.
func (s *snapshot) edges(ctx context.Context, shard int, request *shardrpc.EdgesRequest, named vertexSet, deliver func(*rpc.Edge) error) error {
	items := func(r *shardrpc.EdgesResponse) ([]*shardrpc.Edge, error) {
		return r.GetEdges(), s.checkMissing(named, r.GetMissing())
	}
	return route.Stream(ctx, s.shards[shard], shardrpc.ShardServiceClient.Edges, request, items, func(page []*shardrpc.Edge) error {
		ends, err := s.nameEnds(ctx, page)
		for i := 0; i < len(page) && err == nil; i++ {
			e := &rpc.Edge{From: ends[page[i].GetFrom()], To: ends[page[i].GetTo()], Type: page[i].GetType()}
			if e.Properties, _, err = props.Decode(page[i].GetProperties()); err == nil {
				err = deliver(e)
			}
		}
		return err
	})
}

func (s *snapshot) nameEnds(ctx context.Context, edges []*shardrpc.Edge) (map[uint32]*rpc.Vertex, error) {
	ends := map[uint32]*rpc.Vertex{}
	var handles []handle.Handle
	for _, e := range edges {
		for _, h := range [...]uint32{e.GetFrom(), e.GetTo()} {
			if _, ok := ends[h]; !ok {
				ends[h], handles = nil, append(handles, handle.Handle(h))
			}
		}
	}
	identities, err := s.identify(ctx, handles)
	for i, h := range handles {
		ends[uint32(h)] = identities[i].proto()
	}
	return ends, err
}
