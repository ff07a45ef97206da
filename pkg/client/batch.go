package client

import (
	"context"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Batch is writes to apply together. Its methods are those of [Graph], but they only
// record the writes, for [Graph.Apply]. The zero value is empty. It is not safe for concurrent use.
type Batch struct {
	mutations []*rpc.Mutation
	err       error // the first mistake in a write, which Apply reports
}

// AddVertex records a [Graph.AddVertex].
func (b *Batch) AddVertex(vertex Ref, options ...WriteOption) {
	b.record(vertexMutation(rpc.Op_OP_ADD, vertex.ref()), options)
}

// UpdateVertex records a [Graph.UpdateVertex].
func (b *Batch) UpdateVertex(vertex Ref, options ...WriteOption) {
	b.record(vertexMutation(rpc.Op_OP_UPDATE, vertex.ref()), options)
}

// DeleteVertex records a [Graph.DeleteVertex].
func (b *Batch) DeleteVertex(vertex Ref, options ...WriteOption) {
	b.record(vertexMutation(rpc.Op_OP_DELETE, vertex.ref()), options)
}

// AddEdge records a [Graph.AddEdge].
func (b *Batch) AddEdge(from, to Ref, options ...WriteOption) {
	b.record(edgeMutation(rpc.Op_OP_ADD, from, to), options)
}

// UpdateEdge records a [Graph.UpdateEdge].
func (b *Batch) UpdateEdge(from, to Ref, options ...WriteOption) {
	b.record(edgeMutation(rpc.Op_OP_UPDATE, from, to), options)
}

// DeleteEdge records a [Graph.DeleteEdge].
func (b *Batch) DeleteEdge(from, to Ref, options ...WriteOption) {
	b.record(edgeMutation(rpc.Op_OP_DELETE, from, to), options)
}

// Len returns the number of writes.
func (b *Batch) Len() int { return len(b.mutations) }

func (b *Batch) record(m *rpc.Mutation, options []WriteOption) {
	b.mutations = append(b.mutations, m)
	err := fillOneOfSeveral(m, options)
	if b.err == nil {
		b.err = err
	}
}

// fillOneOfSeveral fills a mutation that shares its request with others. It refuses the
// options that are for a whole request.
func fillOneOfSeveral(m *rpc.Mutation, options []WriteOption) error {
	o := gatherWrite(options)
	if o.requestOptions != (requestOptions{}) {
		return invalid("a request ID or a time is for a whole batch or transaction; give it to Apply or Commit")
	}
	return o.fill(m)
}

// Apply makes a batch's writes in order, at one time, on all shards or on none. It
// waits its turn rather than report a conflict. It takes the options that are for
// a whole request.
func (g *Graph) Apply(ctx context.Context, b *Batch, options ...WriteOption) (Time, error) {
	if b.err != nil {
		return 0, b.err
	}
	return g.commit(ctx, &rpc.CommitRequest{Mutations: b.mutations}, options)
}

func (g *Graph) commit(ctx context.Context, request *rpc.CommitRequest, options []WriteOption) (Time, error) {
	// An option that changes an empty mutation is one for a single write.
	o := gatherWrite(options)
	empty := new(rpc.Mutation)
	if err := o.fill(empty); err != nil || empty.SizeVT() > 0 {
		return 0, invalid("properties, labels, types, keys and conditions belong to one write, not to a whole batch or transaction")
	}
	if len(request.GetMutations()) == 0 {
		now, err := g.Now(ctx)
		if err != nil {
			return 0, err
		}
		return now.Time(), nil
	}
	return g.client.sendWithTime(o.requestOptions, request.GetMutations(), func(own *rpc.OwnTime) (Time, error) {
		request.Graph = g.graph
		request.RequestId = string(o.requestID)
		request.OwnTime = own
		response, err := callOnce(ctx, g.client, rpc.GraphServiceClient.Commit, request, &request.RequestId)
		if err != nil {
			return 0, err
		}
		return timeOf(response.GetAt()), nil
	})
}
