package qm

import (
	"context"

	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// traversal is a snapshot as package bfs sees it.
type traversal struct {
	*snapshot
	starts vertexSet
}

// Expand implements bfs.Shards.
func (t traversal) Expand(ctx context.Context, shard int, step bfs.Step) (handle.Batch, error) {
	request := &shardrpc.ExpandRequest{Read: t.on(shard), Frontier: step.Frontier.Proto(), Verify: step.Verify, Stay: step.Stay}
	response, err := route.Unary(ctx, t.shards[shard], shardrpc.ShardServiceClient.Expand, request)
	if err == nil {
		err = t.checkMissing(t.starts, response.GetMissing())
	}
	if err != nil {
		return handle.Batch{}, err
	}
	return handle.FromProto(response.GetFound())
}

type algorithm func(context.Context, bfs.Shards, bfs.Query) (bfs.Levels, error)

func (m *manager) algorithm(asked rpc.Algorithm) (algorithm, error) {
	switch {
	case asked == rpc.Algorithm_ALGORITHM_NAIVE, asked == rpc.Algorithm_ALGORITHM_UNSPECIFIED && m.config.QueryManagers()[m.id].BFSType == "naive":
		return bfs.Naive, nil
	case asked == rpc.Algorithm_ALGORITHM_BATCHED, asked == rpc.Algorithm_ALGORITHM_UNSPECIFIED:
		return bfs.Batched, nil
	}
	return nil, fault.New(fault.Invalid, "there is no BFS algorithm %d", asked)
}

// BFS implements rpc.GraphServiceServer.
func (m *manager) BFS(asked *rpc.BFSRequest, stream rpc.GraphService_BFSServer) error {
	ctx, radius := stream.Context(), bfs.Unbounded
	if asked.Radius != nil {
		if radius = int(asked.GetRadius()); radius < 0 {
			return fault.New(fault.Invalid, "the radius %d is negative; give 0 or more, or none for no limit", radius)
		}
	}
	run, err := m.algorithm(asked.GetAlgorithm())
	if err != nil {
		return err
	}
	return m.read(ctx, asked.GetView(), func(s *snapshot) error {
		starts, err := s.find(ctx, false, asked.GetStarts()...)
		if err != nil {
			return err
		}
		levels, err := run(ctx, traversal{s, starts}, bfs.Query{Layout: s.layout, Starts: starts.handles, Radius: radius})
		if err != nil {
			return err
		}
		count := uint64(levels.Count())
		pages := wire.NewPager(func(page []*rpc.Visit, last bool) error {
			return stream.Send(&rpc.BFSResponse{Page: s.page(last), Count: count, Vertices: page})
		})
		if !asked.GetCountOnly() {
			if err := s.visit(ctx, levels, pages.Add); err != nil {
				return err
			}
		}
		return pages.Close()
	})
}

// visit delivers the vertices of a traversal with their names, fetched a page at
// a time whatever the sizes of the levels.
func (s *snapshot) visit(ctx context.Context, levels bfs.Levels, deliver func(*rpc.Visit) error) error {
	const page = 16384
	handles, depths := make([]handle.Handle, 0, levels.Count()), make([]uint32, 0, levels.Count())
	for depth, level := range levels {
		for _, h := range level {
			handles, depths = append(handles, h), append(depths, uint32(depth))
		}
	}
	for start := 0; start < len(handles); start += page {
		identities, err := s.identify(ctx, handles[start:min(start+page, len(handles))])
		visits := make([]rpc.Visit, len(identities))
		for i := 0; i < len(visits) && err == nil; i++ {
			visits[i].Id, visits[i].Key, visits[i].Depth = identities[i].id, identities[i].key, depths[start+i]
			err = deliver(&visits[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}
