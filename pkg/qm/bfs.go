package qm

import (
	"cmp"
	"context"
	"slices"

	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// BFS implements rpc.GraphServiceServer.
func (m *manager) BFS(asked *rpc.BFSRequest, stream rpc.GraphService_BFSServer) error {
	ctx := stream.Context()
	w, err := parseWalk(asked.GetDirection(), asked.GetTypes(), asked.Radius)
	if err != nil {
		return err
	}
	return m.read(ctx, asked.GetView(), func(s *snapshot) (err error) {
		t := &traversal{snapshot: s, walk: w}
		if t.starts, err = s.find(ctx, false, asked.GetStarts()...); err != nil {
			return err
		}
		for i := 0; asked.GetExplain() && i < len(s.shards); i++ {
			t.costs = append(t.costs, &rpc.ShardCost{Id: s.shards[i].ID})
		}
		r, err := t.run(ctx, cmp.Or(asked.GetAlgorithm(), m.defaultAlgorithm()), int(asked.GetLimit()), asked.GetCountOnly())
		if err != nil {
			return err
		}
		return t.answer(ctx, asked, r, stream.Send)
	})
}

func (t *traversal) answer(ctx context.Context, asked *rpc.BFSRequest, r reach, send func(*rpc.BFSResponse) error) error {
	var count uint64
	for _, size := range r.sizes {
		count += size
	}
	truncated := asked.GetLimit() > 0 && count > uint64(asked.GetLimit())
	if truncated {
		count, r.levels = uint64(asked.GetLimit()), r.levels.First(int(asked.GetLimit()))
	}
	withEdges := asked.GetWithEdges() && !asked.GetCountOnly()
	sendPage := func(visits []*rpc.Visit, edges []*rpc.Edge, last bool) error {
		response := &rpc.BFSResponse{Page: t.page(last), Count: count, Truncated: truncated, Vertices: visits, Edges: edges}
		if last && asked.GetExplain() {
			response.Explanation = &rpc.Explanation{Algorithm: r.algorithm, Levels: r.sizes, Shards: t.costs}
		}
		return send(response)
	}
	visits := wire.NewPager(func(page []*rpc.Visit, last bool) error { return sendPage(page, nil, last && !withEdges) })
	if !asked.GetCountOnly() {
		if err := t.visit(ctx, r.levels, asked.GetWithProperties(), visits.Add); err != nil {
			return err
		}
	}
	if err := visits.Close(); err != nil || !withEdges {
		return err
	}
	edges := wire.NewPager(func(page []*rpc.Edge, last bool) error { return sendPage(nil, page, last) })
	if err := t.edgesAmong(ctx, slices.Sorted(slices.Values(slices.Concat(r.levels...))), edges.Add); err != nil {
		return err
	}
	return edges.Close()
}

// visit delivers the vertices of a traversal with their names, fetched a page at
// a time whatever the sizes of the levels.
func (s *snapshot) visit(ctx context.Context, levels bfs.Levels, withProperties bool, deliver func(*rpc.Visit) error) error {
	page, fill := 16384, s.fillNames
	if withProperties {
		page, fill = 1024, s.fillProperties
	}
	depth, left := -1, 0
	for handles := range slices.Chunk(slices.Concat(levels...), page) {
		visits := make([]rpc.Visit, len(handles))
		err := fill(ctx, handles, visits)
		for i := 0; i < len(visits) && err == nil; i++ {
			for left == 0 {
				depth++
				left = len(levels[depth])
			}
			visits[i].Depth, left = uint32(depth), left-1
			err = deliver(&visits[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *snapshot) fillNames(ctx context.Context, handles []handle.Handle, visits []rpc.Visit) error {
	identities, err := s.identify(ctx, handles)
	for i, identity := range identities {
		visits[i].Id, visits[i].Key = identity.id, identity.key
	}
	return err
}

func (s *snapshot) fillProperties(ctx context.Context, handles []handle.Handle, visits []rpc.Visit) error {
	return fanout.Parts(ctx, s.layout.Split(handles), func(ctx context.Context, shard int, part []handle.Handle) error {
		i := -1
		return s.vertices(ctx, shard, &shardrpc.VerticesRequest{Vertices: handle.Convert[uint32](part)}, func(v *rpc.Vertex) error {
			i += 1 + slices.IndexFunc(handles[i+1:], func(h handle.Handle) bool { return s.layout.Shard(h) == shard })
			visits[i].Id, visits[i].Key, visits[i].Labels, visits[i].Properties = v.GetId(), v.GetKey(), v.GetLabels(), v.GetProperties()
			return nil
		})
	})
}

func (t *traversal) edgesAmong(ctx context.Context, sorted []handle.Handle, deliver func(*rpc.Edge) error) error {
	within := handle.Layout(1).Pack(sorted).Proto()
	for shard, sources := range t.layout.Split(sorted) {
		if len(sources) == 0 {
			continue
		}
		request := &shardrpc.EdgesRequest{Vertices: handle.Convert[uint32](sources), Walk: t.toward(bfs.Out), Within: within, SkipMissing: true}
		if err := t.edges(ctx, shard, request, deliver); err != nil {
			return err
		}
	}
	return nil
}
