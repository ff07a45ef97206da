package read

import (
	"context"
	"iter"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/handlerpc"
	"github.com/yoregraph/yoregraph/internal/contract/parallel"
	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/vertexid"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/shardset"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Stored is the Snapshot of what the shards hold. It implements every optional interface.
// Its other methods are the reads that need the shards' indexes, counts or history.
type Stored struct {
	names  *naming.Directory
	shards *shardset.Set
	point  shardset.ReadPoint
}

// NewStored returns a graph at a time that the oracle has reached.
func NewStored(names *naming.Directory, point shardset.ReadPoint) *Stored {
	return &Stored{names: names, shards: names.Shards(), point: point}
}

// Earlier returns the same graph at an earlier time.
func (s *Stored) Earlier(at instant.Time) *Stored {
	return NewStored(s.names, shardset.ReadPoint{At: at, Access: s.point.Access})
}

// header returns what every read call to a shard begins with.
func (s *Stored) header(shard int) *shardrpc.Read { return s.shards.Read(shard, s.point) }

// At implements Snapshot.
func (s *Stored) At() instant.Time { return s.point.At }

// Confirm fails if the graph has been dropped. It asks the first shard to look up no names,
// which keeps no write from being admitted.
func (s *Stored) Confirm(ctx context.Context) error {
	_, err := route.Unary(ctx, s.shards.Shards[0], shardrpc.ShardServiceClient.Lookup, &shardrpc.LookupRequest{Read: s.header(0)})
	return err
}

// Lookup implements Snapshot.
func (s *Stored) Lookup(ctx context.Context, names []naming.Name) ([]Found, error) {
	bindings, err := s.names.Lookup(ctx, s.point, names)
	if err != nil {
		return nil, err
	}
	found := make([]Found, len(names))
	for i, binding := range bindings {
		if binding == nil {
			found[i].Handle = handle.None
			continue
		}
		found[i] = Found{Handle: binding.Handle, Identity: naming.Identity{ID: s.names.ID(binding.Name), Key: binding.Key}}
	}
	return found, nil
}

// Identify implements Snapshot.
func (s *Stored) Identify(ctx context.Context, handles []handle.Handle) ([]naming.Identity, error) {
	return s.names.Identify(ctx, handles)
}

// IdentifyInRuns implements RunIdentifier.
func (s *Stored) IdentifyInRuns(ctx context.Context, handles []handle.Handle, deliver func(naming.Run) error) error {
	return s.names.IdentifyInRuns(ctx, handles, deliver)
}

// Get implements Snapshot. An edge is stored on the home of its source.
func (s *Stored) Get(ctx context.Context, element Element) (Got, error) {
	home := s.shards.Layout.Shard(element.From)
	asked := &shardrpc.GetRequest{Read: s.header(home), Vertex: uint32(element.From), Type: element.Type, Key: element.Key}
	if element.To != handle.None {
		asked.To = new(uint32(element.To))
	}
	got, err := route.Unary(ctx, s.shards.Shards[home], shardrpc.ShardServiceClient.Get, asked)
	keyed := parallel.Summary{Type: got.GetOtherType(), Keys: got.GetOtherKeys(), Count: int(got.GetOthers()), Capped: got.GetOthersCapped()}
	return Got{Exists: got.GetFound(), Properties: got.GetProperties(), Keyed: keyed}, err
}

// Vertices implements Snapshot.
func (s *Stored) Vertices(ctx context.Context, handles []handle.Handle) ([]Vertex, error) {
	positions := make([][]int, s.shards.Len()) // by home, where its vertices are in the answer
	for i, h := range handles {
		home := s.shards.Layout.Shard(h)
		positions[home] = append(positions[home], i)
	}
	vertices := make([]Vertex, len(handles))
	err := fanout.Groups(ctx, positions, func(ctx context.Context, shard int, unfilled []int) error {
		asked := &shardrpc.VerticesRequest{Vertices: make([]uint32, len(unfilled))}
		for i, position := range unfilled {
			asked.Vertices[i] = uint32(handles[position])
		}
		return s.streamVertices(ctx, shard, asked, func(page []Vertex) error {
			for i, vertex := range page {
				vertices[unfilled[i]] = vertex
			}
			unfilled = unfilled[len(page):]
			return nil
		})
	})
	return vertices, err
}

// ScanVertices implements Snapshot.
func (s *Stored) ScanVertices(ctx context.Context, deliver func([]Vertex) error) error {
	return s.FindVertices(ctx, nil, deliver)
}

// FindVertices delivers the vertices that meet all the searches. If there are any searches,
// one of them must have an index.
func (s *Stored) FindVertices(ctx context.Context, searches []*shardrpc.Search, deliver func([]Vertex) error) error {
	for shard := range s.shards.Len() {
		if err := s.streamVertices(ctx, shard, &shardrpc.VerticesRequest{Searches: searches}, deliver); err != nil {
			return err
		}
	}
	return nil
}

func (s *Stored) streamVertices(ctx context.Context, shard int, asked *shardrpc.VerticesRequest, deliver func([]Vertex) error) error {
	asked.Read = s.header(shard)
	target := s.shards.Shards[shard]
	items := func(response *shardrpc.VerticesResponse) ([]*shardrpc.Vertex, error) {
		return response.GetVertices(), nil
	}
	return route.Stream(ctx, target, shardrpc.ShardServiceClient.Vertices, asked, items, func(page []*shardrpc.Vertex) error {
		vertices := make([]Vertex, len(page))
		for i, v := range page {
			id := string(vertexid.Append(nil, target.ID, v.GetUuid()))
			vertices[i] = Vertex{Identity: naming.Identity{ID: id, Key: v.GetKey()}, Properties: v.GetProperties()}
		}
		return deliver(vertices)
	})
}

// Edges implements Snapshot.
func (s *Stored) Edges(ctx context.Context, query EdgeQuery, deliver func([]Edge) error) error {
	for shard, asked := range s.edgeRequests(query) {
		asked.OrderBy = query.Top.OrderBy
		asked.Descending = query.Top.Descending
		asked.Limit = query.Top.Limit
		if _, err := s.streamEdges(ctx, shard, asked, deliver); err != nil {
			return err
		}
	}
	return nil
}

// CountEdges implements EdgeCounter.
func (s *Stored) CountEdges(ctx context.Context, query EdgeQuery) (uint64, error) {
	var total uint64
	for shard, asked := range s.edgeRequests(query) {
		asked.CountOnly = true
		count, err := s.streamEdges(ctx, shard, asked, func([]Edge) error { return nil })
		if err != nil {
			return 0, err
		}
		total += count
	}
	return total, nil
}

// edgeRequests yields the request for each shard that may have edges for a query. A vertex's
// outgoing edges are on its home, but its incoming edges may be on any shard.
func (s *Stored) edgeRequests(query EdgeQuery) iter.Seq2[int, *shardrpc.EdgesRequest] {
	return func(yield func(int, *shardrpc.EdgesRequest) bool) {
		var within *shardrpc.Handles
		if len(query.Within) > 0 {
			within = handlerpc.Encode(handle.Layout(1).Pack(query.Within)) // one set, not one for each shard
		}
		for shard, vertices := range s.shards.Layout.Split(query.Vertices) {
			if query.Direction != bfs.Out {
				vertices = query.Vertices
			}
			if len(vertices) == 0 {
				continue
			}
			asked := &shardrpc.EdgesRequest{
				Vertices:    handle.Convert[uint32](vertices),
				Walk:        query.proto(),
				SkipMissing: query.SkipMissing,
				Within:      within,
			}
			if !yield(shard, asked) {
				return
			}
		}
	}
}

// ScanEdges implements Snapshot.
func (s *Stored) ScanEdges(ctx context.Context, deliver func([]Edge) error) error {
	return s.edgesOfEveryShard(ctx, &shardrpc.EdgesRequest{Walk: &shardrpc.Walk{Forwards: true}}, deliver)
}

// FindEdges delivers the edges that meet a search, which must have an index.
func (s *Stored) FindEdges(ctx context.Context, search *shardrpc.Search, deliver func([]Edge) error) error {
	return s.edgesOfEveryShard(ctx, &shardrpc.EdgesRequest{Search: search}, deliver)
}

func (s *Stored) edgesOfEveryShard(ctx context.Context, asked *shardrpc.EdgesRequest, deliver func([]Edge) error) error {
	for shard := range s.shards.Len() {
		if _, err := s.streamEdges(ctx, shard, asked, deliver); err != nil {
			return err
		}
	}
	return nil
}

// streamEdges delivers one shard's edges. If the request is only for their count, it returns that.
func (s *Stored) streamEdges(ctx context.Context, shard int, asked *shardrpc.EdgesRequest, deliver func([]Edge) error) (uint64, error) {
	asked.Read = s.header(shard)
	var count uint64
	items := func(response *shardrpc.EdgesResponse) ([]*shardrpc.Edge, error) {
		count = response.GetCount()
		return response.GetEdges(), missingError(response.GetMissing())
	}
	err := route.Stream(ctx, s.shards.Shards[shard], shardrpc.ShardServiceClient.Edges, asked, items, func(page []*shardrpc.Edge) error {
		edges := make([]Edge, len(page))
		for i, e := range page {
			element := Element{From: handle.Handle(e.GetFrom()), To: handle.Handle(e.GetTo()), Type: e.GetType(), Key: e.GetKey()}
			edges[i] = Edge{Element: element, Properties: e.GetProperties()}
		}
		return deliver(edges)
	})
	return count, err
}

// missingError returns the error for the vertices that a shard found absent, if there are any.
func missingError(missing []uint32) error {
	if len(missing) == 0 {
		return nil
	}
	return &MissingError{Vertex: handle.Handle(missing[0])}
}

// Existing returns those of some vertices that exist.
func (s *Stored) Existing(ctx context.Context, vertices []handle.Handle) ([]handle.Handle, error) {
	var existing []handle.Handle
	for shard, share := range s.shards.Layout.Split(vertices) {
		asked := &shardrpc.ExpandRequest{Read: s.header(shard), Frontier: handlerpc.Encode(handle.Batch{List: share}), Verify: true, Stay: true}
		response, err := route.Unary(ctx, s.shards.Shards[shard], shardrpc.ShardServiceClient.Expand, asked)
		if err != nil {
			return nil, err
		}
		for _, h := range share {
			if !slices.Contains(response.GetMissing(), uint32(h)) {
				existing = append(existing, h)
			}
		}
	}
	return existing, nil
}

// Stats counts the vertices and edges of each shard.
func (s *Stored) Stats(ctx context.Context) (*rpc.StatsResponse, error) {
	counts := make([]*shardrpc.CountResponse, s.shards.Len())
	err := fanout.Each(ctx, len(counts), func(ctx context.Context, i int) (err error) {
		counts[i], err = route.Unary(ctx, s.shards.Shards[i], shardrpc.ShardServiceClient.Count, &shardrpc.CountRequest{Read: s.header(i)})
		return err
	})
	if err != nil {
		return nil, err
	}
	stats := &rpc.StatsResponse{At: s.At().Proto(), GraphId: s.shards.ID.String()}
	for i, count := range counts {
		stats.Vertices += count.GetVertices()
		stats.Edges += count.GetEdges()
		stats.CutEdges += count.GetCutEdges()
		stats.Shards = append(stats.Shards, &rpc.ShardStats{Id: s.shards.Shards[i].ID, Vertices: count.GetVertices(), Edges: count.GetEdges()})
	}
	return stats, nil
}

// History delivers the changes to one element up to the snapshot's time, the oldest first.
func (s *Stored) History(ctx context.Context, of Element, withAdds bool, deliver func([]*shardrpc.Change) error) error {
	asked := &shardrpc.ChangesRequest{Of: &shardrpc.Change{From: uint32(of.From), To: uint32(of.To), Type: of.Type, Key: of.Key}}
	asked.Adds = withAdds
	return s.streamChanges(ctx, s.shards.Layout.Shard(of.From), asked, deliver)
}

// ChangesSince delivers every element that differs between an earlier time and the snapshot's.
func (s *Stored) ChangesSince(ctx context.Context, since instant.Time, deliver func([]*shardrpc.Change) error) error {
	for shard := range s.shards.Len() {
		if err := s.streamChanges(ctx, shard, &shardrpc.ChangesRequest{Since: int64(since)}, deliver); err != nil {
			return err
		}
	}
	return nil
}

func (s *Stored) streamChanges(ctx context.Context, shard int, asked *shardrpc.ChangesRequest, deliver func([]*shardrpc.Change) error) error {
	asked.Read = s.header(shard)
	items := func(response *shardrpc.ChangesResponse) ([]*shardrpc.Change, error) {
		return response.GetChanges(), nil
	}
	return route.Stream(ctx, s.shards.Shards[shard], shardrpc.ShardServiceClient.Changes, asked, items, deliver)
}
