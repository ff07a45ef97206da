package mvcc

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/handle"
)

// Decode reads one checkpoint, and nothing after it. The bytes may come from a user's backup
// file, so it returns an error for any that would make a later read panic.
func Decode(r *bufio.Reader, layout handle.Layout, shard int) (*Graph, error) {
	g := New(layout, shard)
	var err error
	g.Bulk(0, func() { err = g.decode(r) })
	if err != nil {
		return nil, err
	}
	return g, nil
}

// NeedsSecondVersion reports whether the checkpoint that the graph was decoded from has something
// that the programs of cluster version 1 refuse: an edge with a key, or an implicit add above the horizon.
func (g *Graph) NeedsSecondVersion() bool { return g.secondVersion }

// maxPending is how many links and journal entries Decode lets Bulk put off. It bounds the memory
// that decoding needs beside the graph's own.
const maxPending = 1 << 21

func (g *Graph) decode(r *bufio.Reader) error {
	var record bytes.Buffer
	for {
		err := readRecord(r, &record)
		if errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF // only recordEnd ends a checkpoint
		}
		if err != nil {
			return err
		}
		d := decoder{rest: record.Bytes()}
		kind := d.uvarint()
		if kind == recordEnd && d.err == nil {
			return nil
		}
		g.decodeRecord(kind, &d)
		if d.err != nil || len(d.rest) > 0 {
			return fmt.Errorf("%w in a record of kind %d", errMalformed, kind)
		}
		if len(g.pendingLinks)+len(g.pendingEntries) >= maxPending {
			g.flushBulk()
		}
	}
}

// readRecord overwrites record with the next one. The buffer grows as the bytes arrive, so a
// damaged length cannot exhaust memory.
func readRecord(r *bufio.Reader, record *bytes.Buffer) error {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return err
	}
	record.Reset()
	_, err = io.CopyN(record, r, int64(min(size, math.MaxInt64)))
	return err
}

func (g *Graph) decodeRecord(kind uint64, d *decoder) {
	g.secondVersion = g.secondVersion || kind == recordKeyedEdges || kind == recordKeyedArrivals
	switch kind {
	case recordName:
		next := nameID(g.names.count.Load() + 1)
		id := g.names.intern(string(d.bytes()))
		if id != next { // the name is empty, or a repeat
			d.fail()
		}
	case recordClaim:
		g.Claim(Claim{Key: string(d.bytes()), UUID: d.uuid(), Home: int(d.below(uint64(g.layout))), AbsentThrough: d.time()})
	case recordVertex:
		g.decodeVertex(d)
	case recordEdges, recordKeyedEdges:
		g.decodeEdges(d, kind == recordKeyedEdges)
	case recordNewest:
		g.newest.Raise(d.time())
	case recordHorizon:
		g.horizon.Raise(d.time())
		g.lastCollected.Raise(d.time())
	case recordArrivals, recordKeyedArrivals:
		g.arrivals.decode(d, g, kind == recordKeyedArrivals)
	case recordTombstone:
		h := handle.Handle(d.below(uint64(handle.None)))
		g.tombstones[h] = d.history(g, false)
		g.journalHistory(g.tombstones[h], h, noLocator)
	default:
		d.fail()
	}
}

func (g *Graph) decodeVertex(d *decoder) {
	id := d.uuid()
	key := string(d.bytes())
	if c, ok := g.FindKey(key); ok {
		key = c.Key // one copy serves both
	}
	slot := g.slots.Load()
	g.AssignHandle(id, key, d.time())
	if g.slots.Load() == slot { // the UUID is a repeat, or the shard is full
		d.fail()
		return
	}
	h := g.layout.Handle(g.shard, slot)
	g.Create(h, d.time())
	history := d.history(g, true)
	if !history.isEmpty() {
		g.vertex(h).history.Store(history)
		g.journalHistory(history, h, noLocator)
	}
}

func (d *decoder) uuid() uuid.UUID {
	id, err := uuid.FromBytes(d.bytes())
	if err != nil {
		d.fail()
	}
	return id
}

// history reads what appendHistory wrote. After an error it returns an empty history, which is safe to use.
func (d *decoder) history(g *Graph, ofVertex bool) *history {
	const minTrackSize, minVersionSize = 2, 4 // a byte for each varint
	all := make(tracks, d.count(minTrackSize))
	for i := range all {
		t := &all[i]
		t.id = trackID(d.below(uint64(firstProperty) + uint64(g.names.count.Load()) + 1))
		t.versions = make([]version, d.count(minVersionSize))
		for j := range t.versions {
			stamp := Stamp{Time: d.time(), Writer: d.uvarint(), Sequence: uint32(d.below(math.MaxUint32 + 1))}
			t.versions[j] = version{stamp, string(d.bytes())}
			// An implicit add above the horizon can only be the creation of a vertex.
			isCreation := t.id == implicitAdds && stamp.Time > g.Horizon()
			if j > 0 && t.versions[j-1].compare(stamp) >= 0 || isCreation && !ofVertex {
				d.fail()
			}
			g.secondVersion = g.secondVersion || isCreation
		}
		if len(t.versions) == 0 || i > 0 && all[i-1].id >= t.id {
			d.fail()
		}
	}
	if d.err != nil {
		return new(history)
	}
	return newHistory(all)
}
