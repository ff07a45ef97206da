package read

import (
	"iter"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/handlerpc"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/vertexid"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
)

// typicalKeyLength is a guess, for sizing a buffer.
const typicalKeyLength = 8

// Names returns the UUIDs and keys of handles that the partition holds. They never change, so it needs no view.
func Names(p *fsm.Partition, vertices []uint32) *shardrpc.NamesResponse {
	n := len(vertices)
	response := &shardrpc.NamesResponse{Uuids: make([]byte, 0, n*vertexid.UUIDSize), KeyLengths: make([]uint32, n)}
	var keys strings.Builder
	keys.Grow(typicalKeyLength * n)
	for i, h := range vertices {
		id, key := p.Name(handle.Handle(h))
		response.Uuids = append(response.Uuids, id[:]...)
		response.KeyLengths[i] = uint32(len(key))
		keys.WriteString(key)
	}
	response.Keys = keys.String()
	return response
}

// Vertices hands emit the vertices that meet a request's searches, or else those that it names, or else all.
func (v View) Vertices(request *shardrpc.VerticesRequest, emit func(*shardrpc.Vertex) error) error {
	chosen, err := v.chooseVertices(request)
	if err != nil {
		return err
	}
	for h := range chosen {
		id, key := v.partition.Name(h)
		properties, _ := v.graph.Vertex(h)
		if err := emit(&shardrpc.Vertex{Uuid: id[:], Key: key, Properties: encodeProperties(properties)}); err != nil {
			return err
		}
	}
	return nil
}

func (v View) chooseVertices(request *shardrpc.VerticesRequest) (iter.Seq[handle.Handle], error) {
	if searches := request.GetSearches(); len(searches) > 0 {
		found, err := v.search(searchVertices, searches...)
		if err != nil {
			return nil, err
		}
		return func(yield func(handle.Handle) bool) {
			for e := range found {
				if !yield(e.From) {
					return
				}
			}
		}, nil
	}
	if named := request.GetVertices(); len(named) > 0 {
		if !v.partition.HoldsAll(named) {
			return nil, fsm.ErrMalformed
		}
		return slices.Values(handle.Convert[handle.Handle](named)), nil
	}
	return v.graph.Vertices(), nil
}

// Edges hands emit the edges that a request asks for, whose vertices the caller has decoded. It returns the rest
// of the answer: the vertices that are missing, or the count. In both of those cases it emits nothing.
func (v View) Edges(
	request *shardrpc.EdgesRequest, vertices []handle.Handle, emit func(*shardrpc.Edge) error,
) (*shardrpc.EdgesResponse, error) {
	if missing := v.Missing(vertices); len(missing) > 0 && !request.GetSkipMissing() {
		return &shardrpc.EdgesResponse{Missing: missing}, nil
	}
	within, err := handlerpc.Decode(request.GetWithin())
	if err != nil {
		return nil, err
	}
	found := endingWithin(v.edgesAt(vertices, DecodeWalk(request.GetWalk())), within)
	summary := new(shardrpc.EdgesResponse)
	if request.GetCountOnly() && request.GetSearch() == nil { // which decodes no key and no property
		for range found {
			summary.Count++
		}
		return summary, nil
	}

	chosen := decoded(found)
	if request.GetSearch() != nil {
		chosen, err = v.search(searchEdges, request.GetSearch())
		if err != nil {
			return nil, err
		}
	}
	edges := encodeEdges(chosen)
	if request.GetOrderBy() != "" {
		top := props.Top(edges, pairs.By(request.GetOrderBy()), request.GetDescending(), int(request.GetLimit()))
		edges = slices.Values(top)
	}
	taken := uint32(0)
	for edge := range edges {
		if request.GetCountOnly() {
			summary.Count++
		} else if err := emit(edge); err != nil {
			return nil, err
		}
		taken++
		if taken == request.GetLimit() { // never, if the limit is zero
			break
		}
	}
	return summary, nil
}

// edgesAt lists, once each, this shard's edges that a walk would follow from some vertices.
// With no vertices, a walk forwards starts from all of them.
func (v View) edgesAt(vertices []handle.Handle, walk mvcc.Walk) iter.Seq[mvcc.Found] {
	return func(yield func(mvcc.Found) bool) {
		listed := handle.NewSet() // the sources whose edges have been listed
		defer listed.Release()
		if walk.Forwards {
			sources := v.graph.Vertices()
			if len(vertices) > 0 {
				sources = slices.Values(vertices)
			}
			for h := range sources {
				if !v.partition.Holds(h) {
					continue
				}
				listed.Add(h)
				for e := range v.graph.Outgoing(h, walk) {
					if !yield(e) {
						return
					}
				}
			}
		}
		if walk.Backwards {
			for _, h := range vertices {
				for e := range v.graph.Incoming(h, walk) {
					if !listed.Has(e.From()) && !yield(e) {
						return
					}
				}
			}
		}
	}
}

// endingWithin keeps the edges whose targets are among some vertices. With no vertices, it keeps all.
func endingWithin(edges iter.Seq[mvcc.Found], within handle.Batch) iter.Seq[mvcc.Found] {
	if len(within.List) == 0 && len(within.Words) == 0 {
		return edges
	}
	return func(yield func(mvcc.Found) bool) {
		ends := handle.NewSet()
		defer ends.Release()
		ends.AddBatch(within)
		for e := range edges {
			if ends.Has(e.To()) && !yield(e) {
				return
			}
		}
	}
}

func decoded(edges iter.Seq[mvcc.Found]) elements {
	return func(yield func(mvcc.Edge, []mvcc.Property) bool) {
		for e := range edges {
			if !yield(e.Edge(), e.Properties()) {
				return
			}
		}
	}
}

// encodeEdges converts edges for a response.
func encodeEdges(edges elements) iter.Seq[*shardrpc.Edge] {
	return func(yield func(*shardrpc.Edge) bool) {
		for e, properties := range edges {
			edge := &shardrpc.Edge{From: uint32(e.From), To: uint32(e.To), Type: e.Type, Key: e.Key, Properties: encodeProperties(properties)}
			if !yield(edge) {
				return
			}
		}
	}
}
