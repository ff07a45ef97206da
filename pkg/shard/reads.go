package shard

import (
	"context"
	"errors"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/handlerpc"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/leader"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/read"
)

// open returns the view that a read asks for, once it may be read. The caller must look only within the scope.
func (r *replica) open(ctx context.Context, request *shardrpc.Read, scope leader.Scope) (read.View, error) {
	p, err := r.state.Partition(request.GetGraph())
	if err != nil {
		return read.View{}, err
	}
	if oldest := p.OldestReadable(instant.Wall()); instant.Time(request.GetAt()) < oldest {
		return read.View{}, fault.Forgotten(oldest)
	}
	return r.openAtAnyAge(ctx, p, request, scope)
}

// openAtAnyAge is open without the check that the time is still retained. Any replica serves a time that is closed.
// A later time needs the leader, whose timestamp cache orders the read against writes.
func (r *replica) openAtAnyAge(
	ctx context.Context, p *fsm.Partition, request *shardrpc.Read, scope leader.Scope,
) (read.View, error) {
	at := instant.Time(request.GetAt())
	if at > p.Closed() {
		cache, err := r.timestampCache(request.GetGraph())
		if err != nil {
			return read.View{}, err
		}
		if err := cache.Read(ctx, at, request.GetAccess(), scope); err != nil {
			return read.View{}, r.redirect(err)
		}
		p = cache.Partition()
	}
	r.reads.Add(1)
	return read.NewView(p, at), nil
}

// timestampCache returns the leader's cache for a graph. It fails on a replica that does not lead.
func (r *replica) timestampCache(ref *shardrpc.GraphRef) (*leader.TimestampCache, error) {
	l := r.leader.Load()
	if l == nil {
		return nil, r.notLeader()
	}
	cache, err := l.TimestampCache(ref)
	return cache, r.redirect(err)
}

func (r *replica) Expand(ctx context.Context, request *shardrpc.ExpandRequest) (*shardrpc.ExpandResponse, error) {
	frontier, err := handlerpc.Decode(request.GetFrontier())
	if err != nil {
		return nil, err
	}
	visited, err := handlerpc.Decode(request.GetVisited())
	if err != nil {
		return nil, err
	}
	view, err := r.open(ctx, request.GetRead(), leader.WholePartition())
	if err != nil {
		return nil, err
	}
	return view.Expand(ctx, request, frontier, visited)
}

func (r *replica) Traverse(stream shardrpc.ShardService_TraverseServer) error {
	request, err := stream.Recv()
	if err != nil {
		return err
	}
	view, err := r.open(stream.Context(), request.GetRead(), leader.WholePartition())
	if err != nil {
		return err
	}
	return r.traversals.Run(stream, request, view)
}

func (r *replica) Hand(_ context.Context, request *shardrpc.HandRequest) (*shardrpc.HandResponse, error) {
	if err := r.traversals.Hand(request); err != nil {
		return nil, err
	}
	return new(shardrpc.HandResponse), nil
}

func (r *replica) Get(ctx context.Context, request *shardrpc.GetRequest) (*shardrpc.GetResponse, error) {
	view, err := r.open(ctx, request.GetRead(), leader.Vertices(handle.Handle(request.GetVertex())))
	if err != nil {
		return nil, err
	}
	return view.Get(request)
}

func (r *replica) Count(ctx context.Context, request *shardrpc.CountRequest) (*shardrpc.CountResponse, error) {
	view, err := r.open(ctx, request.GetRead(), leader.WholePartition())
	if err != nil {
		return nil, err
	}
	return view.Count()
}

// Lookup holds back no write if it finds every binding, since bindings never change. But a name that is absent
// must stay absent at that time, and it has no vertex on which to record the read. So after a miss, Lookup reads
// again, with the whole partition as its scope.
func (r *replica) Lookup(ctx context.Context, request *shardrpc.LookupRequest) (*shardrpc.LookupResponse, error) {
	view, err := r.open(ctx, request.GetRead(), leader.Nothing())
	if err != nil {
		return nil, err
	}
	bindings, complete := findBindings(view.Partition(), request)
	if !complete {
		view, err = r.open(ctx, request.GetRead(), leader.WholePartition())
		if err != nil {
			return nil, err
		}
		bindings, _ = findBindings(view.Partition(), request)
	}
	return &shardrpc.LookupResponse{Bindings: bindings}, nil
}

func findBindings(p *fsm.Partition, request *shardrpc.LookupRequest) (_ *shardrpc.Bindings, complete bool) {
	if len(request.GetKeys()) > 0 {
		return p.FindKeys(request.GetKeys())
	}
	return p.FindIDs(request.GetUuids())
}

// Names is answered by any replica that has the handles.
func (r *replica) Names(_ context.Context, request *shardrpc.NamesRequest) (*shardrpc.NamesResponse, error) {
	p, err := r.state.Partition(request.GetGraph())
	if err != nil {
		return nil, err
	}
	if !p.HoldsAll(request.GetVertices()) {
		if r.leads() {
			return nil, fsm.ErrMalformed
		}
		return nil, r.notLeader()
	}
	return read.Names(p, request.GetVertices()), nil
}

