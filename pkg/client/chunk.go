package client

import (
	"cmp"
	"context"
	"iter"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// A chunk names each key once, so a larger one costs less for each row.
const (
	chunkRows  = 1 << 20
	chunkBytes = 12 << 20
)

var null = new(rpc.Value)

// chunk gathers rows into the columns of a request.
type chunk struct {
	request    *rpc.LoadBatchRequest
	keys       *keyTable
	columns    map[string]*rpc.Column
	evented    map[element]bool // events apply after the columns, so later rows of these must be events too
	deletes    []Time           // the times of its deletes
	deleted    map[Time]bool    // and of those of the chunks before it
	rows       int
	bytes      int
	endsVertex bool
}

type element struct {
	from, to Key
	kind     string
}

func elementOf(row *Row) element { return element{row.From, row.To, string(row.Type)} }

// chunks cuts rows into chunks, until ctx ends.
func chunks(ctx context.Context, rows iter.Seq2[Row, error], first func(Row) error, send func(*chunk)) error {
	b, done, timed := newChunk(0, 0), 0, false
	for row, err := range rows {
		if err == nil && done+b.rows == 0 {
			timed, err = row.Timed, first(row)
		}
		if err == nil && row.Timed != timed {
			err = invalid("row %d has a time and the first has none, or the reverse; give every row one, or none", done+b.rows+1)
		}
		if err == nil {
			err = b.add(&row)
		}
		if err != nil {
			return err
		}
		if b.rows%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if b.full() {
			done += b.rows
			next := newChunk(done, len(b.keys.keys))
			next.deleted = b.allDeleted()
			send(b)
			b = next
		}
	}
	if b.rows > 0 {
		send(b)
	}
	return ctx.Err()
}

func newChunk(firstRow, keys int) *chunk {
	return &chunk{request: &rpc.LoadBatchRequest{FirstRow: uint32(firstRow)}, keys: newKeyTable(keys), columns: map[string]*rpc.Column{}, evented: map[element]bool{}}
}

// allDeleted returns the times of the deletes up to the end of b, which must take no more rows.
func (b *chunk) allDeleted() map[Time]bool {
	if b.deleted == nil {
		b.deleted = map[Time]bool{}
	}
	for _, at := range b.deletes {
		b.deleted[at] = true
	}
	return b.deleted
}

// mayFollowEvent reports whether a row must keep its place after an earlier one. In the
// columns it would precede the events of its chunk and, if it has no properties, any of its time.
func (b *chunk) mayFollowEvent(row *Row) bool {
	return len(b.evented) > 0 && b.evented[elementOf(row)] || len(b.deleted) > 0 && b.deleted[row.At]
}

func (b *chunk) full() bool {
	return b.endsVertex || b.rows == chunkRows || b.bytes+2*b.rows*len(b.columns) > chunkBytes
}

func (b *chunk) add(row *Row) error {
	b.rows++
	from, err := b.key(row.From)
	if err == nil && (isEvent(row) || b.mayFollowEvent(row)) {
		b.evented[elementOf(row)] = true
		return b.addEvent(row)
	} else if row.To == "" {
		return err
	}
	to, toErr := b.key(row.To)
	r, edges := b.request, len(b.request.GetFrom())
	r.From, r.To, b.bytes = append(r.From, from), append(r.To, to), b.bytes+8+len(row.Type)
	if row.Timed {
		r.Times, b.bytes = append(r.Times, int64(row.At)), b.bytes+10
	}
	if row.Type != "" {
		r.Types, err = append(padded(r.GetTypes(), edges, ""), string(row.Type)), cmp.Or(err, checkText(string(row.Type)))
	}
	if err != nil || len(row.Props) == 0 && toErr == nil { // the commonest row is spared the rest
		return err
	}
	for name, v := range row.Props {
		err = cmp.Or(err, b.set(edges, name, v))
	}
	return cmp.Or(err, toErr)
}

// isEvent reports whether a row says more than the columns can.
func isEvent(row *Row) bool {
	if row.Delete || len(row.Labels)+len(row.RemoveLabels) > 0 || row.To == "" && (row.Timed || row.Type != "" || len(row.Props) > 0) {
		return true
	}
	return len(row.Props) > 0 && removesAny(row.Props)
}

func removesAny(props Props) bool {
	for _, value := range props {
		if value == nil {
			return true
		}
	}
	return false
}

func (b *chunk) addEvent(row *Row) error {
	op := rpc.Op_OP_ADD
	if row.Delete {
		op, b.endsVertex = rpc.Op_OP_DELETE, row.To == ""
		b.deletes = append(b.deletes, row.At)
	}
	event := &rpc.Event{Mutation: vertexMutation(op, row.From.ref())}
	if row.To != "" {
		event.Mutation = edgeMutation(op, row.From, row.To)
	}
	if row.Timed {
		event.Time = new(int64(row.At))
	}
	err := fillPart(event.GetMutation(), []WriteOption{row.Props, row.Type, Labels(row.Labels...), RemoveLabels(row.RemoveLabels...)})
	b.request.Events, b.bytes = append(b.request.Events, event), b.bytes+event.SizeVT()+4
	return err
}

func (b *chunk) key(key Key) (uint32, error) {
	i, isNew := b.keys.number(string(key))
	if !isNew {
		return i, nil
	}
	b.bytes += len(key) + 2
	return i, checkText(string(key))
}

func (b *chunk) set(edge int, name string, v any) error {
	value, err := encodeValue(name, v)
	column := b.columns[name]
	if column == nil {
		column, err = &rpc.Column{Name: name}, cmp.Or(err, checkText(name))
		b.columns[name], b.request.Columns = column, append(b.request.Columns, column)
	}
	column.Values, b.bytes = append(padded(column.GetValues(), edge, null), value), b.bytes+value.SizeVT()
	return err
}

// finish fills out the columns that the last rows did not use.
func (b *chunk) finish() *rpc.LoadBatchRequest {
	r := b.request
	if len(r.GetTypes()) > 0 {
		r.Types = padded(r.GetTypes(), len(r.GetFrom()), "")
	}
	for _, column := range r.GetColumns() {
		column.Values = padded(column.GetValues(), len(r.GetFrom()), null)
	}
	if b.keys != nil {
		r.Keys, b.keys = b.keys.keys, nil
	}
	return r
}

func padded[T any](column []T, length int, empty T) []T {
	for len(column) < length {
		column = append(column, empty)
	}
	return column
}
