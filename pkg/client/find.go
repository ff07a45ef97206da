package client

import (
	"cmp"
	"context"
	"iter"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Index is an index on one property of vertices or, with Edges, of edges.
type Index struct {
	Property string
	Edges    bool
}

func (x Index) proto() *rpc.Index { return &rpc.Index{Property: x.Property, Edges: x.Edges} }

// CreateIndex lets a [Search] use a property, at every time that the graph
// remembers. Writes to the graph wait while it is built.
func (g *Graph) CreateIndex(ctx context.Context, x Index) error {
	if err := checkText(g.graph, x.Property); err != nil {
		return err
	}
	_, err := callChange(ctx, g.client, rpc.GraphServiceClient.CreateIndex, &rpc.CreateIndexRequest{Graph: g.graph, Index: x.proto()})
	return err
}

// DropIndex removes an index, if there is one.
func (g *Graph) DropIndex(ctx context.Context, x Index) error {
	if err := checkText(g.graph, x.Property); err != nil {
		return err
	}
	_, err := callChange(ctx, g.client, rpc.GraphServiceClient.DropIndex, &rpc.DropIndexRequest{Graph: g.graph, Index: x.proto()})
	return err
}

// Indexes lists the graph's property indexes. Labels always have one.
func (g *Graph) Indexes(ctx context.Context) (indexes []Index, _ error) {
	response, err := call(ctx, g.client, rpc.GraphServiceClient.ListIndexes, &rpc.ListIndexesRequest{Graph: g.graph})
	for _, x := range response.GetIndexes() {
		indexes = append(indexes, Index{x.GetProperty(), x.GetEdges()})
	}
	return indexes, err
}

// Search is for a label, a property, or both. Without a label, the property needs
// an [Index]. With none of Equals, Min and Max, any value of it will do.
type Search struct {
	Label    string
	Property string
	Equals   any
	// Min and Max must be of one kind. Integers and floats are one kind.
	Min, Max               any
	ExcludeMin, ExcludeMax bool
}

func (s Search) request(edges bool) (func(*rpc.View) *rpc.FindRequest, error) {
	if s.Equals != nil && (s.Min != nil || s.Max != nil) {
		return nil, invalid("the search has both a value and a range; give one")
	} else if s.Equals != nil {
		s.Min, s.Max = s.Equals, s.Equals
	}
	err, bounds := checkText(s.Label, s.Property), [2]*rpc.Value{}
	for i, bound := range [...]any{s.Min, s.Max} {
		if bound != nil {
			value, valueErr := encodeValue(s.Property, bound)
			bounds[i], err = value, cmp.Or(err, valueErr)
		}
	}
	return func(view *rpc.View) *rpc.FindRequest {
		return &rpc.FindRequest{
			View: view, Edges: edges, Label: s.Label, Property: s.Property, Min: bounds[0], Max: bounds[1], ExcludeMin: s.ExcludeMin, ExcludeMax: s.ExcludeMax,
		}
	}, err
}

// FindVertices lists the vertices that meet a search, from an index.
func (r *Reader) FindVertices(ctx context.Context, s Search) iter.Seq2[Vertex, error] {
	request, err := s.request(false)
	if err != nil {
		return failed[Vertex](err)
	}
	return items(ctx, r, rpc.GraphServiceClient.Find, request, (*rpc.FindResponse).GetVertices, vertexOf)
}

// FindEdges lists the edges that meet a search, from an index.
func (r *Reader) FindEdges(ctx context.Context, s Search) iter.Seq2[Edge, error] {
	request, err := s.request(true)
	if err != nil {
		return failed[Edge](err)
	}
	return items(ctx, r, rpc.GraphServiceClient.Find, request, (*rpc.FindResponse).GetEdges, edgeOf)
}
