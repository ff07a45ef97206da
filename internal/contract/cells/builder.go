package cells

import (
	"unsafe"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Builder makes a column, a row at a time. The zero Builder is empty, and ready for use.
//
// It starts by storing each distinct cell once. If most cells turn out to be distinct, looking
// them up costs time and saves nothing, so it changes to storing the cell of each row.
type Builder struct {
	cells    rpc.Cells
	codes    map[string]uint32 // by entry
	distinct bool              // whether it has changed to storing each row's cell
	rows     int
}

// trialEntries is how many entries a Builder gathers before it judges whether cells repeat.
const trialEntries = 1024

// Add appends a row. It copies the cell.
func (b *Builder) Add(cell []byte) { b.AddString(unsafe.String(unsafe.SliceData(cell), len(cell))) }

// AddString is Add for a string.
func (b *Builder) AddString(cell string) {
	b.rows++
	if b.distinct {
		appendEntry(&b.cells, cell)
		return
	}
	code, seen := b.codes[cell]
	if !seen {
		if b.codes == nil {
			b.codes = map[string]uint32{}
		}
		code = uint32(len(b.cells.Lengths))
		start := len(b.cells.Data)
		appendEntry(&b.cells, cell)
		b.codes[string(b.cells.Data[start:])] = code
	}
	b.cells.Codes = append(Double(b.cells.Codes, 1), code)
	if !seen && len(b.codes) >= trialEntries && 4*len(b.codes) > 3*b.rows {
		b.storeEachRow()
	}
}

func (b *Builder) storeEachRow() {
	coded := Open(&b.cells)
	b.cells = rpc.Cells{}
	for row := range b.rows {
		appendEntry(&b.cells, coded.At(row))
	}
	b.codes = nil
	b.distinct = true
}

// Pad appends empty cells until there are so many rows.
func (b *Builder) Pad(rows int) {
	for b.rows < rows {
		b.AddString("")
	}
}

// Entries returns the number of cells that are stored. It rises when a row has a cell that no other has.
func (b *Builder) Entries() int { return len(b.cells.Lengths) }

// Rows returns the number of rows so far.
func (b *Builder) Rows() int { return b.rows }

// Finish returns the column. The builder must take no more rows.
func (b *Builder) Finish() *rpc.Cells {
	if len(b.cells.Lengths) == 1 {
		b.cells.Codes = nil
	}
	b.codes = nil
	return &b.cells
}
