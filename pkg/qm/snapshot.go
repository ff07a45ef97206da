package qm

import (
	"context"
	"fmt"
	"slices"

	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// snapshot is a graph at the one time that all the calls of a read share.
type snapshot struct {
	*graph
	at   instant.Time
	sent bool // whether a page of the answer has gone
}

// read runs work on the snapshot that a view asks for.
func (m *manager) read(ctx context.Context, view *rpc.View, work func(*snapshot) error) error {
	var abandoned error
	return m.withGraph(ctx, view.GetGraph(), m.findLive, func(g *graph) (err error) {
		if abandoned != nil {
			return abandoned
		}
		if id := view.GetGraphId(); id != "" && id != g.id.String() {
			return fault.New(fault.GraphNotFound, "the graph %q has been dropped, and the name given to another", g.name())
		}
		s := &snapshot{graph: g}
		if s.at, err = g.readTime(ctx, view); err != nil {
			return err
		}
		if err = work(s); s.sent {
			abandoned = err // half an answer cannot be finished from another graph
		}
		return err
	})
}

func (g *graph) readTime(ctx context.Context, view *rpc.View) (instant.Time, error) {
	if view.GetAt() == nil {
		return g.clock.stamp(ctx)
	}
	at, err := instant.FromProto(view.GetAt())
	if err != nil {
		return 0, fault.New(fault.Invalid, "%v", err)
	}
	return at, g.clock.reach(ctx, at)
}

func (s *snapshot) on(shard int) *shardrpc.Read {
	return &shardrpc.Read{Graph: s.refs[shard], At: int64(s.at)}
}

func (s *snapshot) page(last bool) *rpc.Page {
	s.sent = true
	return &rpc.Page{At: s.at.Proto(), GraphId: s.id.String(), Last: last}
}

// vertexSet is the vertices that a user named, without repeats. That they have
// handles does not mean that they exist.
type vertexSet struct {
	handles []handle.Handle
	names   map[handle.Handle]name
}

// find returns the vertices that refs name. There must be at least one.
func (s *snapshot) find(ctx context.Context, refs ...*rpc.VertexRef) (vertexSet, error) {
	if len(refs) == 0 {
		return vertexSet{}, fault.New(fault.Invalid, "the request names no vertex; give it at least one")
	}
	names, err := s.parseNames(refs...)
	if err != nil {
		return vertexSet{}, err
	}
	bindings, err := s.lookup(ctx, s.at, names)
	if i := slices.Index(bindings, nil); i >= 0 {
		return vertexSet{}, s.notFound(s.at, "", names[i])
	}
	set := vertexSet{names: make(map[handle.Handle]name, len(names))}
	for _, b := range bindings {
		if _, repeated := set.names[b.handle]; !repeated {
			set.handles, set.names[b.handle] = append(set.handles, b.handle), b.name
		}
	}
	return set, err
}

// checkMissing returns the error for the vertices that a shard found absent, if any.
func (s *snapshot) checkMissing(set vertexSet, missing []uint32) error {
	if len(missing) == 0 {
		return nil
	}
	return s.notFound(s.at, "", set.names[handle.Handle(missing[0])])
}

// notFound is the error for a missing vertex or, given two ends, a missing edge.
func (g *graph) notFound(at instant.Time, edgeType string, ends ...name) error {
	if len(ends) == 1 {
		return fault.New(fault.VertexNotFound, "the graph %q has no vertex %s at %s", g.name(), g.quote(ends[0]), at)
	}
	if edgeType != "" {
		edgeType = fmt.Sprintf(" of type %q", edgeType)
	}
	return fault.New(fault.EdgeNotFound, "the graph %q has no edge%s from %s to %s at %s", g.name(), edgeType, g.quote(ends[0]), g.quote(ends[1]), at)
}
