package client

import (
	"cmp"
	"context"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Graph is a named graph. Unless its reads are [Eventual], each sees every write
// that was acknowledged before it began.
type Graph struct {
	Reader
}

// Graph returns the graph with that name. It need not exist: the first write that
// adds something creates it.
func (c *Client) Graph(name string) *Graph { return &Graph{Reader{client: c, graph: name}} }

// Name returns the graph's name.
func (g *Graph) Name() string { return g.graph }

// AddVertex creates a vertex, or merges into the one that exists.
func (g *Graph) AddVertex(ctx context.Context, vertex Ref, options ...WriteOption) (Time, error) {
	return written(g.write(ctx, vertexMutation(rpc.Op_OP_ADD, vertex.ref()), options))
}

// NewVertex creates a vertex that has no key.
func (g *Graph) NewVertex(ctx context.Context, options ...WriteOption) (ID, Time, error) {
	response, err := g.write(ctx, vertexMutation(rpc.Op_OP_ADD, new(rpc.VertexRef)), options)
	at, err := written(response, err)
	return ID(response.GetVertexId()), at, err
}

// UpdateVertex merges into a vertex, or fails with [ErrVertexNotFound].
func (g *Graph) UpdateVertex(ctx context.Context, vertex Ref, options ...WriteOption) (Time, error) {
	return written(g.write(ctx, vertexMutation(rpc.Op_OP_UPDATE, vertex.ref()), options))
}

// DeleteVertex ends a vertex and all its edges at one time, or fails with
// [ErrVertexNotFound]. Adding it again revives it, with no edges or properties.
func (g *Graph) DeleteVertex(ctx context.Context, vertex Ref, options ...WriteOption) (Time, error) {
	return written(g.write(ctx, vertexMutation(rpc.Op_OP_DELETE, vertex.ref()), options))
}

// AddEdge creates an edge, and its ends if they are missing, or merges into the
// edge that exists. One that fails may leave an end behind; in [Graph.Apply] it cannot.
func (g *Graph) AddEdge(ctx context.Context, from, to Ref, options ...WriteOption) (Time, error) {
	return written(g.write(ctx, edgeMutation(rpc.Op_OP_ADD, from, to), options))
}

// UpdateEdge merges into an edge, or fails with [ErrEdgeNotFound].
func (g *Graph) UpdateEdge(ctx context.Context, from, to Ref, options ...WriteOption) (Time, error) {
	return written(g.write(ctx, edgeMutation(rpc.Op_OP_UPDATE, from, to), options))
}

// DeleteEdge ends an edge, or fails with [ErrEdgeNotFound]. Its past stays readable.
func (g *Graph) DeleteEdge(ctx context.Context, from, to Ref, options ...WriteOption) (Time, error) {
	return written(g.write(ctx, edgeMutation(rpc.Op_OP_DELETE, from, to), options))
}

func (g *Graph) write(ctx context.Context, m *rpc.Mutation, options []WriteOption) (*rpc.WriteResponse, error) {
	o := gatherWrite(options)
	if err := cmp.Or(checkText(g.graph), o.fill(m)); err != nil {
		return nil, err
	}
	var response *rpc.WriteResponse
	_, err := g.client.timed(o.requestOptions, []*rpc.Mutation{m}, func(own *rpc.OwnTime) (_ Time, err error) {
		request := &rpc.WriteRequest{Graph: g.graph, Mutation: m, RequestId: string(o.requestID), OwnTime: own}
		response, err = callOnce(ctx, g.client, rpc.GraphServiceClient.Write, request, &request.RequestId)
		return written(response, err)
	})
	return response, err
}

func written(response *rpc.WriteResponse, err error) (Time, error) {
	if err != nil {
		return 0, err
	}
	return timeOf(response.GetAt()), nil
}

func vertexMutation(op rpc.Op, vertex *rpc.VertexRef) *rpc.Mutation {
	return &rpc.Mutation{Op: op, Element: &rpc.Mutation_Vertex{Vertex: vertex}}
}

func edgeMutation(op rpc.Op, from, to Ref) *rpc.Mutation {
	return &rpc.Mutation{Op: op, Element: &rpc.Mutation_Edge{Edge: &rpc.EdgeRef{From: from.ref(), To: to.ref()}}}
}

// fill gives a mutation its data.
func (o *writeOptions) fill(m *rpc.Mutation) (err error) {
	edge := m.GetEdge()
	if edge != nil {
		edge.Type = o.edgeType
	} else if o.edgeType != "" {
		return invalid("a vertex cannot have a type; give it a label")
	}
	m.Labels, m.RemoveLabels, m.Near = o.labels, o.remove, o.near
	m.IfAbsent, m.IfPresent, m.IfUnchangedSince = o.ifAbsent, o.ifPresent, o.unchangedSince
	m.Properties, err = o.props.proto()
	return cmp.Or(err, checkRefs(o.near...), checkRefs(m.GetVertex(), edge.GetFrom(), edge.GetTo()), checkText(o.edgeType), checkText(o.labels...), checkText(o.remove...))
}

// Snapshot is a graph at one time, and so a read-only transaction. Its reads give
// the same answers for ever. It takes no lock, never aborts, and needs no closing.
//
// It belongs to the graph that had the name at [Graph.Now], or at its first read. Once
// that is dropped, its reads fail with [ErrGraphNotFound], even if the name is used again.
type Snapshot struct {
	Reader
}

// At returns the graph as it was at a time.
func (g *Graph) At(t Time) *Snapshot {
	s := &Snapshot{g.Reader}
	s.at, s.atLeast = t.proto(), nil
	s.pin = new(pin)
	return s
}

// Now returns the graph as it is, so that several reads can share one time.
func (g *Graph) Now(ctx context.Context) (*Snapshot, error) {
	now, err := call(ctx, g.client, rpc.GraphServiceClient.Now, &rpc.NowRequest{View: g.view()})
	if err != nil {
		return nil, err
	}
	s := &Snapshot{g.Reader}
	s.at, s.pin = now.GetAt(), pinnedTo(now.GetGraphId())
	return s, nil
}

// Time returns the time of the snapshot.
func (s *Snapshot) Time() Time { return timeOf(s.at) }
