package mvcc

import (
	"bufio"
	"encoding/binary"
	"io"
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// An encoded checkpoint is a sequence of records. Each is a varint length, one of these kinds, and
// the fields listed beside it. The journal and the indexes are left out, and rebuilt on reading.
// Stored data depends on this layout: add kinds, and never change one.
const (
	recordEnd       = iota
	recordName      // text
	recordClaim     // key, UUID, home, absent-through time
	recordVertex    // UUID, key, absent-through time, creation time, history
	recordEdges     // the edges from the vertex in the record before; see edgeEncoder
	recordNewest    // time
	recordHorizon   // the horizon, and the time of the last event collected; it precedes every vertex
	recordArrivals  // the number collected; then the time, from, to, type and tag of each
	recordTombstone // handle, history

	// These two need cluster version 2, and are written only where there is a key.
	recordKeyedEdges    // as recordEdges, with a key for each edge
	recordKeyedArrivals // as recordArrivals, with a key for each arrival
)

// Checkpoint is a partition, with its history, as it was between two writes.
//
// Names, claims and bindings are only ever appended, so a checkpoint holds just their
// counts, and reads them from the graph when it is encoded.
type Checkpoint struct {
	g                              *Graph
	newest, horizon, lastCollected instant.Time
	arrivals                       arrivalLog
	tombstones                     map[handle.Handle]*history
	names, claims                  uint32
	vertices                       []vertexState
}

// vertexState holds the fields of a vertex that later writes may replace.
type vertexState struct {
	created instant.Time
	history *history
	out     *adjacency
}

// Checkpoint takes a checkpoint, and must be called by the writer. It copies pointers, not
// edges. The result can be encoded while the writer goes on.
func (g *Graph) Checkpoint() *Checkpoint {
	cp := &Checkpoint{
		g:             g,
		newest:        g.Newest(),
		horizon:       g.Horizon(),
		lastCollected: g.lastCollected.Load(),
		tombstones:    maps.Clone(g.tombstones),
		arrivals:      g.arrivals.load(),
		names:         g.names.count.Load(),
		claims:        g.claimed,
		vertices:      make([]vertexState, g.slots.Load()),
	}
	for slot := range cp.vertices {
		v := g.vertices.get(uint32(slot))
		cp.vertices[slot] = vertexState{
			created: instant.Time(v.created.Load()),
			history: v.history.Load(),
			out:     detach(g.out.load(uint32(slot))),
		}
	}
	return cp
}

// detach returns a list that later writes cannot change. Only the ends and the histories need
// copying, since the writer changes no other cell that a checkpoint reads.
func detach(a *adjacency) *adjacency {
	if a == nil || len(a.extra.rare.histories)+len(a.extra.rare.ends) == 0 {
		return a
	}
	rare := *a.extra.rare
	rare.histories = copyPointers(rare.histories, len(rare.histories))
	rare.copyEnds(len(rare.ends))
	extra := *a.extra
	extra.rare = &rare
	copied := *a
	copied.extra = &extra
	return &copied
}

// Until removes from the checkpoint every event after t, and all the arrivals. It returns the checkpoint.
func (cp *Checkpoint) Until(t instant.Time) *Checkpoint {
	cp.newest = min(cp.newest, t)
	cp.arrivals = arrivalLog{}
	for h, tombstone := range cp.tombstones {
		if kept := tombstone.until(t); kept != nil {
			cp.tombstones[h] = kept
		} else {
			delete(cp.tombstones, h)
		}
	}
	for i := range cp.vertices {
		v := &cp.vertices[i]
		v.history = v.history.until(t)
		if v.created > t {
			v.created = instant.Max
		}
		if v.out != nil && v.out.changed > t {
			v.out = v.out.until(t)
		}
	}
	return cp
}

// until returns the history without its events after t, or nil if no event is left.
func (h *history) until(t instant.Time) *history {
	var kept tracks
	for _, whole := range h.tracks() {
		if n := countBy(whole.versions, t); n > 0 {
			kept = append(kept, track{whole.id, whole.versions[:n]})
		}
	}
	if len(kept) == 0 {
		return nil
	}
	return newHistory(kept)
}

// until returns the list without its events after t. The result is fit only for encoding, since
// the fields that guide reads are not kept up.
func (a *adjacency) until(t instant.Time) *adjacency {
	next := edgeEdit{adjacency: newAdjacency(), from: handle.None}
	rows := rowCursor(a.extra.rows)
	for i, target := range a.targets {
		r := rows.next()
		h := a.history(i).until(t)
		if h == nil && (a.history(i) != nil || a.placedAt(i) > t) {
			continue // the edge has no event up to t
		}
		position := len(next.targets)
		next.appendEdge(target, a.keyHash(i), r, min(a.placedAt(i), t))
		if h != nil {
			next.setHistory(position, h)
		} else if end := a.end(i); end <= t && end < instant.Max {
			next.setEnd(position, end, a.plainDelete(i))
		}
	}
	return next.adjacency
}

// Encode writes the checkpoint in the form that [Decode] reads.
func (cp *Checkpoint) Encode(w io.Writer) error {
	out := bufio.NewWriter(w) // keeps the first error for Flush
	var b []byte              // an empty buffer, which each record reuses
	emit := func(record []byte) {
		_, _ = out.Write(binary.AppendUvarint(out.AvailableBuffer(), uint64(len(record))))
		_, _ = out.Write(record)
		b = record[:0]
	}
	emit(appendTime(appendTime(append(b, recordHorizon), cp.horizon), cp.lastCollected))
	for id := range cp.names {
		emit(appendText(append(b, recordName), cp.g.names.text(nameID(id+1))))
	}
	for i := range cp.claims {
		c := cp.g.claims.get(i)
		b = append(b, recordClaim)
		b = appendText(b, c.Key)
		b = appendText(b, c.UUID[:])
		b = binary.AppendUvarint(b, uint64(c.Home))
		b = appendTime(b, c.AbsentThrough)
		emit(b)
	}
	edges := edgeEncoder{unpacker: unpacker{g: cp.g}}
	for slot, state := range cp.vertices {
		v := cp.g.vertices.get(uint32(slot))
		b = append(b, recordVertex)
		b = appendText(b, v.id[:])
		b = appendText(b, v.key)
		b = appendTime(b, v.absentThrough)
		b = appendTime(b, state.created)
		b = appendHistory(b, state.history)
		emit(b)
		if state.out != nil {
			emit(edges.append(b, state.out))
		}
	}
	for _, h := range slices.Sorted(maps.Keys(cp.tombstones)) {
		emit(appendHistory(binary.AppendUvarint(append(b, recordTombstone), uint64(h)), cp.tombstones[h]))
	}
	emit(cp.arrivals.encode(b))
	emit(appendTime(append(b, recordNewest), cp.newest))
	emit(append(b, recordEnd))
	return out.Flush()
}

func appendTime(b []byte, t instant.Time) []byte { return binary.AppendVarint(b, int64(t)) }

// appendHistory encodes the number of tracks, and then each track's ID, length and versions.
func appendHistory(b []byte, h *history) []byte { return appendTracks(b, h.tracks()) }

func appendTracks(b []byte, all tracks) []byte {
	b = binary.AppendUvarint(b, uint64(len(all)))
	for _, t := range all {
		b = binary.AppendUvarint(b, uint64(t.id))
		b = binary.AppendUvarint(b, uint64(len(t.versions)))
		for _, v := range t.versions {
			b = appendTime(b, v.Time)
			b = binary.AppendUvarint(b, v.Writer)
			b = binary.AppendUvarint(b, uint64(v.Sequence))
			b = appendText(b, v.value)
		}
	}
	return b
}
