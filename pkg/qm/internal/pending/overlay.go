package pending

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/parallel"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
)

// firstProvisional is the first provisional handle. The others count down from it, and so come
// from the opposite end of the range to the handles that shards give.
const firstProvisional = handle.None - 1

// Over returns the snapshot as it would be with the writes applied. It is valid until the next Append.
//
// A new key has no handle until the commit binds it, and another writer may bind it at any
// moment before that. So within the result, every vertex that a mutation names has a provisional
// handle, whether or not it is stored. All other vertices keep their handles. The overlay translates
// in both directions: it looks up the provisional vertices that it is asked about, and identifies
// the vertices that the snapshot returns to see whether a mutation names them.
func (w *Writes) Over(base read.Snapshot) read.Snapshot {
	if w.count == 0 {
		return base
	}
	return &overlay{base: base, writes: w, stored: map[*vertex]read.Found{}}
}

// overlay is the snapshot that Over returns. The snapshot beneath it is called the base.
// An overlay serves one read, and is not safe for concurrent use.
type overlay struct {
	base   read.Snapshot
	writes *Writes
	// stored is what the base knows of the provisional vertices that have been looked up.
	stored map[*vertex]read.Found
	// lastIdentified has the identities of the ends of the last page of stored edges. The reader
	// usually asks for those next, and this spares it a second round of calls.
	lastIdentified map[handle.Handle]naming.Identity
}

// provisional returns the vertex that a provisional handle stands for, or nil for any other handle.
func (o *overlay) provisional(h handle.Handle) *vertex {
	if h == handle.None || int64(firstProvisional-h) >= int64(len(o.writes.vertices)) {
		return nil
	}
	return o.writes.vertices[firstProvisional-h]
}

// lookupStored fills in o.stored for the provisional vertices among some handles.
func (o *overlay) lookupStored(ctx context.Context, handles ...handle.Handle) error {
	var unknown []*vertex
	var names []naming.Name
	for _, h := range handles {
		v := o.provisional(h)
		if _, known := o.stored[v]; v == nil || known {
			continue
		}
		o.stored[v] = read.Found{Handle: handle.None, Identity: naming.Identity{Key: v.name.Key}}
		if v.name != (naming.Name{}) {
			unknown = append(unknown, v)
			names = append(names, v.name)
		}
	}
	if len(names) == 0 {
		return nil
	}
	found, err := o.base.Lookup(ctx, names)
	if err != nil {
		for _, v := range unknown {
			delete(o.stored, v)
		}
		return err
	}
	for i, v := range unknown {
		if found[i].Handle != handle.None {
			o.stored[v] = found[i]
		}
	}
	return nil
}

// toBase returns the handle under which the base may have a vertex's properties and edges.
// That is handle.None if the vertex is not stored, or if the transaction has deleted it.
// The caller has called lookupStored.
func (o *overlay) toBase(h handle.Handle) handle.Handle {
	v := o.provisional(h)
	switch {
	case v == nil:
		return h
	case v.deleted:
		return handle.None
	}
	return o.stored[v].Handle
}

var errNoHandleLeft = fault.New(fault.Invalid,
	"the graph is so near its limit of vertices that a transaction cannot read its own writes; commit them first")

// fromBase returns the overlay's handle for a vertex that the base has returned.
func (o *overlay) fromBase(found read.Found) (handle.Handle, error) {
	if v := o.writes.find(found.Identity); v != nil {
		o.stored[v] = found
		return v.handle, nil
	}
	if o.provisional(found.Handle) != nil {
		return handle.None, errNoHandleLeft
	}
	return found.Handle, nil
}

// At implements read.Snapshot.
func (o *overlay) At() instant.Time { return o.base.At() }

