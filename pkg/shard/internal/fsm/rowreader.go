package fsm

import (
	"slices"
	"strconv"
	"unsafe"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// validRows reports whether the columns of w's rows fit each other, and name only handles that this shard can act on.
func (p *Partition) validRows(w *shardrpc.Write) bool {
	rows := w.GetRows()
	n := len(rows.GetFrom())
	if len(rows.GetTo()) != n || cells.Check(rows.GetTypeCells(), n) != nil || cells.Check(rows.GetKeys(), n) != nil {
		return false
	}
	for _, optional := range []int{len(rows.GetTypes()), len(rows.GetSequence()), len(rows.GetTimes()), len(rows.GetDeletes())} {
		if optional != 0 && optional != n {
			return false
		}
	}
	for _, column := range rows.GetColumns() {
		if column.GetCells() == nil && len(column.GetValues()) != n || cells.Check(column.GetCells(), n) != nil {
			return false
		}
	}
	needsSequence := rows.GetOrdered() || rows.GetKeyPrefix() != ""
	if needsSequence && len(rows.GetSequence()) != n || len(rows.GetDeletes()) > 0 && HasAssignedTime(w) {
		return false
	}
	return p.HoldsAll(rows.GetFrom()) && !slices.Contains(rows.GetTo(), uint32(handle.None))
}

// rowReader reads valid rows, whose columns may be lists or cells. The strings that it returns
// share the memory of the rows.
type rowReader struct {
	*shardrpc.Rows
	writeTime   instant.Time
	types, keys cells.Column
	values      []cells.Column      // one for each of the columns
	packed      []mvcc.PackedColumn // the same, if pack has been able to pack them
}

// readRows returns the reader of the rows of a write that is applied at t.
func readRows(rows *shardrpc.Rows, t instant.Time) rowReader {
	r := rowReader{Rows: rows, writeTime: t, types: cells.Open(rows.GetTypeCells()), keys: cells.Open(rows.GetKeys())}
	for _, column := range rows.GetColumns() {
		r.values = append(r.values, cells.Open(column.GetCells()))
	}
	return r
}

// edge returns the edge of row i.
func (r *rowReader) edge(i int) mvcc.Edge {
	e := mvcc.Edge{From: handle.Handle(r.From[i]), To: handle.Handle(r.To[i]), Type: r.types.At(i), Key: r.keys.At(i)}
	if len(r.Types) > 0 {
		e.Type = r.Types[i]
	}
	if r.KeyPrefix != "" {
		var digits [len("4294967295")]byte
		e.Key = r.KeyPrefix + string(strconv.AppendUint(digits[:0], uint64(r.Sequence[i]), 10))
	}
	return e
}

func (r *rowReader) op(i int) mvcc.Op {
	if len(r.Deletes) > 0 && r.Deletes[i] {
		return mvcc.Delete
	}
	return mvcc.Add
}

func (r *rowReader) time(i int) instant.Time { return timeAt(r.Times, i, r.writeTime) }

// stamp returns the stamp of row i. A row's sequence matters only if rows may override each
// other, and an edge whose add has none takes less memory.
func (r *rowReader) stamp(i int) mvcc.Stamp {
	stamp := mvcc.Stamp{Time: r.time(i)}
	if len(r.Sequence) > 0 && (r.Ordered || r.hasProperties(i)) {
		stamp.Sequence = r.Sequence[i]
	}
	return stamp
}

func (r *rowReader) hasProperties(i int) bool {
	if len(r.packed) > 0 && len(r.packed[0].Field(r.values[0].EntryOf(i))) > 0 { // this reads no more memory than appendPacked does
		return true
	}
	for column := range r.values {
		if r.value(column, i) != "" {
			return true
		}
	}
	return false
}

func (r *rowReader) value(column, i int) string {
	if c := r.Columns[column]; c.Cells == nil {
		return unsafe.String(unsafe.SliceData(c.Values[i]), len(c.Values[i]))
	}
	return r.values[column].At(i)
}

// pack prepares the columns for appendPacked, if they are all cells and no row has too much for a plain edge.
func (r *rowReader) pack(store *mvcc.Graph) {
	if slices.ContainsFunc(r.Columns, func(c *shardrpc.Column) bool { return c.GetCells() == nil }) {
		return
	}
	var packed []mvcc.PackedColumn
	for i, c := range r.Columns {
		entries := len(c.GetCells().GetLengths())
		packed = append(packed, store.PackColumn(c.GetName(), r.values[i].Entries(), entries, 2*entries <= len(r.From)))
	}
	if mvcc.FitPlainEdge(packed) {
		r.packed = packed
	}
}

// appendPacked appends the properties of row i, as mvcc.EdgeEvent.Packed holds them.
func (r *rowReader) appendPacked(to []byte, i int) []byte {
	for column := range r.packed {
		to = append(to, r.packed[column].Field(r.values[column].EntryOf(i))...)
	}
	return to
}

// appendProperties appends the properties of row i.
func (r *rowReader) appendProperties(to []mvcc.Property, i int) []mvcc.Property {
	for column := range r.values {
		if value := r.value(column, i); value != "" {
			to = append(to, mvcc.Property{Name: r.Columns[column].Name, Value: value})
		}
	}
	return to
}
