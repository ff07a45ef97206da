package answer

import (
	"context"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/vertexid"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// BFS answers the RPC of that name. The traversal brings the walk, the radius and the algorithm.
//
// The search itself handles nothing but handles. Keys and properties are fetched afterwards,
// a page at a time, and only if the request wants them.
func (r *Reader) BFS(ctx context.Context, asked *rpc.BFSRequest, traversal read.Traversal, send func(*rpc.BFSResponse) error) error {
	if asked.GetChronological() && asked.GetWithEdges() {
		return fault.New(fault.Invalid, "a chronological BFS cannot list edges, since it follows adds and not the edges of one time; "+
			"ask for a chronological path, which gives the edge of each hop")
	}
	starts, err := r.lookupAll(ctx, false, asked.GetStarts()...)
	if err != nil {
		return err
	}
	traversal.Starts = starts.handles
	traversal.Limit = int(asked.GetLimit())
	traversal.CountOnly = asked.GetCountOnly()
	traversal.Explain = asked.GetExplain()
	traversal.Chronological = asked.GetChronological()
	reach, err := read.Traverse(ctx, r.snapshot, traversal)
	if err != nil {
		return r.nameMissing(err, starts)
	}

	var count uint64
	for _, size := range reach.Sizes {
		count += size
	}
	levels := reach.Levels
	truncated := traversal.Limit > 0 && count > uint64(traversal.Limit)
	if truncated {
		count = uint64(traversal.Limit)
		levels = levels.First(traversal.Limit)
	}
	sendPage := func(response *rpc.BFSResponse, last bool) error {
		response.Page = r.page(last)
		response.Count = count
		response.Truncated = truncated
		if traversal.Chronological {
			response.Since = optionalTime(reach.Since)
		}
		if last && asked.GetExplain() {
			response.Explanation = &rpc.Explanation{Algorithm: reach.Algorithm, Levels: reach.Sizes, Shards: reach.Costs}
		}
		return send(response)
	}
	if asked.GetCountOnly() {
		return sendPage(new(rpc.BFSResponse), true)
	}

	sendVertices := func(response *rpc.BFSResponse, last bool) error {
		return sendPage(response, last && !asked.GetWithEdges())
	}
	runs, hasRuns := r.snapshot.(read.RunIdentifier)
	if hasRuns && asked.GetAsColumns() && !asked.GetWithProperties() {
		err = sendVisitsAsColumns(ctx, runs, levels, reach.Arrivals, sendVertices)
	} else {
		err = r.sendVisits(ctx, levels, reach.Arrivals, asked.GetWithProperties(), sendVertices)
	}
	if err != nil || !asked.GetWithEdges() {
		return err
	}

	reached := levels.Handles()
	slices.Sort(reached)
	among := read.EdgeQuery{Vertices: reached, Walk: traversal.Going(bfs.Out), Within: reached, SkipMissing: true}
	edges := wire.NewPager(func(page []*rpc.Edge, last bool) error { return sendPage(&rpc.BFSResponse{Edges: page}, last) })
	if err := r.snapshot.Edges(ctx, among, r.edgesTo(ctx, edges)); err != nil {
		return err
	}
	return edges.Close()
}

// optionalTime converts a time for an answer, in which instant.Min is no time.
func optionalTime(t instant.Time) *timestamppb.Timestamp {
	if t == instant.Min {
		return nil
	}
	return t.Proto()
}

// sendVisits sends the vertices of a traversal, one message for each. They are fetched in
// batches of a fixed size, whatever the sizes of the levels. Only a chronological traversal has arrivals.
func (r *Reader) sendVisits(
	ctx context.Context, levels bfs.Levels, arrivals []instant.Time, withProperties bool, send func(*rpc.BFSResponse, bool) error,
) error {
	const withPropertiesAtOnce = 1024
	batchSize, fetch := naming.NamesAtOnce, r.bareVisits
	if withProperties {
		batchSize, fetch = withPropertiesAtOnce, r.fullVisits
	}
	pages := wire.NewPager(func(page []*rpc.Visit, last bool) error { return send(&rpc.BFSResponse{Vertices: page}, last) })
	depths := depthCounter{levels: levels}
	for handles := range slices.Chunk(levels.Handles(), batchSize) {
		visits, err := fetch(ctx, handles)
		if err != nil {
			return err
		}
		for i := range visits {
			visits[i].Depth = depths.next()
			if len(arrivals) > 0 {
				visits[i].Arrived = optionalTime(arrivals[0])
				arrivals = arrivals[1:]
			}
			if err := pages.Add(&visits[i]); err != nil {
				return err
			}
		}
	}
	return pages.Close()
}

// bareVisits returns visits with IDs and keys.
func (r *Reader) bareVisits(ctx context.Context, handles []handle.Handle) ([]rpc.Visit, error) {
	identities, err := r.snapshot.Identify(ctx, handles)
	if err != nil {
		return nil, err
	}
	visits := make([]rpc.Visit, len(handles))
	for i, identity := range identities {
		visits[i].Id, visits[i].Key = identity.ID, identity.Key
	}
	return visits, nil
}

// fullVisits returns visits with labels and properties as well.
func (r *Reader) fullVisits(ctx context.Context, handles []handle.Handle) ([]rpc.Visit, error) {
	vertices, err := r.snapshot.Vertices(ctx, handles)
	if err != nil {
		return nil, err
	}
	visits := make([]rpc.Visit, len(handles))
	for i, vertex := range vertices {
		visits[i].Id, visits[i].Key = vertex.ID, vertex.Key
		visits[i].Properties, visits[i].Labels, err = pairs.Decode(vertex.Properties)
		if err != nil {
			return nil, err
		}
	}
	return visits, nil
}

// sendVisitsAsColumns sends the vertices of a traversal with no allocation for each.
// It reuses a page's memory once send has returned.
func sendVisitsAsColumns(
	ctx context.Context, names read.RunIdentifier, levels bfs.Levels, arrivals []instant.Time, send func(*rpc.BFSResponse, bool) error,
) error {
	bytesBesideKey := vertexid.UUIDSize + 4 // the shard, the depth and the key's length are small numbers
	if len(arrivals) > 0 {
		const arrivalSize = 8
		bytesBesideKey += arrivalSize
	}
	page := new(rpc.VisitColumns)
	var keys []byte
	flush := func(last bool) error {
		page.Keys = string(keys)
		err := send(&rpc.BFSResponse{Columns: page}, last)
		page.Shards = page.Shards[:0]
		page.Uuids = page.Uuids[:0]
		page.KeyLengths = page.KeyLengths[:0]
		page.Depths = page.Depths[:0]
		page.Arrived = page.Arrived[:0]
		keys = keys[:0]
		return err
	}

	depths := depthCounter{levels: levels}
	err := names.IdentifyInRuns(ctx, levels.Handles(), func(run naming.Run) error {
		items := len(page.Depths) + len(run.KeyLengths)
		if items > wire.PageItems || items*bytesBesideKey+len(keys)+len(run.Keys) > wire.PageBytes {
			if err := flush(false); err != nil {
				return err
			}
		}
		page.Uuids = append(page.Uuids, run.UUIDs...)
		page.KeyLengths = append(page.KeyLengths, run.KeyLengths...)
		keys = append(keys, run.Keys...)
		for range run.KeyLengths {
			page.Shards = append(page.Shards, run.Shard)
			page.Depths = append(page.Depths, depths.next())
			if len(arrivals) > 0 {
				page.Arrived = append(page.Arrived, int64(arrivals[0]))
				arrivals = arrivals[1:]
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return flush(true)
}

// depthCounter gives the depth of each vertex of a traversal in turn.
type depthCounter struct {
	levels      bfs.Levels
	begun       int // the number of levels begun
	leftInLevel int
}

func (d *depthCounter) next() uint32 {
	for d.leftInLevel == 0 {
		d.leftInLevel = d.levels[d.begun].Len()
		d.begun++
	}
	d.leftInLevel--
	return uint32(d.begun - 1)
}