// Lookup implements read.Snapshot.
func (o *overlay) Lookup(ctx context.Context, names []naming.Name) ([]read.Found, error) {
	found, err := o.base.Lookup(ctx, names)
	if err != nil {
		return nil, err
	}

	// A mutation may name by its key a vertex that is asked for by its ID.
	var byID []handle.Handle
	for i, name := range names {
		if name.Key == "" && found[i].Handle != handle.None {
			byID = append(byID, found[i].Handle)
		}
	}
	identities, err := identifyAll(ctx, o.base, byID)
	if err != nil {
		return nil, err
	}

	for i, name := range names {
		switch {
		case name.Key != "":
			found[i].Key = name.Key
		case found[i].Handle == handle.None:
			continue
		default:
			found[i].Identity = identities[0]
			identities = identities[1:]
		}
		found[i].Handle, err = o.fromBase(found[i])
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// Identify implements read.Snapshot.
func (o *overlay) Identify(ctx context.Context, handles []handle.Handle) ([]naming.Identity, error) {
	if err := o.lookupStored(ctx, handles...); err != nil {
		return nil, err
	}
	identities := make([]naming.Identity, len(handles))
	var others []handle.Handle
	var positions []int
	for i, h := range handles {
		if v := o.provisional(h); v != nil {
			identities[i] = o.stored[v].Identity
		} else if identity, ok := o.lastIdentified[h]; ok {
			identities[i] = identity
		} else {
			others = append(others, h)
			positions = append(positions, i)
		}
	}
	fetched, err := identifyAll(ctx, o.base, others)
	if err != nil {
		return nil, err
	}
	for i, identity := range fetched {
		identities[positions[i]] = identity
	}
	return identities, nil
}

// Get implements read.Snapshot.
func (o *overlay) Get(ctx context.Context, element read.Element) (got read.Got, err error) {
	if err := o.lookupStored(ctx, element.From, element.To); err != nil {
		return read.Got{}, err
	}
	isEdge := element.To != handle.None
	stored := element
	stored.From, stored.To = o.toBase(element.From), o.toBase(element.To)
	if stored.From != handle.None && (!isEdge || stored.To != handle.None) {
		got, err = o.base.Get(ctx, stored)
		if err != nil {
			return read.Got{}, err
		}
	}

	if !isEdge {
		if v := o.provisional(element.From); v != nil {
			got.Properties, got.Exists = v.over(got.Properties, got.Exists)
		}
		return got, nil
	}
	isStored := got.Exists
	if e := o.patchOf(element); e != nil {
		got.Properties, got.Exists = e.over(got.Properties, got.Exists)
	}
	if got.Exists || element.Key != "" {
		return read.Got{Exists: got.Exists, Properties: got.Properties}, nil
	}
	// The base has described the pair's keyed edges only if it lacks this edge, and only as they are stored.
	if isStored || len(o.writes.keyed[o.pairOf(element)]) > 0 {
		got.Keyed, err = o.keyedEdges(ctx, element)
	}
	return got, err
}

var errTallied = errors.New("the tally needs no more edges")

// keyedEdges describes the keyed edges between the ends of an edge, which the caller has looked up.
func (o *overlay) keyedEdges(ctx context.Context, of read.Element) (parallel.Summary, error) {
	tally := parallel.Tally{Wanted: of.Type}
	merge := &edgeMerge{overlay: o, seen: map[*edge]bool{}}
	merge.deliver = func(page []read.Edge) error {
		for _, e := range page {
			if !tally.Add(e.Type, e.Key) {
				return errTallied
			}
		}
		return nil
	}
	var err error
	if from, to := o.toBase(of.From), o.toBase(of.To); from != handle.None && to != handle.None {
		between := read.EdgeQuery{
			Vertices: []handle.Handle{from}, Walk: read.Walk{Direction: bfs.Out}, Within: []handle.Handle{to}, SkipMissing: true,
		}
		err = o.base.Edges(ctx, between, func(page []read.Edge) error { return merge.stored(ctx, page) })
	}
	if err == nil {
		err = merge.added(ctx, o.writes.keyed[o.pairOf(of)])
	}
	if errors.Is(err, errTallied) {
		err = nil
	}
	return tally.Summary, err
}

func (o *overlay) pairOf(element read.Element) pair {
	return pair{o.provisional(element.From), o.provisional(element.To)}
}

// patchOf returns the transaction's writes to an edge, or nil if none is in force.
func (o *overlay) patchOf(element read.Element) *edge {
	e := o.writes.byEnds[edgeName{pair: o.pairOf(element), edgeType: element.Type, key: element.Key}]
	if e == nil || e.isEnded() {
		return nil
	}
	return e
}

// Vertices implements read.Snapshot.
func (o *overlay) Vertices(ctx context.Context, handles []handle.Handle) ([]read.Vertex, error) {
	if err := o.lookupStored(ctx, handles...); err != nil {
		return nil, err
	}
	var asked []handle.Handle
	for _, h := range handles {
		if stored := o.toBase(h); stored != handle.None {
			asked = append(asked, stored)
		}
	}
	fetched, err := o.base.Vertices(ctx, asked)
	if err != nil {
		return nil, err
	}

	vertices := make([]read.Vertex, len(handles))
	for i, h := range handles {
		if o.toBase(h) != handle.None {
			vertices[i] = fetched[0]
			fetched = fetched[1:]
		}
		v := o.provisional(h)
		if v == nil {
			continue
		}
		vertices[i].Identity = o.stored[v].Identity
		// A stored vertex without properties looks like an absent one here. The difference
		// matters only if the transaction has updated the vertex without adding it first.
		isStored := len(vertices[i].Properties) > 0
		if !isStored && len(v.beforeAdd) > 0 && o.toBase(h) != handle.None {
			got, err := o.base.Get(ctx, read.Element{From: o.toBase(h), To: handle.None})
			if err != nil {
				return nil, err
			}
			isStored = got.Exists
		}
		vertices[i].Properties, _ = v.over(vertices[i].Properties, isStored)
	}
	return vertices, nil
}

// ScanVertices implements read.Snapshot. The stored vertices come first, and then the new ones.
func (o *overlay) ScanVertices(ctx context.Context, deliver func([]read.Vertex) error) error {
	seen := map[*vertex]bool{}
	err := o.base.ScanVertices(ctx, func(page []read.Vertex) error {
		visible := make([]read.Vertex, 0, len(page))
		for _, stored := range page {
			exists := true
			if v := o.writes.find(stored.Identity); v != nil {
				seen[v] = true
				stored.Properties, exists = v.over(stored.Properties, true)
			}
			if exists {
				visible = append(visible, stored)
			}
		}
		return deliver(visible)
	})
	if err != nil {
		return err
	}

	var added []handle.Handle
	for _, v := range o.writes.vertices {
		if v.added && !seen[v] {
			added = append(added, v.handle)
		}
	}
	for handles := range slices.Chunk(added, pageSize) {
		if err := o.lookupStored(ctx, handles...); err != nil {
			return err
		}
		page := make([]read.Vertex, len(handles))
		for i, h := range handles {
			v := o.provisional(h)
			page[i].Identity = o.stored[v].Identity
			page[i].Properties, _ = v.over(nil, false)
		}
		if err := deliver(page); err != nil {
			return err
		}
	}
	return nil
}

// pageSize is how many new vertices or edges are delivered at once.
const pageSize = 4096

// ScanEdges implements read.Snapshot. The stored edges come first, and then the new ones.
func (o *overlay) ScanEdges(ctx context.Context, deliver func([]read.Edge) error) error {
	merge := &edgeMerge{overlay: o, deliver: deliver, seen: map[*edge]bool{}}
	if err := o.base.ScanEdges(ctx, func(page []read.Edge) error { return merge.stored(ctx, page) }); err != nil {
		return err
	}
	return merge.added(ctx, o.writes.edges)
}

// Edges implements read.Snapshot. The stored edges come first, and then the new ones.
//
// It does not pass the query's Top, which asks for only the first few edges in some order, on to
// the base. The transaction may have deleted or changed the edges that would come first there.
// Nor does it pass on the walk's comparisons if the transaction has written an edge, which may pass them only now.
func (o *overlay) Edges(ctx context.Context, query read.EdgeQuery, deliver func([]read.Edge) error) error {
	if err := o.lookupStored(ctx, query.Vertices...); err != nil {
		return err
	}

	walk := query.Walk
	if len(o.writes.edges) > 0 {
		walk.Where = nil
	}

	// The base must check that a vertex exists only if the transaction has not added it.
	// So the vertices go to the base in two groups.
	checked := read.EdgeQuery{Walk: walk}
	unchecked := read.EdgeQuery{Walk: walk, SkipMissing: true}
	inChecked := map[handle.Handle]handle.Handle{} // from the base's handle to the overlay's
	var added []*edge
	for _, h := range query.Vertices {
		v := o.provisional(h)
		mustBeStored := !query.SkipMissing && (v == nil || !v.added)
		switch stored := o.toBase(h); {
		case mustBeStored && stored == handle.None:
			return &read.MissingError{Vertex: h}
		case mustBeStored:
			checked.Vertices = append(checked.Vertices, stored)
			inChecked[stored] = h
		case stored != handle.None:
			unchecked.Vertices = append(unchecked.Vertices, stored)
		}
		if v != nil && query.Direction&bfs.Out != 0 {
			added = slices.AppendSeq(added, maps.Keys(v.out))
		}
		if v != nil && query.Direction&bfs.In != 0 {
			added = slices.AppendSeq(added, maps.Keys(v.in))
		}
	}

	merge := &edgeMerge{overlay: o, deliver: deliver, walk: query.Walk, within: query.Within, seen: map[*edge]bool{}}
	err := o.base.Edges(ctx, checked, func(page []read.Edge) error { return merge.stored(ctx, page) })
	if missing, ok := errors.AsType[*read.MissingError](err); ok {
		return &read.MissingError{Vertex: inChecked[missing.Vertex]}
	}
	if err != nil {
		return err
	}
	// A query in both directions finds an edge between the two groups twice, once from each group.
	isRepeat := func(stored read.Edge) bool {
		_, from := inChecked[stored.From]
		_, to := inChecked[stored.To]
		return query.Direction == bfs.Both && (from || to)
	}
	err = o.base.Edges(ctx, unchecked, func(page []read.Edge) error { return merge.stored(ctx, slices.DeleteFunc(page, isRepeat)) })
	if err != nil {
		return err
	}

	added = slices.DeleteFunc(added, func(e *edge) bool { return !query.Takes(e.edgeType) })
	slices.SortFunc(added, func(a, b *edge) int { return cmp.Compare(a.position, b.position) })
	return merge.added(ctx, slices.Compact(added))
}
