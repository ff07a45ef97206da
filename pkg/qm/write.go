package qm

import (
	"cmp"
	"context"
	"slices"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/props"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

var opKinds = map[rpc.Op]shardrpc.OpKind{
	rpc.Op_OP_ADD:    shardrpc.OpKind_OP_KIND_ADD,
	rpc.Op_OP_UPDATE: shardrpc.OpKind_OP_KIND_UPDATE,
	rpc.Op_OP_DELETE: shardrpc.OpKind_OP_KIND_DELETE,
}

// checkMutation returns the op for a mutation, still without its handles.
func checkMutation(m *rpc.Mutation) (*shardrpc.Op, error) {
	edge, hasData := m.GetEdge(), len(m.GetProperties())+len(m.GetLabels())+len(m.GetRemoveLabels()) > 0
	switch {
	case opKinds[m.GetOp()] == 0:
		return nil, fault.New(fault.Invalid, "the mutation has no op; give it OP_ADD, OP_UPDATE or OP_DELETE")
	case m.GetElement() == nil:
		return nil, fault.New(fault.Invalid, "the mutation names neither a vertex nor an edge")
	case edge != nil && len(m.GetLabels())+len(m.GetRemoveLabels()) > 0:
		return nil, fault.New(fault.Invalid, "an edge cannot have labels; give it a type")
	case m.GetOp() == rpc.Op_OP_DELETE && hasData:
		return nil, fault.New(fault.Invalid, "a delete takes no properties or labels; to remove a property, update it to null")
	case m.GetOp() == rpc.Op_OP_DELETE && edge == nil:
		return nil, fault.New(fault.Invalid, "a vertex cannot be deleted")
	}
	properties, err := props.Encode(m)
	op := &shardrpc.Op{Kind: opKinds[m.GetOp()], Type: edge.GetType(), Properties: properties, MustExist: m.GetOp() != rpc.Op_OP_ADD}
	return op, cmp.Or(err, props.CheckType(edge.GetType()))
}

// Write implements rpc.GraphServiceServer.
func (m *manager) Write(ctx context.Context, asked *rpc.WriteRequest) (response *rpc.WriteResponse, err error) {
	r, err := m.newRequest(asked.GetRequestId())
	if err != nil {
		return nil, err
	}
	op, err := checkMutation(asked.GetMutation())
	if err != nil {
		return nil, err
	}
	find := m.findLive
	if !op.GetMustExist() {
		find = m.findOrCreate
	}
	err = m.withGraph(ctx, asked.GetGraph(), find, func(g *graph) (err error) {
		response, err = g.mutate(ctx, r, asked.GetMutation(), op)
		return err
	})
	return response, r.explain(err)
}

// bindEnds binds a mutation's vertex, or its edge's two ends.
func (g *graph) bindEnds(ctx context.Context, r *request, m *rpc.Mutation) ([]*binding, error) {
	refs := []*rpc.VertexRef{m.GetVertex()}
	if edge := m.GetEdge(); edge != nil {
		refs = []*rpc.VertexRef{edge.GetFrom(), edge.GetTo()}
	} else if m.GetVertex().GetRef() == nil && m.GetOp() == rpc.Op_OP_ADD {
		// A retry through another query manager must make the same vertex.
		fresh := name{uuid: uuid.NewSHA1(g.id, r.id[:])}
		fresh.home = g.place(fresh)
		return g.bind(ctx, []name{fresh})
	}
	names, err := g.parseNames(refs...)
	if err != nil {
		return nil, err
	}
	return g.bindForWrite(ctx, names)
}

func (g *graph) mutate(ctx context.Context, r *request, m *rpc.Mutation, op *shardrpc.Op) (*rpc.WriteResponse, error) {
	ends, err := g.bindEnds(ctx, r, m)
	if err != nil {
		return nil, err
	}
	t, err := g.clock.stamp(ctx)
	if err != nil {
		return nil, err
	}
	home, response := ends[0].home, new(rpc.WriteResponse)
	w := &shardrpc.Write{Request: r.part(0), Time: int64(t), Ops: []*shardrpc.Op{op}}
	var local, remote []*binding // the ends that may not exist yet
	if op.Vertex = uint32(ends[0].handle); len(ends) == 1 {
		response.VertexId = g.vertexID(ends[0].name)
	} else if op.To = new(uint32(ends[1].handle)); !op.GetMustExist() {
		local, remote = unborn(ends, t, home)
	}
	if t, err = g.bear(ctx, remote, t, shardrpc.Timing_TIMING_STAMPED); err != nil {
		return nil, err
	}
	w.Time, w.Births = int64(t), births(local)
	result, err := g.write(ctx, r, home, w)
	if err != nil {
		return nil, err
	}
	if result.GetOutcome() == shardrpc.Outcome_OUTCOME_MISSING {
		return nil, g.notFound(instant.Time(result.GetTime()), op.GetType(), namesOf(ends)...)
	}
	for _, b := range local {
		b.born.Store(min(result.GetTime(), b.born.Load()))
	}
	response.At = instant.Time(result.GetTime()).Proto()
	return response, nil
}

func namesOf(bindings []*binding) []name {
	names := make([]name, len(bindings))
	for i, b := range bindings {
		names[i] = b.name
	}
	return names
}

// write logs w on one shard, stamping it again for as long as the leader asks.
func (g *graph) write(ctx context.Context, r *request, shard int, w *shardrpc.Write) (*shardrpc.Result, error) {
	w.Graph = g.refs[shard]
	for {
		result, err := r.submit(ctx, g.shards[shard], &shardrpc.Command{Kind: &shardrpc.Command_Write{Write: w}})
		floor := instant.Time(result.GetTime())
		switch {
		case err != nil:
			return nil, err
		case result.GetOutcome() == shardrpc.Outcome_OUTCOME_TOO_EARLY:
			return nil, fault.New(fault.TooEarly, "the graph %q has been read at %s, so a write at %s would change its past; "+
				"the earliest time that would do is %s", g.name(), floor, instant.Time(w.GetTime()), floor+1).At(floor + 1)
		case result.GetOutcome() != shardrpc.Outcome_OUTCOME_RESTAMP:
			return result, nil
		}
		t, err := g.clock.after(ctx, floor)
		if err != nil {
			return nil, err
		}
		w.Time = int64(t)
	}
}

// unborn returns the vertices not known to exist by t: those of one shard, and the rest.
func unborn(vertices []*binding, t instant.Time, shard int) (local, remote []*binding) {
	for _, b := range vertices {
		switch {
		case b.bornBy() <= t:
		case b.home == shard:
			local = append(local, b)
		default:
			remote = append(remote, b)
		}
	}
	return local, remote
}

func births(vertices []*binding) *shardrpc.Births {
	if len(vertices) == 0 {
		return nil
	}
	b := new(shardrpc.Births)
	for _, vertex := range vertices {
		b.Vertices = append(b.Vertices, uint32(vertex.handle))
	}
	return b
}

// bear makes vertices exist, each on its own shard. It returns a time by which
// they all do, which is t or later.
func (g *graph) bear(ctx context.Context, vertices []*binding, t instant.Time, timing shardrpc.Timing) (instant.Time, error) {
	if len(vertices) == 0 {
		return t, nil
	}
	parts := make([][]*binding, g.layout)
	for _, b := range vertices {
		parts[b.home] = append(parts[b.home], b)
	}
	var latest instant.Atomic
	latest.Raise(t)
	err := fanout.Parts(ctx, parts, func(ctx context.Context, shard int, part []*binding) error {
		for some := range slices.Chunk(part, maxCommand/4) {
			result, err := g.write(ctx, new(request), shard, &shardrpc.Write{Time: int64(t), Timing: timing, Births: births(some)})
			if err != nil {
				return err
			}
			for i, born := range result.GetBorn() {
				some[i].born.Store(born)
				latest.Raise(instant.Time(born))
			}
		}
		return nil
	})
	return latest.Load(), err
}
