package read

import (
	"context"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
)

const (
	// hopsChunk is how many vertices Hops takes between two checks for a cancellation.
	hopsChunk = 1 << 10
	// hopsPage is how many vertices a message of its answer has, at 12 bytes each.
	hopsPage = 1 << 15
)

// Hops is one level of a chronological traversal. It sends, in pages, each vertex that this shard's edges lead
// to from the request's, with the time of the earliest such hop.
func (v View) Hops(ctx context.Context, request *shardrpc.HopsRequest, send func(*shardrpc.HopsResponse) error) error {
	vertices := request.GetVertices()
	if len(vertices) == 0 || len(request.GetAfter()) != len(vertices) || len(request.GetUpTo()) != len(vertices) {
		return fsm.ErrMalformed
	}
	earliest := bfs.NewEarliest()
	defer earliest.Release()
	walk := DecodeWalk(request.GetWalk())
	since := instant.Time(slices.Min(request.GetAfter()))
	walk.Added = &mvcc.Window{After: since, UpTo: v.at}
	if walk.Backwards && v.graph.PrefersHopScan(len(vertices)) {
		v.scanHops(request, walk, earliest)
		walk.Backwards = false
	}
	offer := earliest.Offer
	for i := 0; i < len(vertices) && (walk.Forwards || walk.Backwards); i++ {
		if i%hopsChunk == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		*walk.Added = departureWindow(request, i)
		v.graph.Hops(handle.Handle(vertices[i]), walk.Added.After, walk, offer)
	}
	if err := v.checkAddsAfter(since); err != nil {
		return err
	}

	for found := range slices.Chunk(earliest.Vertices(), hopsPage) {
		page := &shardrpc.HopsResponse{Vertices: handle.Convert[uint32](found), Times: make([]int64, len(found))}
		for i, h := range found {
			page.Times[i] = int64(earliest.At(h))
		}
		if err := send(page); err != nil {
			return err
		}
	}
	return nil
}

func departureWindow(request *shardrpc.HopsRequest, i int) mvcc.Window {
	return mvcc.Window{After: instant.Time(request.After[i]), UpTo: instant.Time(request.UpTo[i])}
}

// scanHops finds the backwards hops from a large frontier.
func (v View) scanHops(request *shardrpc.HopsRequest, walk mvcc.Walk, earliest *bfs.Earliest) {
	frontier := handle.NewSet()
	defer frontier.Release()
	windows := make([]mvcc.Window, int(slices.Max(request.GetVertices()))+1) // by handle
	for i, h := range request.GetVertices() {
		frontier.Add(handle.Handle(h))
		windows[h] = departureWindow(request, i)
	}
	v.graph.ScanHops(frontier, func(h handle.Handle) mvcc.Window { return windows[h] }, walk, earliest.Offer)
}

// Hop names the edge that one hop of a chronological path follows.
func (v View) Hop(request *shardrpc.HopRequest) (*shardrpc.HopResponse, error) {
	response := new(shardrpc.HopResponse)
	from, at := handle.Handle(request.GetFrom()), instant.Time(request.GetAt())
	walk := DecodeWalk(request.GetWalk())
	walk.Forwards, walk.Backwards = true, false
	walk.Added = nil
	if e, properties, found := v.graph.Hop(from, handle.Handle(request.GetTo()), at, walk); found {
		response.Edge = &shardrpc.Edge{
			From: uint32(e.From), To: uint32(e.To), Type: e.Type, Key: e.Key, Properties: encodeProperties(properties),
		}
	}
	return response, v.checkAddsAfter(at - 1)
}

// checkAddsAfter is CheckHorizon for a read of the adds after a time. It asks only whether one of them may have been
// collected. A traversal that starts at the oldest readable time would otherwise fail as soon as that time moved.
func (v View) checkAddsAfter(since instant.Time) error {
	if v.hasCollected(since) {
		return fault.Forgotten(v.oldestReadable())
	}
	return v.CheckHorizon()
}
