package client

import (
	"cmp"
	"context"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Batch is writes to apply together. Its methods are those of [Graph], but only
// take note. The zero value is empty. It is not safe for concurrent use.
type Batch struct {
	mutations []*rpc.Mutation
	err       error
}

// AddVertex notes a [Graph.AddVertex].
func (b *Batch) AddVertex(vertex Ref, options ...WriteOption) {
	b.note(vertexMutation(rpc.Op_OP_ADD, vertex.ref()), options)
}

// UpdateVertex notes a [Graph.UpdateVertex].
func (b *Batch) UpdateVertex(vertex Ref, options ...WriteOption) {
	b.note(vertexMutation(rpc.Op_OP_UPDATE, vertex.ref()), options)
}

// DeleteVertex notes a [Graph.DeleteVertex].
func (b *Batch) DeleteVertex(vertex Ref, options ...WriteOption) {
	b.note(vertexMutation(rpc.Op_OP_DELETE, vertex.ref()), options)
}

// AddEdge notes a [Graph.AddEdge].
func (b *Batch) AddEdge(from, to Ref, options ...WriteOption) {
	b.note(edgeMutation(rpc.Op_OP_ADD, from, to), options)
}

// UpdateEdge notes a [Graph.UpdateEdge].
func (b *Batch) UpdateEdge(from, to Ref, options ...WriteOption) {
	b.note(edgeMutation(rpc.Op_OP_UPDATE, from, to), options)
}

// DeleteEdge notes a [Graph.DeleteEdge].
func (b *Batch) DeleteEdge(from, to Ref, options ...WriteOption) {
	b.note(edgeMutation(rpc.Op_OP_DELETE, from, to), options)
}

// Len returns the number of writes.
func (b *Batch) Len() int { return len(b.mutations) }

func (b *Batch) note(m *rpc.Mutation, options []WriteOption) {
	b.mutations, b.err = append(b.mutations, m), cmp.Or(b.err, fillPart(m, options))
}

// fillPart is for a mutation that is one of several in a request.
func fillPart(m *rpc.Mutation, options []WriteOption) error {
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
	o, stray := gatherWrite(options), new(rpc.Mutation)
	if o.fill(stray) != nil || stray.SizeVT() > 0 {
		return 0, invalid("properties, labels, types and conditions belong to one write, not to a whole batch or transaction")
	}
	if len(request.GetMutations()) == 0 {
		now, err := g.Now(ctx)
		if err != nil {
			return 0, err
		}
		return now.Time(), nil
	}
	return g.client.timed(o.requestOptions, request.GetMutations(), func(own *rpc.OwnTime) (Time, error) {
		request.Graph, request.RequestId, request.OwnTime = g.graph, string(o.requestID), own
		response, err := callOnce(ctx, g.client, rpc.GraphServiceClient.Commit, request, &request.RequestId)
		if err != nil {
			return 0, err
		}
		return timeOf(response.GetAt()), nil
	})
}
