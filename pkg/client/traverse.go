package client

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Reach is the size of an answer at the time At.
type Reach struct {
	Count       int
	At          Time
	Truncated   bool         // whether a [Limit] made it smaller
	Explanation *Explanation // only with [Explain]
	// Since is the time that every hop of a [Chronological] BFS is after. Without the option [Since] it is
	// nil, unless the graph has forgotten some of its past. It is then the oldest readable time.
	Since *Time
}

// Traversal is the whole answer of a BFS.
type Traversal struct {
	Reach
	Visits []Visit
	Edges  []Edge // only [WithEdges]
}

// Explanation is what a traversal cost, without the fetching of its answer.
type Explanation struct {
	Algorithm Algorithm // the one that finished it
	Levels    []int     // the number of vertices at each depth
	Shards    []ShardCost
}

// ShardCost is one shard's share of a traversal.
type ShardCost struct {
	ID           int
	Calls, Bytes int           // to it, and from it to other shards
	Time         time.Duration // spent waiting for it; for Async, spent walking in it
}

func bfsRequest(starts Refs, o readOptions, countOnly bool) func(*rpc.View) *rpc.BFSRequest {
	return func(view *rpc.View) *rpc.BFSRequest {
		return &rpc.BFSRequest{
			View: view, Starts: starts.refs(), Radius: o.radius, Direction: o.direction, Types: o.types, Limit: o.limit,
			Algorithm: o.algorithm, CountOnly: countOnly,
			WithProperties: o.withProps, WithEdges: o.withEdges, Explain: o.explain, AsColumns: true,
			Since: o.since, Until: o.until, Where: o.where, Chronological: o.chronological,
		}
	}
}

// BFS lists the vertices within reach of the starts, in order of depth. The starts
// must exist, and have depth 0. It takes the options [Radius], [Direction], [Type],
// [Since], [Until], [Where], [Chronological], [Limit], [WithProps] and [Algorithm].
func (r *Reader) BFS(ctx context.Context, starts Refs, options ...ReadOption) iter.Seq2[Visit, error] {
	o := gatherRead(options)
	if err := o.checkTraversal(starts.refs()...); err != nil {
		return failed[Visit](err)
	}
	o.withEdges = false
	return func(yield func(Visit, error) bool) {
		// The oldest readable time moves, so a stream that resumes must ask for the one that it began with.
		pinned := o
		request := func(view *rpc.View) *rpc.BFSRequest { return bfsRequest(starts, pinned, false)(view) }
		var visits visitPager
		err := pages(ctx, r, rpc.GraphServiceClient.BFS, request, func(page *rpc.BFSResponse, first bool) error {
			if first {
				visits.resume.Restart()
				pinned.since = cmp.Or(o.since, page.GetSince())
			}
			return visits.each(page, yield)
		})
		finishItems(err, &visits.resume, yield)
	}
}

// Count counts what [Reader.BFS] would list, which is much cheaper.
func (r *Reader) Count(ctx context.Context, starts Refs, options ...ReadOption) (Reach, error) {
	t, err := r.traverse(ctx, starts, gatherRead(options), true)
	return t.Reach, err
}

// Traverse is [Reader.BFS] gathered whole. It also takes [WithEdges] and [Explain].
func (r *Reader) Traverse(ctx context.Context, starts Refs, options ...ReadOption) (Traversal, error) {
	return r.traverse(ctx, starts, gatherRead(options), false)
}

func (r *Reader) traverse(ctx context.Context, starts Refs, o readOptions, countOnly bool) (Traversal, error) {
	if err := o.checkTraversal(starts.refs()...); err != nil {
		return Traversal{}, err
	}
	var t Traversal
	request := bfsRequest(starts, o, countOnly)
	err := pages(ctx, r, rpc.GraphServiceClient.BFS, request, func(page *rpc.BFSResponse, first bool) error {
		if first {
			t = Traversal{} // the caller has seen nothing yet, so a broken stream can simply start over
		}
		t.Reach = Reach{
			Count:       int(page.GetCount()),
			At:          timeOf(page.GetPage().GetAt()),
			Truncated:   page.GetTruncated(),
			Explanation: explanationOf(page.GetExplanation()),
			Since:       optionalTime(page.GetSince()),
		}
		t.Visits = slices.Grow(t.Visits, len(page.GetVertices())+len(page.GetColumns().GetDepths()))
		for _, e := range page.GetEdges() {
			t.Edges = append(t.Edges, edgeOf(e, t.At))
		}
		return new(visitPager).each(page, func(v Visit, _ error) bool {
			t.Visits = append(t.Visits, v)
			return true
		})
	})
	if err != nil {
		return Traversal{}, err
	}
	return t, nil
}

func explanationOf(e *rpc.Explanation) *Explanation {
	if e == nil {
		return nil
	}
	explanation := &Explanation{Algorithm: Algorithm(e.GetAlgorithm())}
	for _, size := range e.GetLevels() {
		explanation.Levels = append(explanation.Levels, int(size))
	}
	for _, c := range e.GetShards() {
		cost := ShardCost{ID: int(c.GetId()), Calls: int(c.GetCalls()), Bytes: int(c.GetBytes()), Time: c.GetTime().AsDuration()}
		explanation.Shards = append(explanation.Shards, cost)
	}
	return explanation
}

// Path is a shortest path at the time At, or the [Chronological] path that arrives first.
type Path struct {
	Vertices []Name // from one end to the other, or none if there is no path
	At       Time
	Hops     []Hop // in a chronological path, the hop from each vertex to the next
	Since    *Time // as in [Reach]
}

// Hop is one step of a [Chronological] path. It follows the add of an edge at the time At, and has the
// properties as that add left them. If the path goes against the edge, From and To are still the edge's own.
type Hop struct{ Edge }

// Path finds one shortest path between two vertices, which must exist. It takes the
// options [Direction], [Type], [Since], [Until], [Where] and [Radius].
//
// With [Chronological], it finds the path that arrives first and, of those, one with the fewest
// hops. A vertex that such a path reaches may have been deleted since.
func (r *Reader) Path(ctx context.Context, from, to Ref, options ...ReadOption) (Path, error) {
	o := gatherRead(options)
	if err := o.checkTraversal(from.ref(), to.ref()); err != nil {
		return Path{}, err
	}
	request := &rpc.PathRequest{
		View: r.view(), From: from.ref(), To: to.ref(), Direction: o.direction, Types: o.types, Radius: o.radius,
		Since: o.since, Until: o.until, Where: o.where, Chronological: o.chronological,
	}
	got, err := read(ctx, r, rpc.GraphServiceClient.Path, request)
	if err != nil {
		return Path{}, err
	}
	path := Path{At: timeOf(got.GetAt()), Since: optionalTime(got.GetSince())}
	for _, v := range got.GetVertices() {
		path.Vertices = append(path.Vertices, nameOf(v))
	}
	for _, hop := range got.GetHops() {
		path.Hops = append(path.Hops, Hop{edgeOf(hop.GetEdge(), timeOf(hop.GetAt()))})
	}
	return path, nil
}
