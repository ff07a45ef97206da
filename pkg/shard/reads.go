package shard

import (
	"context"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/raftnode"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// reading is a read that has passed the gate.
type reading struct {
	mvcc.View
	*part
}

// open returns the state that a read asks for. Given vertices, only they and the
// edges from them may be looked at.
func (r *replica) open(ctx context.Context, read *shardrpc.Read, only []handle.Handle) (reading, error) {
	reign := r.reign.Load()
	if reign == nil {
		return reading{}, r.translate(raftnode.ErrNotLogged)
	}
	g, err := reign.gate(read.GetGraph())
	if err != nil {
		return reading{}, r.translate(err)
	}
	var view mvcc.View
	if at := instant.Time(read.GetAt()); only == nil {
		view, err = g.readAll(ctx, at)
	} else {
		view, err = g.readSome(ctx, at, only...)
	}
	return reading{view, g.part}, r.translate(err)
}

// has reports whether h exists. A handle that this replica has not heard of was
// given out after the time read.
func (v reading) has(h handle.Handle) bool { return v.store.Holds(h) && v.HasVertex(h) }

func (v reading) missing(vertices []handle.Handle) (missing []uint32) {
	for _, h := range vertices {
		if !v.has(h) {
			missing = append(missing, uint32(h))
		}
	}
	return missing
}

// Lookup implements shardrpc.ShardServiceServer.
func (r *replica) Lookup(ctx context.Context, request *shardrpc.LookupRequest) (*shardrpc.LookupResponse, error) {
	find := func(only []handle.Handle) (*shardrpc.Bindings, bool, error) {
		v, err := r.open(ctx, request.GetRead(), only)
		if err != nil {
			return nil, false, err
		}
		if len(request.GetKeys()) > 0 {
			bindings, complete := v.findKeys(request.GetKeys())
			return bindings, complete, nil
		}
		bindings, complete := v.findIDs(request.GetUuids())
		return bindings, complete, nil
	}
	bindings, complete, err := find([]handle.Handle{})
	if err == nil && !complete {
		bindings, _, err = find(nil)
	}
	return &shardrpc.LookupResponse{Bindings: bindings}, err
}

// Names implements shardrpc.ShardServiceServer. Any replica that has the handles
// can answer.
func (r *replica) Names(_ context.Context, request *shardrpc.NamesRequest) (*shardrpc.NamesResponse, error) {
	p, err := r.state.part(request.GetGraph())
	if err != nil {
		return nil, err
	}
	if !p.holdsAll(request.GetVertices()) {
		if r.reign.Load() != nil {
			return nil, errMalformed
		}
		return nil, r.translate(raftnode.ErrNotLogged)
	}
	n := len(request.GetVertices())
	response := &shardrpc.NamesResponse{Uuids: make([]byte, 0, n*uuidSize), KeyLengths: make([]uint32, n)}
	var keys strings.Builder
	for i, h := range request.GetVertices() {
		id, key := p.store.Name(handle.Handle(h))
		response.Uuids, response.KeyLengths[i] = append(response.Uuids, id[:]...), uint32(len(key))
		keys.WriteString(key)
	}
	response.Keys = keys.String()
	return response, nil
}

// Get implements shardrpc.ShardServiceServer.
func (r *replica) Get(ctx context.Context, request *shardrpc.GetRequest) (*shardrpc.GetResponse, error) {
	h := handle.Handle(request.GetVertex())
	v, err := r.open(ctx, request.GetRead(), []handle.Handle{h})
	if err != nil || !v.store.Holds(h) {
		return new(shardrpc.GetResponse), err
	}
	properties, found := v.Vertex(h)
	if request.To != nil {
		properties, found = v.Edge(mvcc.Edge{From: h, To: handle.Handle(request.GetTo()), Type: request.GetType()})
	}
	return &shardrpc.GetResponse{Found: found, Properties: encodeProperties(properties)}, nil
}

// Expand implements shardrpc.ShardServiceServer.
func (r *replica) Expand(ctx context.Context, request *shardrpc.ExpandRequest) (*shardrpc.ExpandResponse, error) {
	batch, err := handle.FromProto(request.GetFrontier())
	if err != nil {
		return nil, err
	}
	v, err := r.open(ctx, request.GetRead(), nil)
	if err != nil {
		return nil, err
	}
	frontier, response := batch.Handles(), new(shardrpc.ExpandResponse)
	if request.GetVerify() {
		response.Missing = v.missing(frontier)
	}
	if len(response.GetMissing()) > 0 || request.GetStay() {
		return response, nil
	}
	found := handle.NewSet()
	defer found.Release()
	for some := range slices.Chunk(frontier, 1<<14) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		v.Expand(some, found)
	}
	response.Found = found.Batch().Proto()
	return response, nil
}

// Count implements shardrpc.ShardServiceServer.
func (r *replica) Count(ctx context.Context, request *shardrpc.CountRequest) (*shardrpc.CountResponse, error) {
	v, err := r.open(ctx, request.GetRead(), nil)
	if err != nil {
		return nil, err
	}
	c := v.Count()
	return &shardrpc.CountResponse{Vertices: uint64(c.Vertices), Edges: uint64(c.Edges), CutEdges: uint64(c.Cut)}, nil
}

func encodeProperties(properties []mvcc.Property) (encoded []*shardrpc.Property) {
	for _, p := range properties {
		encoded = append(encoded, &shardrpc.Property{Name: p.Name, Value: []byte(p.Value)})
	}
	return encoded
}
