// Package cells builds and reads an rpc.Cells, which is one column of a load or of a scan.
//
// A cell is a string of bytes: an edge type, an edge key, or the stored form of a value. A column
// keeps all its cells in one buffer, so it costs no allocation for each row. Where cells repeat,
// the buffer holds each distinct one once, as an entry, and every row has the code of its entry.
package cells

import (
	"errors"
	"iter"
	"math"
	"slices"
	"unsafe"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Column reads the cells of an rpc.Cells. In the zero Column every cell is empty.
type Column struct {
	data   string
	starts []uint32 // where each entry starts in data, and then where the last one ends
	codes  []uint32
}

var errShape = errors.New("its entries, lengths and codes do not fit each other and the number of rows")

// Check fails unless a message has a cell for each of some rows. A nil message passes.
func Check(c *rpc.Cells, rows int) error {
	if c == nil {
		return nil
	}
	var size uint64
	for _, length := range c.GetLengths() {
		size += uint64(length)
	}
	if size != uint64(len(c.GetData())) || size > math.MaxUint32 {
		return errShape
	}
	entries := len(c.GetLengths())
	if len(c.GetCodes()) == 0 {
		if entries != 1 && entries != rows {
			return errShape
		}
		return nil
	}
	if len(c.GetCodes()) != rows || int(slices.Max(c.GetCodes())) >= entries {
		return errShape
	}
	return nil
}

// Saved returns how many more bytes a message that has passed Check would need to hold the cell of each row.
func Saved(c *rpc.Cells, rows int) int {
	if len(c.GetLengths()) == 1 {
		return max(rows-1, 0) * len(c.GetData())
	}
	size := 0
	for _, code := range c.GetCodes() {
		size += int(c.GetLengths()[code])
	}
	return max(size-len(c.GetData()), 0)
}

// Open returns the reader of a message that has passed Check. The cells share the message's memory,
// so the message must never change, and a caller that keeps a cell for long should clone it.
func Open(c *rpc.Cells) Column {
	if len(c.GetLengths()) == 0 {
		return Column{}
	}
	starts := make([]uint32, len(c.GetLengths())+1)
	for i, length := range c.GetLengths() {
		starts[i+1] = starts[i] + length
	}
	data := c.GetData()
	return Column{data: unsafe.String(unsafe.SliceData(data), len(data)), starts: starts, codes: c.GetCodes()}
}

// At returns the cell of a row.
func (c *Column) At(row int) string {
	if len(c.starts) == 0 {
		return ""
	}
	return c.entry(c.EntryOf(row))
}

// EntryOf returns the position of a row's cell among the entries.
func (c *Column) EntryOf(row int) int {
	switch {
	case len(c.starts) <= 2:
		return 0
	case len(c.codes) > 0:
		return int(c.codes[row])
	}
	return row
}

func (c *Column) entry(i int) string { return c.data[c.starts[i]:c.starts[i+1]] }

// Entries yields every entry. Checking those checks all the cells.
func (c *Column) Entries() iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := range len(c.starts) - 1 {
			if !yield(c.entry(i)) {
				return
			}
		}
	}
}

// Pick returns a column of the chosen rows, with only the entries that they use. The result
// depends on nothing but the column and the rows. It is nil for the zero Column.
func (c *Column) Pick(rows []uint32) *rpc.Cells {
	entries := len(c.starts) - 1
	switch {
	case entries < 1:
		return nil
	case entries == 1:
		return &rpc.Cells{Data: []byte(c.data), Lengths: []uint32{uint32(len(c.data))}}
	}
	picked := new(rpc.Cells)
	if len(c.codes) == 0 {
		picked.Data = make([]byte, 0, (len(c.data)/entries+1)*len(rows))
		picked.Lengths = make([]uint32, 0, len(rows))
		for _, row := range rows {
			appendEntry(picked, c.entry(int(row)))
		}
		return picked
	}
	renumbered := make([]uint32, entries) // each entry's new code plus one, or zero if it has none yet
	picked.Codes = make([]uint32, len(rows))
	for i, row := range rows {
		code := c.codes[row]
		if renumbered[code] == 0 {
			appendEntry(picked, c.entry(int(code)))
			renumbered[code] = uint32(len(picked.Lengths))
		}
		picked.Codes[i] = renumbered[code] - 1
	}
	return picked
}

func appendEntry[Cell string | []byte](c *rpc.Cells, cell Cell) {
	c.Data = append(Double(c.Data, len(cell)), cell...)
	c.Lengths = append(Double(c.Lengths, 1), uint32(len(cell)))
}

// Double makes room in a column for n more items, and doubles its capacity if it has too little. Go's append
// grows a large slice by a quarter, and so copies each item of a long column about five times.
func Double[T any](column []T, n int) []T {
	if len(column)+n <= cap(column) {
		return column
	}
	return slices.Grow(column, max(n, len(column)))
}
