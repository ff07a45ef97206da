package graphfile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// merges finds the values that are overwritten when several rows are about one edge.
//
// Remembering every edge would take memory for every row. So the first scan passes the edges that
// have properties through a Bloom filter, and keeps as suspects those that the filter may have seen
// before. The second scan records the values of the suspects alone. A suspect that has only one row
// overwrites nothing, so the filter's mistakes do not reach the report.
//
// Everything has a limit. A record that is left out can only lower a count, so past a limit the
// counts are still true as lower bounds.
type merges struct {
	fileBytes int64             // decides the size of the filter
	filter    []uint64          // each edge sets a few bits of one word, so it costs one cache miss
	sighted   []uint64          // the hashes of the edges that have yet to go through it
	suspects  map[uint64]uint32 // from an edge's hash to its number
	names     []string          // of the edges' properties, in order of appearance
	numbers   map[string]uint32 // each name's position in names
	partial   bool              // whether a limit has been reached

	seen    []bool // by number, the suspects that the second scan has met
	repeats int    // how often it has met one again
	records []valueRecord
	values  []byte // for each record, a length and then the stored value
}

// valueRecord is one value that one row gives to a suspect.
type valueRecord struct {
	at         instant.Time
	line       int
	edge, name uint32
	offset     uint32 // in merges.values, so it is also the record's order in the file
}

// The limits, which come to about 100 MB.
const (
	minFilterWords   = 1 << 10
	maxFilterWords   = 1 << 22 // enough for 30 million rows
	fileBytesPerWord = 64
	maxSuspects      = 1 << 19
	maxNames         = 1000
	maxRecords       = 1 << 20
	maxKeptValue     = 48 // a longer value is kept as its hash
)

// hashedValue starts a value that is kept as its hash. No stored value starts so.
const hashedValue = 0

var mergeSeed = maphash.MakeSeed()

func hashEdge(from, to string, row *loadrow.Row) (hash uint64) {
	const odd = 0x9E3779B97F4A7C15 // multiplying by it makes the order of the parts count
	for _, part := range [...]string{from, to, row.Type, row.Key} {
		hash = bits.RotateLeft64(hash*odd, 32)
		if part != "" {
			hash ^= maphash.String(mergeSeed, part)
		}
	}
	return hash
}

// sight takes an edge during the first scan.
func (m *merges) sight(row *loadrow.Row, mirrored bool) {
	if len(m.filter) == 0 {
		words := min(max(m.fileBytes/fileBytesPerWord, minFilterWords), maxFilterWords)
		m.filter = make([]uint64, 1<<(bits.Len64(uint64(words))-1))
		m.suspects = map[uint64]uint32{}
		m.numbers = map[string]uint32{}
	}
	for i, p := range row.Properties {
		m.numberOf(p.Name, i)
	}
	m.sighted = append(m.sighted, hashEdge(row.From, row.To, row))
	if mirrored {
		m.sighted = append(m.sighted, hashEdge(row.To, row.From, row))
	}
	if len(m.sighted) >= sightedAtOnce {
		m.filterSighted()
	}
}

// sightedAtOnce is how many edges go through the filter together. Each is a cache miss, and in one short loop those overlap.
const sightedAtOnce = 256

func (m *merges) filterSighted() {
	for _, hash := range m.sighted {
		m.sightHash(hash)
	}
	m.sighted = m.sighted[:0]
}

func (m *merges) sightHash(hash uint64) {
	var mask uint64
	for shift := 28; shift < 64; shift += 6 { // the lower bits choose the word
		mask |= 1 << (hash >> shift % 64)
	}
	word := &m.filter[hash&uint64(len(m.filter)-1)]
	if *word&mask != mask {
		*word |= mask
		return
	}
	_, known := m.suspects[hash]
	switch {
	case known:
	case len(m.suspects) == maxSuspects:
		m.partial = true
	default:
		m.suspects[hash] = uint32(len(m.suspects))
	}
}

// numberOf numbers a property's name. In a table, that is usually the property's position in its row.
func (m *merges) numberOf(name string, position int) (_ uint32, ok bool) {
	if position < len(m.names) && m.names[position] == name {
		return uint32(position), true
	}
	if number, known := m.numbers[name]; known {
		return number, true
	}
	if len(m.names) == maxNames {
		m.partial = true
		return 0, false
	}
	number, name := uint32(len(m.names)), strings.Clone(name)
	m.names = append(m.names, name)
	m.numbers[name] = number
	return number, true
}

