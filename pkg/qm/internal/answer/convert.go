package answer

import (
	"context"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// ParseSearches checks what a request is to find. The search by property comes before that by
// label, since its index is likely to be the more selective.
func ParseSearches(asked *rpc.FindRequest) ([]*shardrpc.Search, error) {
	hasRange := asked.GetMin() != nil || asked.GetMax() != nil
	if asked.GetProperty() == "" && (asked.GetLabel() == "" || hasRange) {
		return nil, fault.New(fault.Invalid, "say what to find: a label, or a property and its values")
	}
	if asked.GetEdges() && asked.GetLabel() != "" {
		return nil, fault.New(fault.Invalid, "an edge has no labels; find it by a property")
	}

	var searches []*shardrpc.Search
	if asked.GetProperty() != "" {
		search, err := pairs.Search(asked)
		if err != nil {
			return nil, err
		}
		if err := props.CheckName("property name", asked.GetProperty()); err != nil {
			return nil, err
		}
		searches = append(searches, search)
	}
	if asked.GetLabel() != "" {
		aboveEverySortKey := []byte{0xff}
		searches = append(searches, &shardrpc.Search{Property: props.LabelPrefix + asked.GetLabel(), High: aboveEverySortKey})
	}
	return searches, nil
}

func vertexOf(vertex read.Vertex) (*rpc.Vertex, error) {
	properties, labels, err := pairs.Decode(vertex.Properties)
	return &rpc.Vertex{Id: vertex.ID, Key: vertex.Key, Labels: labels, Properties: properties}, err
}

// verticesTo returns a function that adds vertices, in their public form, to a streamed answer.
func verticesTo(pages *wire.Pager[*rpc.Vertex]) func([]read.Vertex) error {
	return func(vertices []read.Vertex) error {
		for _, vertex := range vertices {
			public, err := vertexOf(vertex)
			if err != nil {
				return err
			}
			if err := pages.Add(public); err != nil {
				return err
			}
		}
		return nil
	}
}

// edgesTo is verticesTo for edges.
func (r *Reader) edgesTo(ctx context.Context, pages *wire.Pager[*rpc.Edge]) func([]read.Edge) error {
	return func(edges []read.Edge) error {
		ends, err := identifyEnds(ctx, r.snapshot, edges, func(edge read.Edge) (from, to handle.Handle) { return edge.From, edge.To })
		if err != nil {
			return err
		}
		for _, edge := range edges {
			properties, _, err := pairs.Decode(edge.Properties)
			if err != nil {
				return err
			}
			public := &rpc.Edge{From: ends[edge.From], To: ends[edge.To], Type: edge.Type, Key: edge.Key, Properties: properties}
			if err := pages.Add(public); err != nil {
				return err
			}
		}
		return nil
	}
}

// Identifier translates handles into IDs and keys. Snapshots and directories both do.
type Identifier interface {
	Identify(ctx context.Context, handles []handle.Handle) ([]naming.Identity, error)
}

// identifyEnds identifies the ends of some elements, each vertex once. It leaves out handle.None.
func identifyEnds[T any](
	ctx context.Context, names Identifier, elements []T, endsOf func(T) (from, to handle.Handle),
) (map[handle.Handle]*rpc.Vertex, error) {
	ends := map[handle.Handle]*rpc.Vertex{}
	var handles []handle.Handle
	for _, element := range elements {
		from, to := endsOf(element)
		for _, h := range [...]handle.Handle{from, to} {
			if _, listed := ends[h]; !listed && h != handle.None {
				ends[h] = nil
				handles = append(handles, h)
			}
		}
	}
	identities, err := names.Identify(ctx, handles)
	if err != nil {
		return nil, err
	}
	for i, h := range handles {
		ends[h] = identities[i].Proto()
	}
	return ends, nil
}

// Changes delivers a shard's changes in their public form.
func Changes(ctx context.Context, names Identifier, all []*shardrpc.Change, deliver func(*rpc.Change) error) error {
	endsOf := func(c *shardrpc.Change) (from, to handle.Handle) {
		return handle.Handle(c.GetFrom()), handle.Handle(c.GetTo())
	}
	for changes := range slices.Chunk(all, identifiedAtOnce) {
		ends, err := identifyEnds(ctx, names, changes, endsOf)
		if err != nil {
			return err
		}
		for _, change := range changes {
			from, to := endsOf(change)
			public, err := changeOf(change, ends[from], ends[to])
			if err != nil {
				return err
			}
			if err := deliver(public); err != nil {
				return err
			}
		}
	}
	return nil
}

// changeOf converts a change to an edge or, if to is nil, to the vertex from.
func changeOf(c *shardrpc.Change, from, to *rpc.Vertex) (*rpc.Change, error) {
	oldProperties, oldLabels, err := pairs.Decode(c.GetBefore().GetProperties())
	if err != nil {
		return nil, err
	}
	properties, labels, err := pairs.Decode(c.GetAfter().GetProperties())
	if err != nil {
		return nil, err
	}
	public := &rpc.Change{Kind: kindOf(c), At: instant.Time(c.GetTime()).Proto(), OldProperties: oldProperties, OldLabels: oldLabels}
	if to == nil {
		public.Element = &rpc.Change_Vertex{Vertex: &rpc.Vertex{Id: from.GetId(), Key: from.GetKey(), Labels: labels, Properties: properties}}
	} else {
		public.Element = &rpc.Change_Edge{Edge: &rpc.Edge{From: from, To: to, Type: c.GetType(), Key: c.GetKey(), Properties: properties}}
	}
	if c.GetAdds() != nil {
		public.Adds = &rpc.Adds{Last: c.GetAdds().GetLast()}
	}
	for _, state := range c.GetAdds().GetStates() {
		added, _, err := pairs.Decode(state.GetProperties())
		if err != nil {
			return nil, err
		}
		public.Adds.States = append(public.Adds.States, &rpc.AddedState{Properties: added})
	}
	return public, nil
}

func kindOf(c *shardrpc.Change) rpc.ChangeKind {
	switch {
	case c.GetKept():
		return rpc.ChangeKind_CHANGE_KIND_KEPT
	case c.GetAfter() == nil:
		return rpc.ChangeKind_CHANGE_KIND_REMOVED
	case c.GetBefore() == nil:
		return rpc.ChangeKind_CHANGE_KIND_ADDED
	case pairs.Equal(c.GetBefore(), c.GetAfter()):
		return rpc.ChangeKind_CHANGE_KIND_REPEATED
	}
	return rpc.ChangeKind_CHANGE_KIND_CHANGED
}