func (r *replica) Vertices(request *shardrpc.VerticesRequest, stream shardrpc.ShardService_VerticesServer) error {
	view, err := r.open(stream.Context(), request.GetRead(), leader.WholePartition())
	if err != nil {
		return err
	}
	pages := newPager(view, func(page []*shardrpc.Vertex) error {
		return stream.Send(&shardrpc.VerticesResponse{Vertices: page})
	})
	if err := view.Vertices(request, pages.Add); err != nil {
		return r.searchError(err)
	}
	return pages.Close()
}

func (r *replica) Edges(request *shardrpc.EdgesRequest, stream shardrpc.ShardService_EdgesServer) error {
	vertices := handle.Convert[handle.Handle](request.GetVertices())
	scope := leader.WholePartition()
	if len(vertices) > 0 && !request.GetWalk().GetBackwards() { // an edge to a vertex may come from any other
		scope = leader.Vertices(vertices...)
	}
	view, err := r.open(stream.Context(), request.GetRead(), scope)
	if err != nil {
		return err
	}
	earliest, err := view.Earliest(request.GetWalk())
	if err != nil {
		return err
	}
	var summary *shardrpc.EdgesResponse // it is set in time for the last page
	pages := newPager(earliest, func(page []*shardrpc.Edge) error {
		return stream.Send(&shardrpc.EdgesResponse{Edges: page, Missing: summary.GetMissing(), Count: summary.GetCount()})
	})
	summary, err = view.Edges(request, vertices, pages.Add)
	if err != nil {
		return r.searchError(err)
	}
	return pages.Close()
}

// searchError passes a search that has found no index on to the leader, which may have one. On the leader, the
// search is the caller's mistake. Any other error is returned as it is.
func (r *replica) searchError(err error) error {
	var noIndex *read.NoIndexError
	if !errors.As(err, &noIndex) {
		return err
	}
	if !r.leads() {
		return r.notLeader()
	}
	return fault.New(fault.Invalid, "%v", noIndex)
}

func (r *replica) Changes(request *shardrpc.ChangesRequest, stream shardrpc.ShardService_ChangesServer) error {
	scope := leader.WholePartition()
	if of := request.GetOf(); of != nil {
		scope = leader.Vertices(handle.Handle(of.GetFrom()))
	}
	view, err := r.open(stream.Context(), request.GetRead(), scope)
	if err != nil {
		return err
	}
	changes, earliest, err := view.Changes(request)
	if err != nil {
		return err
	}
	pages := newPager(earliest, func(page []*shardrpc.Change) error {
		return stream.Send(&shardrpc.ChangesResponse{Changes: page})
	})
	for change := range changes {
		if err := pages.Add(change); err != nil {
			return err
		}
	}
	return pages.Close()
}

// newPager returns a pager that sends a page only if nothing was collected from the view while the page was read.
func newPager[T wire.Sized](view read.View, send func([]T) error) *wire.Pager[T] {
	return wire.NewPager(func(page []T, _ bool) error {
		if err := view.CheckHorizon(); err != nil {
			return err
		}
		return send(page)
	})
}

// Feed opens its view at any age, because a watcher may be behind the horizon and still have missed nothing.
func (r *replica) Feed(ctx context.Context, request *shardrpc.FeedRequest) (*shardrpc.FeedResponse, error) {
	ref := request.GetRead().GetGraph()
	p, err := r.state.Partition(ref)
	if err != nil {
		return nil, err
	}
	view, err := r.openAtAnyAge(ctx, p, request.GetRead(), leader.WholePartition())
	if err != nil {
		return nil, err
	}
	// A replica that lacks some of the round's arrivals is behind, unless the log confirms that it leads.
	if view.Partition().Store().ArrivalCount() < request.GetEnd() {
		cache, err := r.timestampCache(ref)
		if err != nil {
			return nil, err
		}
		if err := cache.Barrier(ctx); err != nil {
			return nil, r.redirect(err)
		}
	}
	return view.Feed(request)
}

func (r *replica) Inspect(ctx context.Context, request *shardrpc.InspectRequest) (*shardrpc.InspectResponse, error) {
	cache, err := r.timestampCache(request.GetGraph())
	if err != nil {
		return nil, err
	}
	var transactions []*shardrpc.Arrival
	if request.BarrierFrom != nil {
		if err := cache.Barrier(ctx); err != nil {
			return nil, r.redirect(err)
		}
		transactions = read.TransactionArrivals(cache.Partition(), request.GetBarrierFrom())
	}
	response := read.Inspect(cache.Partition())
	response.Transactions = transactions
	response.LastRead = int64(cache.LastRead())
	return response, nil
}

func (r *replica) Activity(_ context.Context, request *shardrpc.ActivityRequest) (*shardrpc.ActivityResponse, error) {
	cache, err := r.timestampCache(request.GetGraph())
	if err != nil {
		return nil, err
	}
	return read.Activity(cache.Partition(), request), nil
}
