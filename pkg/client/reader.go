package client

import (
	"context"
	"iter"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Reader has the read methods of a [Graph] and a [Snapshot]. Each read is one
// snapshot of all shards, and says its time.
//
// Answers that can be large are iterators. If one yields an error, it ends, and
// what it has yielded is not the whole answer.
type Reader struct {
	client  *Client
	graph   string
	pin     *pin                   // nil in a Graph
	at      *timestamppb.Timestamp // nil in a Graph, which reads the current state
	atLeast *timestamppb.Timestamp
	reads   rpc.Reads
	pending *pending // nil except in a transaction that has written
}

// Name is what a vertex is called.
type Name struct {
	ID  ID
	Key Key // empty if it has none
}

// Vertex is a vertex as it was at the time At.
type Vertex struct {
	Name
	Labels []string
	Props  Props
	At     Time
}

// Edge is an edge as it was at the time At.
type Edge struct {
	From, To Name
	Type     Type
	Props    Props
	At       Time
	Key      EdgeKey // empty if it has none
}

// Stats is the size of a graph at the time At.
type Stats struct {
	Vertices, Edges int
	CutEdges        int // those whose ends are on different shards
	Shards          []ShardStats
	At              Time
}

// Cut returns the share of edges whose ends are on different shards.
func (s Stats) Cut() float64 { return float64(s.CutEdges) / float64(max(s.Edges, 1)) }

// Balance returns the largest shard's vertices over the mean, which is 1 at best.
func (s Stats) Balance() float64 {
	balance := 1.0
	for _, shard := range s.Shards {
		balance = max(balance, float64(shard.Vertices*len(s.Shards))/float64(max(s.Vertices, 1)))
	}
	return balance
}

// ShardStats is one shard's share of a graph. An edge counts with its source.
type ShardStats struct {
	ID, Vertices, Edges int
}

func (r *Reader) view() *rpc.View {
	return &rpc.View{Graph: r.graph, At: r.at, GraphId: r.pin.graphID(), Reads: r.reads, AtLeast: r.atLeast}
}

// try is Client.try for a read. view is the one in the request that read sends.
func (r *Reader) try(ctx context.Context, view *rpc.View, read attempt) error {
	if r.pending != nil {
		return r.pending.try(ctx, r.client, view, read)
	}
	return r.client.try(ctx, callRetryBudget, read)
}

// read makes a read whose answer is one message. For a streamed answer, see pages.
func read[Request interface{ GetView() *rpc.View }, Response interface{ GetGraphId() string }](
	ctx context.Context, r *Reader, m method[Request, Response], request Request,
) (Response, error) {
	var response Response
	err := r.try(ctx, request.GetView(), func(ctx context.Context, s rpc.GraphServiceClient) (err error) {
		response, err = m(s, ctx, request)
		if err != nil {
			return err
		}
		return r.answeredBy(response.GetGraphId())
	})
	return response, r.translateRead(err)
}

func nameOf(v *rpc.Vertex) Name { return Name{ID(v.GetId()), Key(v.GetKey())} }

func vertexOf(v *rpc.Vertex, at Time) Vertex {
	return Vertex{Name: nameOf(v), Labels: v.GetLabels(), Props: propsOf(v.GetProperties()), At: at}
}

func edgeOf(e *rpc.Edge, at Time) Edge {
	return Edge{
		From:  nameOf(e.GetFrom()),
		To:    nameOf(e.GetTo()),
		Type:  Type(e.GetType()),
		Props: propsOf(e.GetProperties()),
		At:    at,
		Key:   EdgeKey(e.GetKey()),
	}
}

// Vertex returns a vertex, or [ErrVertexNotFound].
func (r *Reader) Vertex(ctx context.Context, vertex Ref) (Vertex, error) {
	if err := checkRefs(vertex.ref()); err != nil {
		return Vertex{}, err
	}
	got, err := read(ctx, r, rpc.GraphServiceClient.GetVertex, &rpc.GetVertexRequest{View: r.view(), Vertex: vertex.ref()})
	if err != nil {
		return Vertex{}, err
	}
	return vertexOf(got.GetVertex(), timeOf(got.GetAt())), nil
}

// Edge returns an edge, or [ErrEdgeNotFound]. It takes the options [Type] and [EdgeKey].
func (r *Reader) Edge(ctx context.Context, from, to Ref, options ...ReadOption) (Edge, error) {
	return r.edge(ctx, gatherRead(options).edgeBetween(from, to))
}

func (r *Reader) edge(ctx context.Context, name edgeName) (Edge, error) {
	if err := name.check(); err != nil {
		return Edge{}, err
	}
	got, err := read(ctx, r, rpc.GraphServiceClient.GetEdge, &rpc.GetEdgeRequest{View: r.view(), Edge: name.proto()})
	if err != nil {
		return Edge{}, err
	}
	return edgeOf(got.GetEdge(), timeOf(got.GetAt())), nil
}

// Neighbors lists the edges of one or more vertices, which must exist. It takes the
// options [Direction], [Type], [OrderBy] and [Limit].
func (r *Reader) Neighbors(ctx context.Context, vertices Refs, options ...ReadOption) iter.Seq2[Edge, error] {
	o := gatherRead(options)
	if err := o.check(vertices.refs()...); err != nil {
		return failed[Edge](err)
	}
	request := neighborsRequest(vertices, o, false)
	return items(ctx, r, rpc.GraphServiceClient.Neighbors, request, (*rpc.NeighborsResponse).GetEdges, edgeOf)
}

func neighborsRequest(vertices Refs, o readOptions, countOnly bool) func(*rpc.View) *rpc.NeighborsRequest {
	return func(view *rpc.View) *rpc.NeighborsRequest {
		return &rpc.NeighborsRequest{
			View: view, Vertices: vertices.refs(), Direction: o.direction, Types: o.types,
			OrderBy: o.orderBy, Descending: o.descending, Limit: o.limit, CountOnly: countOnly,
			Since: o.since, Until: o.until, Where: o.where,
		}
	}
}

// Degree counts what Neighbors would list with no limit, and fetches no edge.
func (r *Reader) Degree(ctx context.Context, vertices Refs, options ...ReadOption) (degree Reach, err error) {
	o := gatherRead(options)
	if err := o.check(vertices.refs()...); err != nil {
		return Reach{}, err
	}
	request := neighborsRequest(vertices, o, true)
	err = pages(ctx, r, rpc.GraphServiceClient.Neighbors, request, func(page *rpc.NeighborsResponse, _ bool) error {
		degree = Reach{Count: int(page.GetCount()), At: timeOf(page.GetPage().GetAt())}
		return nil
	})
	return degree, err
}

// Vertices lists every vertex.
func (r *Reader) Vertices(ctx context.Context) iter.Seq2[Vertex, error] {
	request := func(view *rpc.View) *rpc.ScanRequest { return &rpc.ScanRequest{View: view, SkipEdges: true} }
	return items(ctx, r, rpc.GraphServiceClient.Scan, request, (*rpc.ScanResponse).GetVertices, vertexOf)
}

// Edges lists every edge.
func (r *Reader) Edges(ctx context.Context) iter.Seq2[Edge, error] {
	request := func(view *rpc.View) *rpc.ScanRequest { return &rpc.ScanRequest{View: view, SkipVertices: true} }
	return items(ctx, r, rpc.GraphServiceClient.Scan, request, (*rpc.ScanResponse).GetEdges, edgeOf)
}

// Stats counts vertices and edges.
func (r *Reader) Stats(ctx context.Context) (Stats, error) {
	got, err := read(ctx, r, rpc.GraphServiceClient.Stats, &rpc.StatsRequest{View: r.view()})
	if err != nil {
		return Stats{}, err
	}
	stats := Stats{
		Vertices: int(got.GetVertices()),
		Edges:    int(got.GetEdges()),
		CutEdges: int(got.GetCutEdges()),
		At:       timeOf(got.GetAt()),
	}
	for _, s := range got.GetShards() {
		stats.Shards = append(stats.Shards, ShardStats{ID: int(s.GetId()), Vertices: int(s.GetVertices()), Edges: int(s.GetEdges())})
	}
	return stats, nil
}
