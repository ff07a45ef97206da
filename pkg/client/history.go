package client

import (
	"context"
	"iter"
	"strings"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// ChangeKind is what became of an element.
type ChangeKind string

// The kinds of change. The last two occur only in a history, and Repeated in [Snapshot.ChangesWithAdds].
const (
	Added   ChangeKind = "added"
	Removed ChangeKind = "removed"
	Changed ChangeKind = "changed"
	// Repeated means that the element was written, and stayed as it was.
	Repeated ChangeKind = "repeated"
	// Kept is the element's state at the oldest time that the graph remembers.
	Kept ChangeKind = "kept"
)

// Change is what became of one element. All its events at one time are one change.
type Change struct {
	Kind ChangeKind
	At   Time
	// One of these is set, and has the labels and properties afterwards.
	Vertex *Vertex
	Edge   *Edge

	OldLabels []string
	OldProps  Props

	// Adds is nil unless it was asked for, by [WithAdds] or [Snapshot.ChangesWithAdds], and the server is new
	// enough to know. It has an edge's properties as each of its adds at this time left them, in order.
	// Successive adds that left the same count as one. It is empty if there were only updates and deletes.
	Adds []Props
}

// WithAdds makes [Reader.EdgeHistory] set [Change.Adds], which are the hops of a [Chronological] read. An edge
// that was added and deleted at one time is then listed too, as [Removed].
func WithAdds() ReadOption { return readFunc(func(o *readOptions) { o.withAdds = true }) }

// changeOf ignores the time of the page, since a change has its own.
func changeOf(c *rpc.Change, _ Time) Change {
	kind := ChangeKind(strings.ToLower(strings.TrimPrefix(c.GetKind().String(), "CHANGE_KIND_")))
	change := Change{Kind: kind, At: timeOf(c.GetAt()), OldLabels: c.GetOldLabels(), OldProps: propsOf(c.GetOldProperties())}
	if c.GetEdge() != nil {
		change.Edge = new(edgeOf(c.GetEdge(), change.At))
	} else {
		change.Vertex = new(vertexOf(c.GetVertex(), change.At))
	}
	if c.GetAdds() != nil {
		change.Adds = []Props{}
	}
	for _, state := range c.GetAdds().GetStates() {
		change.Adds = append(change.Adds, propsOf(state.GetProperties()))
	}
	if c.GetAdds().GetLast() {
		change.Adds = append(change.Adds, propsOf(c.GetEdge().GetProperties()))
	}
	return change
}

// VertexHistory lists a vertex's changes up to the reader's time, oldest first.
func (r *Reader) VertexHistory(ctx context.Context, vertex Ref) iter.Seq2[Change, error] {
	if err := checkRefs(vertex.ref()); err != nil {
		return failed[Change](err)
	}
	request := func(view *rpc.View) *rpc.HistoryRequest {
		return &rpc.HistoryRequest{View: view, Element: &rpc.HistoryRequest_Vertex{Vertex: vertex.ref()}}
	}
	return items(ctx, r, rpc.GraphServiceClient.History, request, (*rpc.HistoryResponse).GetChanges, changeOf)
}

// EdgeHistory is VertexHistory for an edge. It takes the options [Type], [EdgeKey] and [WithAdds].
func (r *Reader) EdgeHistory(ctx context.Context, from, to Ref, options ...ReadOption) iter.Seq2[Change, error] {
	o := gatherRead(options)
	name := o.edgeBetween(from, to)
	if err := name.check(); err != nil {
		return failed[Change](err)
	}
	request := func(view *rpc.View) *rpc.HistoryRequest {
		return &rpc.HistoryRequest{View: view, Element: &rpc.HistoryRequest_Edge{Edge: name.proto()}, Adds: o.withAdds}
	}
	return items(ctx, r, rpc.GraphServiceClient.History, request, (*rpc.HistoryResponse).GetChanges, changeOf)
}

// Diff lists what differs between an earlier time and the reader's. It costs in
// proportion to the writes between them. It takes the option [Type].
func (r *Reader) Diff(ctx context.Context, since Time, options ...ReadOption) iter.Seq2[Change, error] {
	return r.diff(ctx, since, nil, gatherRead(options))
}

// ReachDiff lists the vertices that have come into the starts' reach since an
// earlier time as [Added], and those that have left it as [Removed]. It takes the
// options [Radius], [Direction] and [Type].
func (r *Reader) ReachDiff(ctx context.Context, since Time, starts Refs, options ...ReadOption) iter.Seq2[Change, error] {
	if len(starts.refs()) == 0 {
		return failed[Change](errNoVertex)
	}
	return r.diff(ctx, since, starts.refs(), gatherRead(options))
}

func (r *Reader) diff(ctx context.Context, since Time, starts []*rpc.VertexRef, o readOptions) iter.Seq2[Change, error] {
	if err := o.check(starts...); err != nil {
		return failed[Change](err)
	}
	request := func(view *rpc.View) *rpc.DiffRequest {
		return &rpc.DiffRequest{
			View: view, From: since.proto(), Starts: starts, Radius: o.radius, Direction: o.direction, Types: o.types,
			Since: o.since, Until: o.until, Where: o.where,
		}
	}
	return items(ctx, r, rpc.GraphServiceClient.Diff, request, (*rpc.DiffResponse).GetChanges, changeOf)
}
