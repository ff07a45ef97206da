package mvcc

import (
	"encoding/binary"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// An encoded edge starts with a varint that has its target above these flags. The flags say which
// fields follow. In a recordKeyedEdges, every edge has a key between its type and the rest.
const (
	hasTime    = 1 << iota // its time, as the difference from that of the edge before
	hasType                // a name
	hasHistory             // a history, as which a closed edge is written too
	hasAdd                 // an add; see appendAdd
	flagBits   = iota
)

// edgeEncoder encodes lists of edges, and reuses its memory from one edge to the next.
type edgeEncoder struct {
	unpacker unpacker
	closed   plainTracks
	add      []byte
}

// append appends the record of a list: its kind, the number of edges, and then each edge.
func (x *edgeEncoder) append(b []byte, a *adjacency) []byte {
	hasKeys := len(a.extra.rare.keyHashes) > 0
	if hasKeys {
		b = append(b, recordKeyedEdges)
	} else {
		b = append(b, recordEdges)
	}
	b = binary.AppendUvarint(b, uint64(len(a.targets)))
	var previous instant.Time
	rows := rowCursor(a.extra.rows)
	for i, target := range a.targets {
		r := rows.next()
		t := a.placedAt(i)
		h := a.history(i)
		end := a.end(i)
		isOpen := h == nil && end == instant.Max
		x.add = x.add[:0]
		if isOpen && len(r) > 0 {
			stamp, fields := x.unpacker.add(r, t)
			x.add = appendAdd(x.add, stamp, fields)
		}
		flags := bitIf(t != previous, hasTime) | bitIf(r.edgeType() != 0, hasType) |
			bitIf(!isOpen, hasHistory) | bitIf(len(x.add) > 0, hasAdd)
		b = binary.AppendUvarint(b, uint64(target)<<flagBits|flags)
		if flags&hasTime != 0 {
			b = appendTime(b, t-previous)
			previous = t
		}
		if flags&hasType != 0 {
			b = binary.AppendUvarint(b, uint64(r.edgeType()))
		}
		if hasKeys {
			b = appendText(b, x.unpacker.key(r))
		}
		switch {
		case h != nil:
			b = appendHistory(b, h)
		case !isOpen:
			b = appendTracks(b, x.closed.of(a, i, r, end, &x.unpacker))
		case len(x.add) > 0:
			b = appendText(b, x.add)
		}
	}
	return b
}

func bitIf(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}

// decodeEdges reads the list of the vertex that was decoded last.
func (g *Graph) decodeEdges(d *decoder, hasKeys bool) {
	slots := g.slots.Load()
	if slots == 0 || g.out.load(slots-1) != nil {
		d.fail()
		return
	}
	edit := g.editEdges(g.layout.Handle(g.shard, slots-1))
	var t instant.Time
	for edit.expected = d.count(1); edit.expected > 0 && d.err == nil; edit.expected-- {
		head := d.below(uint64(handle.None) << flagBits)
		var edgeType nameID
		var key string
		if head&hasTime != 0 {
			t += d.time()
		}
		if head&hasType != 0 {
			edgeType = d.name(&g.names)
		}
		if hasKeys {
			key = d.sharedText()
		}
		edit.decodeEdge(d, nameEdge(handle.Handle(head>>flagBits), edgeType, key), t, head)
	}
	edit.publish()
}

// decodeEdge reads the events of an edge that was placed at t, and appends the edge to the list.
func (e *edgeEdit) decodeEdge(d *decoder, name edgeName, t instant.Time, flags uint64) {
	g := e.graph
	first := e.firstTo(name.target)
	isRepeat := first >= 0 && e.find(name, &g.scratch.unpacker) >= 0
	if isRepeat || flags&hasHistory != 0 && flags&hasAdd != 0 {
		d.fail()
		return
	}
	i := len(e.targets)
	e.changed = max(e.changed, t)
	if flags&hasHistory == 0 {
		stamp, fields := Stamp{}, g.scratch.fields[:0]
		if flags&hasAdd != 0 {
			stamp, fields = d.add(t, &g.names, fields)
			g.scratch.fields = fields
		}
		if d.err == nil {
			e.place(name, g.rowOf(name, stamp, fields), t, first)
		}
		clear(fields) // the values share the memory of the whole record
		return
	}

	h := d.history(g, false)
	if closed, ok := h.tracks().asClosed(t, g.scratch.fields[:0]); ok {
		e.place(name, g.rowOf(name, closed.added, closed.fields), t, first)
		e.setEnd(i, closed.end, closed.plainDelete)
		e.changed = max(e.changed, closed.end)
		e.updateLink(i, instant.Max, closed.end, instant.Max)
	} else {
		e.place(name, g.rowOf(name, Stamp{}, nil), t, first)
		end, exception := e.adopt(i, h)
		e.updateLink(i, instant.Max, end, exception)
	}
	g.journalHistory(h, e.from, name.locator)
}
