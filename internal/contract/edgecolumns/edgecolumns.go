// Package edgecolumns builds and reads an rpc.EdgeColumns, which is one page of a scan of edges.
//
// A shard fills a page's columns straight from its store. The query manager adds the keys of the
// edges' ends, and passes the other columns on as they are. So no step allocates for each edge.
package edgecolumns

import (
	"errors"
	"fmt"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// The limits on a page. One edge alone may exceed them.
const (
	// MaxBytes keeps a page well under gRPC's default limit on a message.
	MaxBytes = 512 << 10
	maxRows  = 8192
	// maxCells counts empty cells too. It bounds a page whose edges all have different properties.
	maxCells = 16 * maxRows
)

// Builder makes a page, an edge at a time. The zero Builder is empty, and ready for use.
type Builder struct {
	rows, bytes           int
	from, to, types, keys cells.Builder
	properties            []*property
	byName                map[string]int // positions in properties
	next                  int            // the likeliest position of the next property
}

type property struct {
	name   string
	values cells.Builder
}

// Add starts a row.
func (b *Builder) Add(edgeType, key string) {
	b.rows++
	b.next = 0
	b.types.AddString(edgeType)
	b.keys.AddString(key)
	b.bytes += len(edgeType) + len(key)
}

// SetEnds gives the newest row its ends. A page must have them for every row, or for none.
func (b *Builder) SetEnds(from, to string) {
	b.from.AddString(from)
	b.to.AddString(to)
	b.bytes += len(from) + len(to)
}

// SetProperty gives the newest row a property, in its stored form. It copies the name and the value.
func (b *Builder) SetProperty(name, stored string) {
	// Most edges have the same properties as the edge before, in the same order.
	if b.next == len(b.properties) || b.properties[b.next].name != name {
		b.next = b.position(name)
	}
	values := &b.properties[b.next].values
	values.Pad(b.rows - 1)
	values.AddString(stored)
	b.bytes += len(stored)
	b.next++
}

// position finds a property's column, or adds one.
func (b *Builder) position(name string) int {
	if i, ok := b.byName[name]; ok {
		return i
	}
	if b.byName == nil {
		b.byName = map[string]int{}
	}
	name = strings.Clone(name)
	b.byName[name] = len(b.properties)
	b.properties = append(b.properties, &property{name: name})
	b.bytes += len(name)
	return len(b.properties) - 1
}

// Rows returns the number of rows so far.
func (b *Builder) Rows() int { return b.rows }

// Full reports whether the page should take no more rows.
func (b *Builder) Full() bool {
	return b.rows >= maxRows || b.bytes >= MaxBytes || b.rows*len(b.properties) >= maxCells
}

// Finish returns the page, which shares the builder's memory. The builder must take no more rows.
func (b *Builder) Finish() *rpc.EdgeColumns {
	page := &rpc.EdgeColumns{Rows: uint32(b.rows), Types: b.types.Finish(), Keys: b.keys.Finish()}
	if b.from.Rows() > 0 {
		page.From, page.To = b.from.Finish(), b.to.Finish()
	}
	for _, p := range b.properties {
		p.values.Pad(b.rows)
		page.Properties = append(page.Properties, &rpc.Column{Name: p.name, Cells: p.values.Finish()})
	}
	return page
}

// Check fails unless every column of a page has a cell for each row.
func Check(page *rpc.EdgeColumns) error {
	rows := int(page.GetRows())
	err := errors.Join(
		cells.Check(page.GetFrom(), rows), cells.Check(page.GetTo(), rows),
		cells.Check(page.GetTypes(), rows), cells.Check(page.GetKeys(), rows))
	for _, p := range page.GetProperties() {
		err = errors.Join(err, cells.Check(p.GetCells(), rows))
	}
	if err != nil {
		return fmt.Errorf("a column in a page of edges is malformed: %w", err)
	}
	return nil
}

// Cell returns one cell of a column that has passed Check. To read many, use cells.Open.
func Cell(column *rpc.Cells, row int) string {
	opened := cells.Open(column)
	return strings.Clone(opened.At(row))
}

// Slice returns the rows of a page from first up to end. It returns the page itself if that is all of them.
func Slice(page *rpc.EdgeColumns, first, end int) *rpc.EdgeColumns {
	if first == 0 && end == int(page.GetRows()) {
		return page
	}
	rows := make([]uint32, end-first)
	for i := range rows {
		rows[i] = uint32(first + i)
	}
	pick := func(column *rpc.Cells) *rpc.Cells {
		opened := cells.Open(column)
		return opened.Pick(rows)
	}
	part := &rpc.EdgeColumns{
		Rows: uint32(len(rows)),
		From: pick(page.GetFrom()), To: pick(page.GetTo()), Types: pick(page.GetTypes()), Keys: pick(page.GetKeys()),
	}
	for _, p := range page.GetProperties() {
		if picked := pick(p.GetCells()); len(picked.GetData()) > 0 {
			part.Properties = append(part.Properties, &rpc.Column{Name: p.GetName(), Cells: picked})
		}
	}
	return part
}
