// Package naming translates between what users call a vertex and the handle that shards use.
//
// A user names a vertex by its key or by its ID. Two shards take part in the translation:
//
//	key -> ID       the shard that the key hashes to, which records the first claim of the key
//	ID  -> handle   the vertex's home shard, which the ID names
//
// The result is a [Binding]. A binding never changes, even when its vertex is deleted, so the
// query manager caches bindings and never invalidates one. For the same reason, a binding does
// not mean that the vertex exists.
//
// This package only looks bindings up. Package placement makes new ones.
package naming

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/vertexid"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/shardset"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Name is how a user refers to a vertex: by its key or, if that is empty, by its ID.
type Name struct {
	Key  string
	UUID uuid.UUID
	Home int // the position of its home among the graph's shards
}

// Binding ties a vertex's key to its ID and its handle. Its key is empty if the vertex
// has none, or was looked up by its ID.
type Binding struct {
	Name
	Handle    handle.Handle
	createdBy atomic.Int64
}

// CreatedBy returns a time by which the vertex is known to have been created, or instant.Max.
// A write at a later time need not create the vertex, which often saves it a shard.
func (b *Binding) CreatedBy() instant.Time { return instant.Time(b.createdBy.Load()) }

// SetCreatedBy records a time by which the vertex has been created.
func (b *Binding) SetCreatedBy(t instant.Time) { b.createdBy.Store(int64(t)) }

// Directory translates the names of one graph.
type Directory struct {
	shards *shardset.Set
	cache  *Cache
}

// NewDirectory returns the directory of a graph. All graphs can share one cache.
func NewDirectory(shards *shardset.Set, cache *Cache) *Directory {
	return &Directory{shards: shards, cache: cache}
}

// Shards returns the shards that the directory asks.
func (d *Directory) Shards() *shardset.Set { return d.shards }

// Spread returns a directory that asks any replica rather than the leader.
func (d *Directory) Spread() *Directory { return NewDirectory(d.shards.Spread(), d.cache) }

// Parse checks a user's reference to a vertex.
func (d *Directory) Parse(ref *rpc.VertexRef) (Name, error) {
	switch ref := ref.GetRef().(type) {
	case *rpc.VertexRef_Key:
		return Name{Key: ref.Key}, props.CheckKey(ref.Key)
	case *rpc.VertexRef_Id:
		shardText, uuidText, _ := strings.Cut(ref.Id, ":")
		shard, shardErr := strconv.ParseUint(shardText, 10, 32)
		id, uuidErr := uuid.Parse(uuidText)
		if shardErr != nil || uuidErr != nil {
			return Name{}, fault.New(fault.Invalid, "%q is not a vertex ID, which is a shard's number, a colon and a UUID", ref.Id)
		}
		home := slices.Index(d.shards.Entry.GetShards(), uint32(shard))
		if home < 0 {
			return Name{}, d.UnknownID(ref.Id)
		}
		return Name{UUID: id, Home: home}, nil
	}
	return Name{}, fault.New(fault.Invalid, "a vertex is named by neither a key nor an ID")
}

// ParseAll is Parse for several references.
func (d *Directory) ParseAll(refs ...*rpc.VertexRef) ([]Name, error) {
	names := make([]Name, len(refs))
	for i, ref := range refs {
		name, err := d.Parse(ref)
		if err != nil {
			return nil, err
		}
		names[i] = name
	}
	return names, nil
}

// ID spells the ID of a vertex whose UUID and home are known.
func (d *Directory) ID(n Name) string {
	return string(vertexid.Append(nil, d.shards.Shards[n.Home].ID, n.UUID[:]))
}

// Element is how a user refers to a vertex, which has one end, or to an edge, which has two.
type Element struct {
	Ends      []Name
	Type, Key string // of an edge
}

// ParseElement checks a user's reference to an edge or, if that is nil, to a vertex.
func (d *Directory) ParseElement(vertex *rpc.VertexRef, edge *rpc.EdgeRef) (Element, error) {
	refs := []*rpc.VertexRef{vertex}
	if edge != nil {
		refs = []*rpc.VertexRef{edge.GetFrom(), edge.GetTo()}
	}
	ends, err := d.ParseAll(refs...)
	if err != nil {
		return Element{}, err
	}
	return Element{Ends: ends, Type: edge.GetType(), Key: edge.GetKey()}, CheckEdge(edge)
}

// CheckEdge checks the type and the key in a user's reference to an edge.
func CheckEdge(edge *rpc.EdgeRef) error {
	if err := props.CheckType(edge.GetType()); err != nil {
		return err
	}
	return props.CheckEdgeKey(edge.GetKey())
}

// Describe names an element in a message.
func (d *Directory) Describe(e Element) string {
	if len(e.Ends) == 1 {
		return "vertex " + d.quote(e.Ends[0])
	}
	edge := "edge"
	if e.Type != "" {
		edge += fmt.Sprintf(" of type %q", e.Type)
	}
	if e.Key != "" {
		edge += fmt.Sprintf(" with the key %q", e.Key)
	}
	return fmt.Sprintf("%s from %s to %s", edge, d.quote(e.Ends[0]), d.quote(e.Ends[1]))
}

func (d *Directory) quote(n Name) string {
	if n.Key == "" || strings.HasPrefix(n.Key, props.NoKey) {
		return d.ID(n)
	}
	return strconv.Quote(n.Key)
}

// NotFound returns the error for an element that does not exist. The phrase says when, as in "at 12:00".
func (d *Directory) NotFound(when string, e Element) *fault.Error {
	reason := fault.VertexNotFound
	if len(e.Ends) == 2 {
		reason = fault.EdgeNotFound
	}
	err := fault.New(reason, "the graph %q has no %s %s", d.shards.Name(), d.Describe(e), when)
	err.GraphID = d.shards.ID.String()
	return err
}

// UnknownID returns the error for an ID that the graph has never given out.
func (d *Directory) UnknownID(id string) error {
	return fault.New(fault.VertexNotFound, "the graph %q has no vertex with the ID %s", d.shards.Name(), id)
}
