package mvcc

import (
	"encoding/binary"
	"unsafe"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// row holds what never changes about an edge, beside its target and its time. Its parts are:
//
//  1. A varint of twice the type, plus 1 if there is a key.
//  2. The key, if there is one, as a field; see [templates].
//  3. The add of a plain edge, unless that is bare. It is a varint of twice the sequence, plus 1 if a
//     varint of the writer follows, and then a field for each property.
//
// The row of an edge with no type, no key and a bare add is empty.
//
// A list keeps its rows in one array, each after a varint of its length. A slice for each property
// would cost a typical list, which has about ten edges, more in headers than in values.
type row []byte

// markEvery is how many rows there are from one mark to the next. A mark is the offset of a row.
const markEvery = 16

// rowCursor reads a list's rows in order. If the list stores none, it gives empty rows.
type rowCursor []byte

func (c *rowCursor) next() row {
	if len(*c) == 0 {
		return nil
	}
	size, rest := cutUvarint(*c)
	*c = rest[size:]
	return row(rest[:size])
}

// rowsFrom returns a cursor whose next row is that of edge i.
func (a *adjacency) rowsFrom(i int) rowCursor {
	rows := rowCursor(a.extra.rows)
	if len(rows) == 0 {
		return nil
	}
	if i >= markEvery {
		rows = rows[a.extra.marks[i/markEvery-1]:]
	}
	for range i % markEvery {
		rows.next()
	}
	return rows
}

func (a *adjacency) row(i int) row {
	rows := a.rowsFrom(i)
	return rows.next()
}

func (r row) edgeType() nameID {
	if len(r) == 0 {
		return 0
	}
	head, _ := cutUvarint(r)
	return nameID(head / 2)
}

// packName appends the first two parts of a row.
func (g *Graph) packName(to []byte, edgeType nameID, key string) []byte {
	if key == "" {
		return binary.AppendUvarint(to, 2*uint64(edgeType))
	}
	return g.templates.appendText(binary.AppendUvarint(to, 2*uint64(edgeType)+1), 0, key)
}

// packAdd appends the third part of a row.
func (g *Graph) packAdd(to []byte, stamp Stamp, fields []field) []byte {
	if isBare(stamp, fields) {
		return to
	}
	to = packStamp(to, stamp)
	for _, f := range fields {
		to = g.templates.appendProperty(to, f.name, f.value)
	}
	return to
}

func packStamp(to []byte, stamp Stamp) []byte {
	to = binary.AppendUvarint(to, addHead(stamp))
	if stamp.Writer != 0 {
		to = binary.AppendUvarint(to, stamp.Writer)
	}
	return to
}

// isBare reports whether an add has nothing but its time.
func isBare(stamp Stamp, fields []field) bool {
	return stamp.Writer == 0 && stamp.Sequence == 0 && len(fields) == 0
}

func addHead(stamp Stamp) uint64 { return 2*uint64(stamp.Sequence) + min(stamp.Writer, 1) }

// field is a property whose name has been interned.
type field struct {
	name  nameID
	value string
}

// unpacker decodes rows into memory that it reuses. What one of its methods returns is valid only until the
// next call, so a caller that keeps a result gives it an unpacker of its own.
type unpacker struct {
	g      *Graph
	buffer []byte
	fields []field
}

// split returns a row's key, which is not yet decoded, and the row's third part.
func (u *unpacker) split(r row) (key packedField, add []byte) {
	if len(r) == 0 {
		return key, nil
	}
	head, rest := cutUvarint(r)
	if head%2 == 0 {
		return key, rest
	}
	return u.g.templates.next(rest)
}

// value decodes a field onto the end of the buffer.
func (u *unpacker) value(f *packedField) string {
	if len(f.payload) == 0 {
		return f.text
	}
	start := len(u.buffer)
	u.buffer = f.appendValue(u.buffer)
	return unsafe.String(&u.buffer[start], len(u.buffer)-start)
}

func (u *unpacker) key(r row) string {
	key, _ := u.split(r)
	u.buffer = u.buffer[:0]
	return u.value(&key)
}

// stamp returns the stamp of the add of a plain edge that was placed at t, and that add's packed fields.
func (u *unpacker) stamp(r row, t instant.Time) (Stamp, []byte) {
	stamp := Stamp{Time: t}
	_, add := u.split(r)
	if len(add) == 0 {
		return stamp, nil
	}
	head, add := cutUvarint(add)
	stamp.Sequence = uint32(head / 2)
	if head%2 == 1 {
		stamp.Writer, add = cutUvarint(add)
	}
	return stamp, add
}

// add returns the add of a plain edge that was placed at t.
func (u *unpacker) add(r row, t instant.Time) (Stamp, []field) {
	stamp, packed := u.stamp(r, t)
	return stamp, u.unpack(packed)
}

// unpack decodes some fields.
func (u *unpacker) unpack(packed []byte) []field {
	if len(packed) > 0 && u.buffer == nil {
		const typicalFields = 4
		u.buffer = make([]byte, 0, 2*len(packed))
		u.fields = make([]field, 0, typicalFields)
	}
	u.buffer, u.fields = u.buffer[:0], u.fields[:0]
	for len(packed) > 0 {
		var f packedField
		f, packed = u.g.templates.next(packed)
		u.fields = append(u.fields, field{f.name, u.value(&f)})
	}
	return u.fields
}

// property returns one property of a plain edge, or "" if the edge lacks it.
func (u *unpacker) property(r row, name nameID) string {
	_, packed := u.stamp(r, 0)
	for len(packed) > 0 {
		var f packedField
		f, packed = u.g.templates.next(packed)
		if f.name == name {
			u.buffer = u.buffer[:0]
			return u.value(&f)
		}
	}
	return ""
}

// plainAdd returns the add of plain edge i, in memory of its own.
func (g *Graph) plainAdd(a *adjacency, i int) Event {
	u := unpacker{g: g}
	stamp, fields := u.add(a.row(i), a.placedAt(i))
	return Event{Stamp: stamp, Op: Add, Properties: g.properties(fields)}
}

// plainStamp returns the stamp of that add.
func (g *Graph) plainStamp(a *adjacency, i int) Stamp {
	u := unpacker{g: g}
	stamp, _ := u.stamp(a.row(i), a.placedAt(i))
	return stamp
}

func (g *Graph) properties(fields []field) []Property {
	if len(fields) == 0 {
		return nil
	}
	properties := make([]Property, len(fields))
	for i, f := range fields {
		properties[i] = Property{Name: g.names.text(f.name), Value: f.value}
	}
	return properties
}

// edge returns the name of the edge that has a row.
func (g *Graph) edge(from, to handle.Handle, r row) Edge {
	u := unpacker{g: g}
	return Edge{From: from, To: to, Type: g.names.text(r.edgeType()), Key: u.key(r)}
}
