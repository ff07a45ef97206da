package answer

import (
	"context"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// StoredReader is a Reader of what the shards hold.
type StoredReader struct {
	*Reader
	Stored *read.Stored
}

// NewStoredReader returns a reader of a snapshot of the directory's graph.
func NewStoredReader(snapshot *read.Stored, names *naming.Directory) StoredReader {
	return StoredReader{Reader: NewReader(snapshot, names), Stored: snapshot}
}

// Find answers the RPC of that name, given the searches that ParseSearches made of the request.
func (r StoredReader) Find(ctx context.Context, asked *rpc.FindRequest, searches []*shardrpc.Search, send func(*rpc.FindResponse) error) error {
	if asked.GetEdges() {
		edges := wire.NewPager(func(page []*rpc.Edge, last bool) error {
			return send(&rpc.FindResponse{Page: r.page(last), Edges: page})
		})
		if err := r.Stored.FindEdges(ctx, searches[0], r.edgesTo(ctx, edges)); err != nil {
			return err
		}
		return edges.Close()
	}
	vertices := wire.NewPager(func(page []*rpc.Vertex, _ bool) error {
		return send(&rpc.FindResponse{Page: r.page(false), Vertices: page})
	})
	if err := r.Stored.FindVertices(ctx, searches, verticesTo(vertices)); err != nil {
		return err
	}
	if err := vertices.Flush(); err != nil {
		return err
	}
	return send(&rpc.FindResponse{Page: r.page(true)})
}

// History answers the RPC of that name.
func (r StoredReader) History(ctx context.Context, asked *rpc.HistoryRequest, send func(*rpc.HistoryResponse) error) error {
	name, err := r.names.ParseElement(asked.GetVertex(), asked.GetEdge())
	if err != nil {
		return err
	}
	neverExisted := r.names.NotFound("at any time that it remembers, up to "+r.Stored.At().String(), name)
	ends, err := r.Stored.Lookup(ctx, name.Ends)
	if err != nil {
		return err
	}
	element, ok := elementOf(ends, name)
	if !ok {
		return neverExisted
	}

	pages := wire.NewPager(func(page []*rpc.Change, last bool) error {
		if len(page) > 0 {
			return send(&rpc.HistoryResponse{Page: r.page(last), Changes: page})
		}
		// A pager sends an empty page only for an empty answer.
		if len(name.Ends) == 1 {
			return neverExisted
		}
		got, err := r.Stored.Get(ctx, element)
		if err != nil {
			return err
		}
		return got.Keyed.Explain(neverExisted, name.Type)
	})
	err = r.Stored.History(ctx, element, asked.GetAdds(), func(changes []*shardrpc.Change) error {
		return Changes(ctx, r.Stored, changes, pages.Add)
	})
	if err != nil {
		return err
	}
	return pages.Close()
}

// Diff answers the RPC of that name. The traversal brings the walk, the radius and the algorithm.
func (r StoredReader) Diff(
	ctx context.Context, asked *rpc.DiffRequest, since instant.Time, traversal read.Traversal, send func(*rpc.DiffResponse) error,
) error {
	if since > r.Stored.At() {
		return fault.New(fault.Invalid, "the diff is from %s, which is after its end at %s; put the earlier time first", since, r.Stored.At())
	}
	pages := wire.NewPager(func(page []*rpc.Change, last bool) error {
		return send(&rpc.DiffResponse{Page: r.page(last), Changes: page})
	})
	deliver := func(changes []*shardrpc.Change) error {
		return Changes(ctx, r.Stored, changes, func(change *rpc.Change) error {
			if edge := change.GetEdge(); edge != nil && !traversal.Takes(edge.GetType()) {
				return nil
			}
			return pages.Add(change)
		})
	}

	var err error
	if len(asked.GetStarts()) == 0 {
		err = r.Stored.ChangesSince(ctx, since, deliver)
	} else {
		err = r.diffReach(ctx, since, asked.GetStarts(), traversal, deliver)
	}
	if err != nil {
		return err
	}
	return pages.Close()
}

// diffReach delivers the vertices that have left the reach of some starts, as removed,
// and then those that have come within it, as added.
func (r StoredReader) diffReach(
	ctx context.Context, since instant.Time, refs []*rpc.VertexRef, traversal read.Traversal, deliver func([]*shardrpc.Change) error,
) error {
	starts, err := r.lookupAll(ctx, false, refs...)
	if err != nil {
		return err
	}
	before, err := reachable(ctx, r.Stored.Earlier(since), starts.handles, traversal)
	if err != nil {
		return r.nameMissing(err, starts)
	}
	after, err := reachable(ctx, r.Stored, starts.handles, traversal)
	if err != nil {
		return r.nameMissing(err, starts)
	}

	at := int64(r.Stored.At())
	exists := new(shardrpc.State)
	var changes []*shardrpc.Change
	for _, h := range before {
		if _, stays := slices.BinarySearch(after, h); !stays {
			changes = append(changes, &shardrpc.Change{Time: at, From: uint32(h), To: uint32(handle.None), Before: exists})
		}
	}
	for _, h := range after {
		if _, stays := slices.BinarySearch(before, h); !stays {
			changes = append(changes, &shardrpc.Change{Time: at, From: uint32(h), To: uint32(handle.None), After: exists})
		}
	}
	return deliver(changes)
}

// reachable returns, in order of handle, the vertices within reach of those of the starts that exist.
func reachable(ctx context.Context, s *read.Stored, starts []handle.Handle, traversal read.Traversal) ([]handle.Handle, error) {
	existing, err := s.Existing(ctx, starts)
	if err != nil || len(existing) == 0 {
		return nil, err
	}
	traversal.Starts = existing
	reach, err := read.Traverse(ctx, s, traversal)
	if err != nil {
		return nil, err
	}
	reached := reach.Levels.Handles()
	slices.Sort(reached)
	return reached, nil
}
