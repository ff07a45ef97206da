package mvcc

import "iter"

// A load brings its properties as columns, in which a repeated value is one entry. Packing each entry
// once is faster than making a list of properties for every row, and packing those. So a load may pack
// its columns first, and give an add its fields in [EdgeEvent.Packed].

// PackedColumn holds the entries of one column, as the fields of rows.
type PackedColumn struct {
	fields  []byte
	starts  []uint32 // where each entry's field starts, and then where the last one ends
	name    nameID
	longest int // the size of the longest value
}

// PackColumn packs some values of a property. An empty one stands for no value. If repeated is set, most
// of the values will be given to several edges. Only the writer may call it.
func (g *Graph) PackColumn(name string, values iter.Seq[string], count int, repeated bool) PackedColumn {
	const typicalFieldSize = 5
	c := PackedColumn{name: g.names.intern(name), starts: make([]uint32, 1, count+1), fields: make([]byte, 0, typicalFieldSize*count)}
	g.templates.admitAll = repeated
	for value := range values {
		if value != "" {
			c.fields = g.templates.appendProperty(c.fields, c.name, value)
		}
		c.starts = append(c.starts, uint32(len(c.fields)))
		c.longest = max(c.longest, len(value))
	}
	g.templates.admitAll = false
	return c
}

// Field returns the field of an entry, which is empty if the entry has no value.
func (c *PackedColumn) Field(entry int) []byte { return c.fields[c.starts[entry]:c.starts[entry+1]] }

// FitPlainEdge reports whether a plain edge is sure to hold one field of each of some columns. Only then
// may they be used for [EdgeEvent.Packed].
func FitPlainEdge(columns []PackedColumn) bool {
	const mostForHead, mostBesideValue = 15, 7 // in a checkpoint; see appendAdd
	size := mostForHead
	names := map[nameID]bool{}
	for _, c := range columns {
		size += mostBesideValue + c.longest
		names[c.name] = true
	}
	return size <= maxEncodedAdd && len(names) == len(columns)
}

// unpacked returns an event whose packed fields have become its properties.
func (g *Graph) unpacked(event *EdgeEvent) *EdgeEvent {
	u := unpacker{g: g}
	plain := *event
	plain.Properties = g.properties(u.unpack(event.Packed))
	plain.Packed = nil
	return &plain
}
