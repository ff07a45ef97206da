package mvcc

import (
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Graph is one shard's partition of a graph: the vertices whose home is this shard,
// the edges from them, and the claims on the keys that hash to this shard.
type Graph struct {
	layout    handle.Layout
	shard     int
	names     names
	templates templates
	newest    instant.Atomic // the time of the latest event

	lastCollected instant.Atomic // the time of the latest event that has been collected
	horizon       instant.Atomic
	journal       *entrySet
	arrivals      arrivals
	indexes       indexes
	edges         atomic.Int64               // the number of positions in all adjacency lists
	tombstones    map[handle.Handle]*history // only the writer uses it; see tombstone.go

	slots    atomic.Uint32       // how many handles have been assigned
	vertices table[vertex]       // by slot
	out      pointers[adjacency] // by slot
	in       pointers[incoming]  // by block of target handles
	byID     directory[uuid.UUID]

	claimed uint32 // the number of claims
	claims  table[Claim]
	byKey   directory[string]

	secondVersion bool // see NeedsSecondVersion

	// Only the writer uses these.
	bulk           bool    // whether a call of Bulk is running
	pendingLinks   []link  // for the reverse index, when that call ends
	pendingEnds    []link  // likewise; see incoming.end
	pendingEntries []entry // for the journal, likewise
	scratch        scratch
}

// scratch is memory that the writer reuses from one edge to the next.
type scratch struct {
	unpacker  unpacker
	fields    []field
	row, rows []byte
}

// New returns an empty partition for the given shard of a layout.
func New(layout handle.Layout, shard int) *Graph {
	g := &Graph{layout: layout, shard: shard, journal: newEntrySet(), tombstones: map[handle.Handle]*history{}}
	g.scratch.unpacker.g = g
	return g
}

// Newest returns the time of the latest event, or instant.Min.
func (g *Graph) Newest() instant.Time { return g.newest.Load() }

// Size returns how many handles have been assigned, and how many edges are stored.
// The edges include deleted ones, until garbage collection removes them.
func (g *Graph) Size() (vertices, edges int) { return int(g.slots.Load()), int(g.edges.Load()) }

// Holds reports whether this shard has assigned the handle h. A method that takes one of
// this shard's vertices may be called only if it has.
func (g *Graph) Holds(h handle.Handle) bool {
	return g.layout.Shard(h) == g.shard && g.layout.Slot(h) < g.slots.Load()
}

func (g *Graph) vertex(h handle.Handle) *vertex { return g.vertices.get(g.layout.Slot(h)) }

func (g *Graph) adjacency(h handle.Handle) *adjacency { return g.out.load(g.layout.Slot(h)) }
