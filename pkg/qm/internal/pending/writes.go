// Package pending lets a transaction read its own writes, before it has committed them.
//
// [Writes] folds the transaction's mutations into one patch for each element that they touch.
// [Writes.Over] lays those patches over a snapshot, and the result is a snapshot too. Adding a
// mutation takes constant time on average. A read costs as much as the vertices that it names and
// their edges, and nothing for the transaction's other writes.
//
// The patches do not depend on the snapshot. A read-committed transaction lays the same
// writes over a new snapshot for each read.
//
// Nothing here touches a shard's log. In particular a new key is not claimed until the commit,
// so a transaction that is abandoned leaves nothing behind.
package pending

import (
	"context"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/txn"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Writes holds the mutations of one transaction, as one patch for each element. Its zero value has none.
// It is not safe for concurrent use.
type Writes struct {
	count         int // of mutations
	mutationBytes int // their encoded size, which covers the names and values that the patches keep
	patchBytes    int // an estimate of the rest of the patches' memory

	vertices []*vertex                   // in order of first mention
	byName   map[naming.Identity]*vertex // by key alone or, for a stored vertex that has none, by ID alone
	edges    []*edge                     // in order of first mention
	byEnds   map[edgeName]*edge
	keyed    map[pair][]*edge // the edges that have keys
}

// Rough sizes in memory, with their places in maps, for Writes.patchBytes.
const (
	vertexBytes   = 350
	edgeBytes     = 400
	keyedBytes    = 80
	propertyBytes = 120
)

// vertex is a vertex that a mutation names, as its element or as an end of an edge.
type vertex struct {
	patch
	// name has the vertex's key if it has one, even if the mutation gave its ID. It is zero
	// for a new vertex without a key, which nothing can refer to.
	name naming.Name
	// handle is provisional: see Writes.Over.
	handle handle.Handle
	// deletedAt is the number of the mutation that last deleted it, or zero.
	deletedAt int
	// out and in are the edges from and to the vertex that the transaction has added, and not deleted since.
	out, in map[*edge]struct{}
}

type edgeName struct {
	pair
	edgeType, key string
}

type pair struct{ from, to *vertex }

type edge struct {
	patch
	edgeName
	position  int // in Writes.edges
	writtenAt int // the number of its last mutation
}

// patch is the combined effect of the mutations of one element.
type patch struct {
	deleted bool // the stored element is gone, with its properties
	added   bool // the element exists, whatever is stored
	// These are the properties set since the last delete. An update of an absent element has no
	// effect, so those that were set before the add count only if the element is stored.
	beforeAdd, sinceAdd propertyChanges
}

// propertyChanges holds properties by name, in stored form. An empty value removes a property.
type propertyChanges map[string]*shardrpc.Property

// apply folds one more mutation into a patch.
func (w *Writes) apply(p *patch, op *shardrpc.Op) {
	if op.GetKind() == shardrpc.OpKind_OP_KIND_DELETE {
		w.erase(p)
		return
	}
	p.added = p.added || op.GetKind() == shardrpc.OpKind_OP_KIND_ADD
	changes := &p.beforeAdd
	if p.added {
		changes = &p.sinceAdd
	}
	for _, property := range op.GetProperties() {
		if *changes == nil {
			*changes = propertyChanges{}
		}
		if (*changes)[property.GetName()] == nil {
			w.patchBytes += propertyBytes
		}
		(*changes)[property.GetName()] = property
	}
}

// erase makes a patch that of a deleted element.
func (w *Writes) erase(p *patch) {
	w.patchBytes -= propertyBytes * (len(p.beforeAdd) + len(p.sinceAdd))
	*p = patch{deleted: true}
}

// over returns the element's properties and whether it exists, given the same of the stored element.
func (p *patch) over(stored read.Properties, isStored bool) (read.Properties, bool) {
	if isStored && !p.deleted {
		return p.sinceAdd.over(p.beforeAdd.over(stored)), true
	}
	return p.sinceAdd.over(nil), p.added
}

func (c propertyChanges) over(properties read.Properties) read.Properties {
	if len(c) == 0 {
		return properties
	}
	var merged read.Properties
	for _, property := range properties {
		if c[property.GetName()] == nil {
			merged = append(merged, property)
		}
	}
	for _, property := range c {
		if len(property.GetValue()) > 0 {
			merged = append(merged, property)
		}
	}
	return merged
}

// Len returns the number of mutations.
func (w *Writes) Len() int { return w.count }

// Append adds the transaction's next mutations. It checks their form, but not their conditions.
// If it fails, it has added none. The snapshot is used only to find the keys of vertices
// that are named by their IDs.
func (w *Writes) Append(ctx context.Context, snapshot read.Snapshot, names *naming.Directory, mutations []*rpc.Mutation) error {
	bytes := w.mutationBytes
	for _, m := range mutations {
		bytes += m.SizeVT()
	}
	if err := txn.CheckSize(w.count+len(mutations), bytes); err != nil {
		return err
	}

	ops := make([]*shardrpc.Op, len(mutations))
	var refs []*rpc.VertexRef
	for i, m := range mutations {
		op, err := txn.ParseMutation(m, txn.Assigned)
		if err != nil {
			return err
		}
		ops[i] = op
		if edge := m.GetEdge(); edge != nil {
			refs = append(refs, edge.GetFrom(), edge.GetTo())
		} else if !txn.IsKeyless(m) {
			refs = append(refs, m.GetVertex())
		}
	}
	ends, err := canonicalNames(ctx, snapshot, names, refs)
	if err != nil {
		return err
	}

	nextEnd := func() *vertex {
		name := ends[0]
		ends = ends[1:]
		return w.vertexNamed(name, names)
	}
	for i, m := range mutations {
		w.count++
		switch {
		case m.GetEdge() != nil:
			from := nextEnd()
			to := nextEnd()
			w.writeEdge(edgeName{pair: pair{from, to}, edgeType: ops[i].GetType(), key: ops[i].GetKey()}, ops[i])
		case txn.IsKeyless(m):
			w.writeVertex(w.newVertex(naming.Name{}), ops[i])
		default:
			w.writeVertex(nextEnd(), ops[i])
		}
	}
	w.mutationBytes = bytes
	return nil
}

// canonicalNames parses references so that one vertex always gets the same name: its key
// if it has one, and otherwise its ID.
func canonicalNames(ctx context.Context, snapshot read.Snapshot, names *naming.Directory, refs []*rpc.VertexRef) ([]naming.Name, error) {
	// An unknown ID is reported as an invalid request, and not as a missing vertex. The client would
	// take VERTEX_NOT_FOUND for the answer to the read that carried the mutations.
	parsed, err := names.ParseAll(refs...)
	if err != nil {
		return nil, fault.New(fault.Invalid, "%v", err)
	}
	var ids []naming.Name
	positions := map[naming.Name]int{} // in ids, which has each once
	for _, name := range parsed {
		if _, listed := positions[name]; name.Key == "" && !listed {
			positions[name] = len(ids)
			ids = append(ids, name)
		}
	}
	if len(ids) == 0 {
		return parsed, nil
	}

	found, err := snapshot.Lookup(ctx, ids)
	if err != nil {
		return nil, err
	}
	handles := make([]handle.Handle, len(ids))
	for i, vertex := range found {
		if vertex.Handle == handle.None {
			return nil, fault.New(fault.Invalid, "%v", names.UnknownID(names.ID(ids[i])))
		}
		handles[i] = vertex.Handle
	}
	identities, err := identifyAll(ctx, snapshot, handles)
	if err != nil {
		return nil, err
	}
	for i, name := range parsed {
		if position, isID := positions[name]; isID && identities[position].Key != "" {
			parsed[i] = naming.Name{Key: identities[position].Key}
		}
	}
	return parsed, nil
}

// identifyAll is Identify in batches whose answers fit into a message.
func identifyAll(ctx context.Context, snapshot read.Snapshot, handles []handle.Handle) ([]naming.Identity, error) {
	var all []naming.Identity
	for batch := range slices.Chunk(handles, naming.NamesAtOnce) {
		identities, err := snapshot.Identify(ctx, batch)
		if err != nil {
			return nil, err
		}
		all = append(all, identities...)
	}
	return all, nil
}

// vertexNamed returns the vertex with a canonical name, and adds it if this is its first mention.
func (w *Writes) vertexNamed(name naming.Name, names *naming.Directory) *vertex {
	identity := naming.Identity{Key: name.Key}
	if name.Key == "" {
		identity.ID = names.ID(name)
	}
	if v := w.find(identity); v != nil {
		return v
	}
	if w.byName == nil {
		w.byName = map[naming.Identity]*vertex{}
	}
	// A key that was found by its ID is a substring of a shard's whole answer. Copy it, so that the
	// rest of that answer can be freed.
	name.Key = strings.Clone(name.Key)
	identity.Key = name.Key
	v := w.newVertex(name)
	w.byName[identity] = v
	return v
}

func (w *Writes) newVertex(name naming.Name) *vertex {
	v := &vertex{name: name, handle: firstProvisional - handle.Handle(len(w.vertices))}
	w.vertices = append(w.vertices, v)
	w.patchBytes += vertexBytes + len(name.Key)
	return v
}

// find returns the vertex with an identity, or nil if no mutation names it.
func (w *Writes) find(identity naming.Identity) *vertex {
	if identity.Key != "" {
		identity.ID = ""
	}
	return w.byName[identity]
}

// writeVertex applies an op to a vertex. A delete also ends the vertex's edges. It takes the
// added edges out of the sets of their ends. Their patches stay, but edge.isEnded shows them to be void.
func (w *Writes) writeVertex(v *vertex, op *shardrpc.Op) {
	w.apply(&v.patch, op)
	if op.GetKind() != shardrpc.OpKind_OP_KIND_DELETE {
		return
	}
	v.deletedAt = w.count
	for e := range v.out {
		delete(e.to.in, e)
	}
	for e := range v.in {
		delete(e.from.out, e)
	}
	v.out, v.in = nil, nil
}

// isEnded reports whether one of the edge's ends has been deleted since its last mutation,
// which voids its patch.
func (e *edge) isEnded() bool { return max(e.from.deletedAt, e.to.deletedAt) > e.writtenAt }

// element returns the edge's name in an overlay.
func (e *edge) element() read.Element {
	return read.Element{From: e.from.handle, To: e.to.handle, Type: e.edgeType, Key: e.key}
}

// writeEdge applies an op to an edge. An add also makes both ends exist.
func (w *Writes) writeEdge(name edgeName, op *shardrpc.Op) {
	e := w.byEnds[name]
	if e == nil {
		if w.byEnds == nil {
			w.byEnds = map[edgeName]*edge{}
			w.keyed = map[pair][]*edge{}
		}
		e = &edge{edgeName: name, position: len(w.edges)}
		w.byEnds[name] = e
		w.edges = append(w.edges, e)
		w.patchBytes += edgeBytes
		if name.key != "" {
			w.keyed[name.pair] = append(w.keyed[name.pair], e)
			w.patchBytes += keyedBytes
		}
	}
	if e.isEnded() {
		w.erase(&e.patch)
	}
	w.apply(&e.patch, op)
	e.writtenAt = w.count

	if !e.added {
		delete(e.from.out, e)
		delete(e.to.in, e)
		return
	}
	e.from.added, e.to.added = true, true
	if e.from.out == nil {
		e.from.out = map[*edge]struct{}{}
	}
	if e.to.in == nil {
		e.to.in = map[*edge]struct{}{}
	}
	e.from.out[e] = struct{}{}
	e.to.in[e] = struct{}{}
}
