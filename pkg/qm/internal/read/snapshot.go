// Package read is how the query manager looks at a graph: through a [Snapshot].
//
// A snapshot is a graph at one time. All its calls see the same state, on every shard. It speaks
// of vertices by their handles and takes them in batches, so that a caller needs one call for each
// shard and batch, and fetches keys and properties only where it uses them.
//
// [Stored] is the snapshot of what the shards hold. Package pending lays a transaction's writes
// over a snapshot, which gives another snapshot. Code that is written against the interface works on both.
//
// A snapshot may also implement the optional interfaces at the end of this file, which push work
// down to the shards. [Traverse] and [CountEdges] use those where they can, and work without them.
package read

import (
	"context"
	"fmt"

	"github.com/yoregraph/yoregraph/internal/contract/parallel"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Snapshot is one graph at one time.
type Snapshot interface {
	// At returns the snapshot's time.
	At() instant.Time

	// Lookup translates names into handles. That a vertex has a handle does not mean that it exists.
	Lookup(ctx context.Context, names []naming.Name) ([]Found, error)
	// Identify translates handles into IDs and keys.
	Identify(ctx context.Context, handles []handle.Handle) ([]naming.Identity, error)

	// Get reads one vertex or edge.
	Get(ctx context.Context, element Element) (Got, error)
	// Vertices returns a vertex for each handle, in order. One that does not exist has no properties.
	Vertices(ctx context.Context, handles []handle.Handle) ([]Vertex, error)
	// Edges delivers the edges of some vertices, each edge once, a page at a time.
	Edges(ctx context.Context, query EdgeQuery, deliver func([]Edge) error) error

	// ScanVertices delivers every vertex, a page at a time.
	ScanVertices(ctx context.Context, deliver func([]Vertex) error) error
	// ScanEdges delivers every edge, a page at a time.
	ScanEdges(ctx context.Context, deliver func([]Edge) error) error
}

// Properties is an element's properties and labels in their stored form, which package pairs decodes.
type Properties = []*shardrpc.Property

// Found is the result of looking a name up. Its handle is handle.None if the name has none.
// Its key may be missing if the name was an ID.
type Found struct {
	Handle handle.Handle
	naming.Identity
}

// Element names an edge or, if To is handle.None, the vertex From.
type Element struct {
	From, To  handle.Handle
	Type, Key string
}

// Got is the result of reading one element.
type Got struct {
	Exists     bool
	Properties Properties
	// Keyed is set if the element is an edge that does not exist, and its ends have edges with keys: with its own, if it has one.
	Keyed parallel.Summary
}

// Vertex is a vertex with its properties.
type Vertex struct {
	naming.Identity
	Properties Properties
}

// Edge is an edge with its properties.
type Edge struct {
	Element
	Properties Properties
}

// EdgeQuery asks for the edges of some vertices.
type EdgeQuery struct {
	Vertices []handle.Handle // without repeats
	Walk
	// SkipMissing gives a vertex that does not exist no edges. Without it, that is a *MissingError.
	SkipMissing bool
	// Within, unless it is empty, keeps only the edges whose targets it lists. It is sorted.
	Within []handle.Handle
	// Top allows a snapshot to leave out edges that cannot be among the first.
	// The caller must still sort what it gets, and apply the limit.
	Top Top
}

// Top is the first edges in order of a property. A zero limit is no limit.
type Top struct {
	OrderBy    string
	Descending bool
	Limit      uint32
}

// MissingError says that a vertex from which a read starts does not exist.
// The caller knows what the user called that vertex, and words the message.
type MissingError struct{ Vertex handle.Handle }

func (e *MissingError) Error() string {
	return fmt.Sprintf("the vertex with the handle %d does not exist", e.Vertex)
}

// EdgeCounter is a Snapshot that can count edges without fetching them.
type EdgeCounter interface {
	CountEdges(ctx context.Context, query EdgeQuery) (uint64, error)
}

// Traverser is a Snapshot that can traverse without fetching edges.
type Traverser interface {
	Traverse(ctx context.Context, traversal Traversal) (Reach, error)
}

// RunIdentifier is a Snapshot that can identify many vertices with no allocation for each.
type RunIdentifier interface {
	IdentifyInRuns(ctx context.Context, handles []handle.Handle, deliver func(naming.Run) error) error
}

// Historian is a Snapshot that knows the past of its elements.
type Historian interface {
	History(ctx context.Context, of Element, withAdds bool, deliver func([]*shardrpc.Change) error) error
}

// Callers look for the optional interfaces at run time. These lines make the compiler notice if Stored loses one.
var (
	_ EdgeCounter   = (*Stored)(nil)
	_ Traverser     = (*Stored)(nil)
	_ RunIdentifier = (*Stored)(nil)
	_ Historian     = (*Stored)(nil)
	_ ColumnScanner = (*Stored)(nil)
)

// CountEdges counts what the snapshot's Edges method would deliver.
func CountEdges(ctx context.Context, s Snapshot, query EdgeQuery) (uint64, error) {
	if counter, ok := s.(EdgeCounter); ok {
		return counter.CountEdges(ctx, query)
	}
	var count uint64
	err := s.Edges(ctx, query, func(edges []Edge) error {
		count += uint64(len(edges))
		return nil
	})
	return count, err
}
