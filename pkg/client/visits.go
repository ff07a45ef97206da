package client

import (
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/vertexid"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Visit is a vertex that a BFS reached, in the graph as it was at the time At.
type Visit struct {
	Name
	Depth     int
	Labels    []string // only [WithProps]
	Props     Props    // likewise
	At        Time
	Truncated bool // whether a [Limit] left other vertices out of the answer
	// Arrived is the earliest time at which a [Chronological] path within the radius ends here. That path may
	// have more hops than Depth. A start has [Reach.Since], which may be nil. In any other BFS it is nil.
	Arrived *Time
}

// visitPager turns the pages of a BFS into visits. A page has its vertices either as a list of
// messages or as columns.
type visitPager struct {
	resume wire.Resume
	ids    []byte // a buffer that is reused from page to page
}

// each yields the visits of a page that no earlier attempt has yielded. It returns errEnough if
// yield asks it to stop.
func (p *visitPager) each(page *rpc.BFSResponse, yield func(Visit, error) bool) error {
	shared := Visit{At: timeOf(page.GetPage().GetAt()), Truncated: page.GetTruncated()}
	if err := p.eachInList(page.GetVertices(), shared, yield); err != nil {
		return err
	}
	return p.eachInColumns(page.GetColumns(), shared, yield)
}

func (p *visitPager) eachInList(list []*rpc.Visit, visit Visit, yield func(Visit, error) bool) error {
	repeats, err := p.resume.Skip(len(list), func(i int) any { return Name{ID(list[i].GetId()), Key(list[i].GetKey())} })
	if err != nil {
		return err
	}
	for _, v := range list[repeats:] {
		visit.Name = Name{ID(v.GetId()), Key(v.GetKey())}
		visit.Depth = int(v.GetDepth())
		visit.Arrived = optionalTime(v.GetArrived())
		visit.Labels = v.GetLabels()
		visit.Props = propsOf(v.GetProperties())
		if !yield(visit, nil) {
			return errEnough
		}
	}
	return nil
}

func (p *visitPager) eachInColumns(columns *rpc.VisitColumns, visit Visit, yield func(Visit, error) bool) error {
	repeats, err := p.resume.Skip(len(columns.GetDepths()), func(i int) any {
		return string(vertexid.Append(nil, columns.Shards[i], columns.Uuids[i*vertexid.UUIDSize:]))
	})
	if err != nil {
		return err
	}

	// The page's IDs are written into one string, as its keys already are. Each visit takes its
	// own from the front of the two, so a vertex costs no allocation.
	p.ids = p.ids[:0]
	for i, shard := range columns.GetShards() {
		p.ids = vertexid.Append(p.ids, shard, columns.Uuids[i*vertexid.UUIDSize:])
	}
	ids, keys := ID(p.ids), Key(columns.GetKeys())
	arrivals := make([]Time, len(columns.GetArrived())) // the visits point into it
	for i, depth := range columns.GetDepths() {
		idLength := vertexid.Length(columns.Shards[i])
		keyLength := columns.KeyLengths[i]
		visit.ID, ids = ids[:idLength], ids[idLength:]
		visit.Key, keys = keys[:keyLength], keys[keyLength:]
		visit.Depth = int(depth)
		visit.Arrived = nil
		if i < len(arrivals) && instant.Time(columns.Arrived[i]) != instant.Min {
			arrivals[i] = Time(columns.Arrived[i])
			visit.Arrived = &arrivals[i]
		}
		if i >= repeats && !yield(visit, nil) {
			return errEnough
		}
	}
	return nil
}
