package client

import (
	"context"
	"iter"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Vertex is [Reader.Vertex] within the transaction.
func (tx *Tx) Vertex(ctx context.Context, vertex Ref) (Vertex, error) {
	if err := tx.beginRead(ctx, vertex); err != nil {
		return Vertex{}, err
	}
	return tx.readVertex(ctx, vertex)
}

func (tx *Tx) readVertex(ctx context.Context, vertex Ref) (Vertex, error) {
	v, err := tx.reader().Vertex(ctx, vertex)
	if err == nil || isNotFound(err) {
		tx.reads.vertices[vertex] = true
	}
	return v, err
}

// Edge is [Reader.Edge] within the transaction.
func (tx *Tx) Edge(ctx context.Context, from, to Ref, options ...ReadOption) (Edge, error) {
	if err := tx.beginRead(ctx, from, to); err != nil {
		return Edge{}, err
	}
	return tx.readEdge(ctx, gatherRead(options).edgeBetween(from, to))
}

func (tx *Tx) readEdge(ctx context.Context, name edgeName) (Edge, error) {
	e, err := tx.reader().edge(ctx, name)
	if err == nil || isNotFound(err) {
		tx.reads.edges[name] = true
	}
	return e, err
}

// Neighbors is [Reader.Neighbors] within the transaction.
func (tx *Tx) Neighbors(ctx context.Context, vertices Refs, options ...ReadOption) iter.Seq2[Edge, error] {
	return whole(func() ([]Edge, error) {
		refs := refsOf(vertices)
		if len(refs) == 0 {
			return nil, errNoVertex
		}
		if err := tx.beginRead(ctx, refs...); err != nil {
			return nil, err
		}
		edges, err := Collect(tx.reader().Neighbors(ctx, vertices, options...))
		if err != nil && !isNotFound(err) {
			return nil, err
		}

		// Even "not found" has told the transaction something: whether the vertices exist.
		for _, ref := range refs {
			tx.reads.vertices[ref] = true
		}
		if err != nil {
			return nil, err
		}
		for _, ref := range refs {
			tx.reads.sources[ref] = true
		}
		if direction := Direction(gatherRead(options).direction); direction == In || direction == Both {
			tx.reads.everything = true // an incoming edge could be added at any vertex
		}
		return edges, nil
	})
}

// Vertices is [Reader.Vertices] within the transaction.
func (tx *Tx) Vertices(ctx context.Context) iter.Seq2[Vertex, error] {
	return whole(func() ([]Vertex, error) {
		if err := tx.beginReadOfEverything(ctx); err != nil {
			return nil, err
		}
		return Collect(tx.reader().Vertices(ctx))
	})
}

// Edges is [Reader.Edges] within the transaction.
func (tx *Tx) Edges(ctx context.Context) iter.Seq2[Edge, error] {
	return whole(func() ([]Edge, error) {
		if err := tx.beginReadOfEverything(ctx); err != nil {
			return nil, err
		}
		return Collect(tx.reader().Edges(ctx))
	})
}

// BFS is [Reader.BFS] within the transaction.
func (tx *Tx) BFS(ctx context.Context, starts Refs, options ...ReadOption) iter.Seq2[Visit, error] {
	return whole(func() ([]Visit, error) {
		if err := tx.beginReadOfEverything(ctx); err != nil {
			return nil, err
		}
		return Collect(tx.reader().BFS(ctx, starts, options...))
	})
}

// Count is [Reader.Count] within the transaction.
func (tx *Tx) Count(ctx context.Context, starts Refs, options ...ReadOption) (Reach, error) {
	if err := tx.beginReadOfEverything(ctx); err != nil {
		return Reach{}, err
	}
	return tx.reader().Count(ctx, starts, options...)
}

// whole yields an answer only once it has all been read, so that the loop over it may write to
// the transaction.
func whole[Item any](answer func() ([]Item, error)) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		all, err := answer()
		if err != nil {
			failed[Item](err)(yield)
			return
		}
		for _, item := range all {
			if !yield(item, nil) {
				return
			}
		}
	}
}

// reader returns the graph as the transaction sees it: its snapshot, with its writes laid over that.
func (tx *Tx) reader() *Reader {
	r := tx.snapshot.Reader
	if len(tx.pending.mutations) > 0 {
		r.pending = &tx.pending
	}
	return &r
}

// beginRead prepares for a read of some vertices, or of their edges.
func (tx *Tx) beginRead(ctx context.Context, refs ...Ref) error {
	if tx.over {
		return errOver
	}
	if tx.isolation >= ReadCommitted {
		// The new snapshot must be of the same graph, so the call for its time carries the old one's pin.
		pinned := Graph{Reader{client: tx.graph.client, graph: tx.graph.graph, pin: tx.snapshot.pin, reads: rpc.Reads(Strong)}}
		now, err := pinned.Now(ctx)
		if err != nil {
			return err
		}
		tx.snapshot = now
	}
	return tx.checkIDs(ctx, refs...)
}

// beginReadOfEverything prepares for a scan or a traversal, whose answer any write could change.
func (tx *Tx) beginReadOfEverything(ctx context.Context) error {
	tx.reads.everything = true
	return tx.beginRead(ctx)
}

// checkIDs fails with ErrVertexNotFound if one of the refs is an ID that the transaction cannot use.
// It can use the ID of a vertex in its snapshot, even one that it has deleted since, and the ID of
// a vertex that it has revived by its key.
func (tx *Tx) checkIDs(ctx context.Context, refs ...Ref) error {
	for _, ref := range refs {
		if _, isID := ref.(ID); !isID {
			continue
		}
		_, err := tx.snapshot.Vertex(ctx, ref)
		if err == nil {
			continue
		}
		// The cluster may never have issued this ID, and then a commit has no vertex to check it at.
		tx.reads.everything = true
		if isNotFound(err) && len(tx.pending.mutations) > 0 {
			_, err = tx.reader().Vertex(ctx, ref)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readSet is what a transaction has read, whether it was found or not. A serializable transaction
// sends it with its commit, which fails if any of it has been written since. A vertex may be in it
// both by its key and by its ID.
type readSet struct {
	vertices   map[Ref]bool
	sources    map[Ref]bool // the vertices whose outgoing edges were listed
	edges      map[edgeName]bool
	everything bool
}

// maxReads is the size of a read set beyond which it is cheaper to check the whole graph.
const maxReads = 10_000

func newReadSet() readSet {
	return readSet{vertices: map[Ref]bool{}, sources: map[Ref]bool{}, edges: map[edgeName]bool{}}
}

func (r readSet) proto() *rpc.ReadSet {
	if r.everything || len(r.vertices)+len(r.sources)+len(r.edges) > maxReads {
		return &rpc.ReadSet{Everything: true}
	}
	set := new(rpc.ReadSet)
	for v := range r.vertices {
		set.Vertices = append(set.Vertices, v.ref())
	}
	for v := range r.sources {
		set.Neighbors = append(set.Neighbors, v.ref())
	}
	for e := range r.edges {
		set.Edges = append(set.Edges, e.proto())
	}
	return set
}
