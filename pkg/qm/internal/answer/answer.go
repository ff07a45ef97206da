// Package answer carries out the reads of the public API. It checks a request, asks a
// [read.Snapshot], and turns handles and stored properties into what the user is sent.
//
// The methods of [Reader] need only that interface, so they also work within a transaction.
// The methods of [StoredReader] need the shards' indexes or history.
package answer

import (
	"context"
	"errors"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Reader answers one request from one snapshot.
type Reader struct {
	snapshot read.Snapshot
	names    *naming.Directory // only to parse references and to word errors
	sent     bool
}

// NewReader returns a reader of a snapshot of the directory's graph.
func NewReader(snapshot read.Snapshot, names *naming.Directory) *Reader {
	return &Reader{snapshot: snapshot, names: names}
}

// HasSent reports whether a page of a streamed answer has gone to the user.
func (r *Reader) HasSent() bool { return r.sent }

func (r *Reader) graphID() string { return r.names.Shards().ID.String() }

// page returns the head of a message that is about to be sent.
func (r *Reader) page(last bool) *rpc.Page {
	r.sent = true
	return &rpc.Page{At: r.snapshot.At().Proto(), GraphId: r.graphID(), Last: last}
}

func (r *Reader) notFound(name naming.Element) *fault.Error {
	return r.names.NotFound("at "+r.snapshot.At().String(), name)
}

func (r *Reader) vertexNotFound(name naming.Name) error {
	return r.notFound(naming.Element{Ends: []naming.Name{name}})
}

// GetVertex answers the RPC of that name.
func (r *Reader) GetVertex(ctx context.Context, asked *rpc.GetVertexRequest) (*rpc.GetVertexResponse, error) {
	ends, stored, err := r.get(ctx, asked.GetVertex(), nil)
	if err != nil {
		return nil, err
	}
	vertex, err := vertexOf(read.Vertex{Identity: ends[0], Properties: stored})
	if err != nil {
		return nil, err
	}
	return &rpc.GetVertexResponse{At: r.snapshot.At().Proto(), GraphId: r.graphID(), Vertex: vertex}, nil
}

// GetEdge answers the RPC of that name.
func (r *Reader) GetEdge(ctx context.Context, asked *rpc.GetEdgeRequest) (*rpc.GetEdgeResponse, error) {
	ref := asked.GetEdge()
	ends, stored, err := r.get(ctx, nil, ref)
	if err != nil {
		return nil, err
	}
	properties, _, err := pairs.Decode(stored)
	if err != nil {
		return nil, err
	}
	edge := &rpc.Edge{From: ends[0].Proto(), To: ends[1].Proto(), Type: ref.GetType(), Key: ref.GetKey(), Properties: properties}
	return &rpc.GetEdgeResponse{At: r.snapshot.At().Proto(), GraphId: r.graphID(), Edge: edge}, nil
}

// get reads an edge or, if that is nil, a vertex. It returns the identity of each end.
func (r *Reader) get(ctx context.Context, vertex *rpc.VertexRef, edge *rpc.EdgeRef) ([]naming.Identity, read.Properties, error) {
	name, err := r.names.ParseElement(vertex, edge)
	if err != nil {
		return nil, nil, err
	}
	ends, err := r.snapshot.Lookup(ctx, name.Ends)
	if err != nil {
		return nil, nil, err
	}
	element, ok := elementOf(ends, name)
	if !ok {
		return nil, nil, r.notFound(name)
	}
	got, err := r.snapshot.Get(ctx, element)
	if err != nil {
		return nil, nil, err
	}
	if !got.Exists {
		return nil, nil, got.Keyed.Explain(r.notFound(name), name.Type)
	}

	identities := make([]naming.Identity, len(ends))
	for i, end := range ends {
		identities[i] = end.Identity
		if end.Key == "" { // it was named by its ID, and may have a key as well
			whole, err := r.snapshot.Identify(ctx, []handle.Handle{end.Handle})
			if err != nil {
				return nil, nil, err
			}
			identities[i] = whole[0]
		}
	}
	return identities, got.Properties, nil
}

// elementOf returns the vertex or the edge with the given ends, unless one of them has no handle.
func elementOf(ends []read.Found, name naming.Element) (_ read.Element, ok bool) {
	element := read.Element{From: ends[0].Handle, To: handle.None, Type: name.Type, Key: name.Key}
	if len(ends) == 1 {
		return element, element.From != handle.None
	}
	element.To = ends[1].Handle
	return element, element.From != handle.None && element.To != handle.None
}

// Neighbors answers the RPC of that name.
func (r *Reader) Neighbors(ctx context.Context, asked *rpc.NeighborsRequest, walk read.Walk, send func(*rpc.NeighborsResponse) error) error {
	vertices, err := r.lookupAll(ctx, asked.GetSkipMissing(), asked.GetVertices()...)
	if err != nil {
		return err
	}
	query := read.EdgeQuery{Vertices: vertices.handles, Walk: walk, SkipMissing: asked.GetSkipMissing()}
	if asked.GetCountOnly() {
		count, err := read.CountEdges(ctx, r.snapshot, query)
		if err != nil {
			return r.nameMissing(err, vertices)
		}
		return send(&rpc.NeighborsResponse{Page: r.page(true), Count: count})
	}

	pages := wire.NewPager(func(page []*rpc.Edge, last bool) error {
		return send(&rpc.NeighborsResponse{Page: r.page(last), Edges: page})
	})
	deliver := r.edgesTo(ctx, pages)
	if asked.GetOrderBy() == "" && asked.GetLimit() == 0 {
		err = r.snapshot.Edges(ctx, query, deliver)
	} else {
		query.Top = read.Top{OrderBy: asked.GetOrderBy(), Descending: asked.GetDescending(), Limit: asked.GetLimit()}
		err = r.topEdges(ctx, query, deliver)
	}
	if err != nil {
		return r.nameMissing(err, vertices)
	}
	return pages.Close()
}

// identifiedAtOnce is how many edges or changes have their ends identified in one round of calls.
const identifiedAtOnce = 8192

// topEdges delivers the first edges in the query's order. Each shard sends only its own first edges.
func (r *Reader) topEdges(ctx context.Context, query read.EdgeQuery, deliver func([]read.Edge) error) error {
	var candidates []read.Edge
	err := r.snapshot.Edges(ctx, query, func(page []read.Edge) error {
		candidates = append(candidates, page...)
		return nil
	})
	if err != nil {
		return err
	}
	sortKey := func(edge read.Edge) string { return pairs.KeyOf(edge.Properties, query.Top.OrderBy) }
	top := props.Top(slices.Values(candidates), sortKey, query.Top.Descending, int(query.Top.Limit))
	for page := range slices.Chunk(top, identifiedAtOnce) {
		if err := deliver(page); err != nil {
			return err
		}
	}
	return nil
}

// vertexSet is the vertices that a user named, without repeats.
type vertexSet struct {
	handles []handle.Handle
	names   map[handle.Handle]naming.Name
}

// lookupAll returns the vertices that refs name. There must be at least one reference.
// A name without a handle is an error, unless skipMissing is set.
func (r *Reader) lookupAll(ctx context.Context, skipMissing bool, refs ...*rpc.VertexRef) (vertexSet, error) {
	if len(refs) == 0 {
		return vertexSet{}, fault.New(fault.Invalid, "the request names no vertex; give it at least one")
	}
	names, err := r.names.ParseAll(refs...)
	if err != nil {
		return vertexSet{}, err
	}
	found, err := r.snapshot.Lookup(ctx, names)
	if err != nil {
		return vertexSet{}, err
	}
	set := vertexSet{names: make(map[handle.Handle]naming.Name, len(names))}
	for i, vertex := range found {
		if vertex.Handle == handle.None && !skipMissing {
			return vertexSet{}, r.vertexNotFound(names[i])
		}
		if _, repeated := set.names[vertex.Handle]; !repeated && vertex.Handle != handle.None {
			set.handles = append(set.handles, vertex.Handle)
			set.names[vertex.Handle] = names[i]
		}
	}
	return set, nil
}

// nameMissing turns a *read.MissingError into an error that uses the user's name for the vertex.
func (r *Reader) nameMissing(err error, named vertexSet) error {
	if missing, ok := errors.AsType[*read.MissingError](err); ok {
		return r.vertexNotFound(named.names[missing.Vertex])
	}
	return err
}