func (m *merges) endFirstScan() {
	m.filterSighted()
	m.filter = nil
}

func (m *merges) startSecondScan() {
	m.records, m.values = nil, nil
	m.seen, m.repeats = nil, 0
}

// record takes an edge during the second scan.
func (m *merges) record(row *loadrow.Row, line int) {
	if len(m.suspects) == 0 {
		return
	}
	edge, suspected := m.suspects[hashEdge(row.From, row.To, row)]
	if !suspected {
		return
	}
	if m.seen == nil {
		m.seen = make([]bool, len(m.suspects))
	}
	if m.seen[edge] {
		m.repeats++
	}
	m.seen[edge] = true
	if len(m.records)+len(row.Properties) > maxRecords {
		m.partial = true
		return
	}
	for i, p := range row.Properties {
		name, ok := m.numberOf(p.Name, i)
		if !ok {
			continue
		}
		m.records = append(m.records, valueRecord{at: row.At, line: line, edge: edge, name: name, offset: uint32(len(m.values))})
		kept := p.Stored
		if len(kept) > maxKeptValue {
			kept = binary.LittleEndian.AppendUint64([]byte{hashedValue}, maphash.Bytes(mergeSeed, kept))
		}
		m.values = append(append(m.values, byte(len(kept))), kept...)
	}
}

func (m *merges) kept(r valueRecord) []byte { return m.values[r.offset+1:][:m.values[r.offset]] }

func (m *merges) cell(r valueRecord) Cell {
	kept := m.kept(r)
	if len(kept) > 0 && kept[0] == hashedValue {
		return Cell{Line: r.line, TooLong: true}
	}
	return Cell{Line: r.line, Value: loadrow.Property{Stored: kept}.Value()}
}

// Overwrite is what one property loses because several of a file's rows are about one edge.
type Overwrite struct {
	Property string
	// Values counts the values that the edge's next row with this property changes or removes.
	Values int
	// SameTime counts those for which both rows have the same time, or none. The others were the edge's
	// value for a while, so its history has them.
	SameTime int
	// Old is the first overwritten value in the file, and New is the one that takes its place.
	Old, New Cell
}

// Cell is a value in a file.
type Cell struct {
	Line    int
	Value   any  // nil for a removal, or if TooLong
	TooLong bool // to have been kept
}

// EdgeProperties names the properties that the edges have. With Options.Parallel it names none.
func (f *File) EdgeProperties() []string { return f.merges.names }

// Repeats counts the rows, among those loaded or listed, that add an edge which an earlier row has added.
// It needs Options.CountRepeats. If the file has too many to count, partial is set, and the count is a lower bound.
func (f *File) Repeats() (repeats int, partial bool) {
	return f.merges.repeats, len(f.merges.suspects) == maxSuspects
}

// Overwrites reports on the rows that have been loaded or listed, with the property that loses most first.
// If the file is too large for them all to be counted, partial is set, and the counts are lower bounds.
//
// A file with deletes is a history, in which a later value is an update or belongs to another life of
// the edge. There a value counts only if it is overwritten at its own time.
func (f *File) Overwrites() (overwrites []Overwrite, partial bool) {
	m := &f.merges
	slices.SortFunc(m.records, func(a, b valueRecord) int {
		if a.edge != b.edge {
			return cmp.Compare(a.edge, b.edge)
		}
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.at, b.at), cmp.Compare(a.offset, b.offset))
	})
	overwrites = make([]Overwrite, len(m.names))
	for i := 1; i < len(m.records); i++ {
		old, next := m.records[i-1], m.records[i]
		if old.edge != next.edge || old.name != next.name || f.Deletes > 0 && old.at != next.at {
			continue
		}
		if len(m.kept(old)) == 0 || bytes.Equal(m.kept(old), m.kept(next)) {
			continue
		}
		o := &overwrites[old.name]
		if o.Values == 0 || old.line < o.Old.Line {
			o.Property = m.names[old.name]
			o.Old, o.New = m.cell(old), m.cell(next)
		}
		o.Values++
		if old.at == next.at {
			o.SameTime++
		}
	}
	overwrites = slices.DeleteFunc(overwrites, func(o Overwrite) bool { return o.Values == 0 })
	slices.SortFunc(overwrites, func(a, b Overwrite) int { return cmp.Or(b.Values-a.Values, cmp.Compare(a.Property, b.Property)) })
	return overwrites, m.partial
}
