package client

import (
	"context"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/loadrow"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// The limits of a chunk. A chunk names each key once, so a larger one costs less for each row.
const (
	chunkRows  = 1 << 20
	chunkBytes = 12 << 20
	// The cluster is idle until it has the first chunk, so that one is small. Every load cuts its rows in the same
	// places, since the cuts decide some events' sequences, and a second load of a file must repeat the same events.
	firstChunkBytes = 3 << 20
)

// Estimates of what the encoding of a request takes, in bytes, beside the texts and values themselves.
// A cell counts for each row that has it, even if the request holds it only once.
const (
	fieldBytes = 2  // the tag and length of a key, or of a cell in a property's column
	endsBytes  = 8  // the numbers of an edge's two keys
	timeBytes  = 10 // a row's time
	eventBytes = 4  // the tag and length of an event
)

// cancelCheckRows is how many rows are read between two checks of the context.
const cancelCheckRows = 1024

// chunkForm is what all the chunks of one load have in common.
type chunkForm struct {
	// packed says that the cluster takes packed columns, and the deletes of edges as rows. It does from version 2.
	packed bool
	// keyPrefix is set if every row is an edge of its own.
	keyPrefix string
}

// chunk gathers rows into one LoadBatchRequest.
//
// Most rows go into the request's columns, which are compact but can only add and delete edges, and
// add bare vertices. Any other row becomes an event, which is a whole mutation. The cluster applies a
// request's events after its columns. So a row whose order matters must become an event too, or
// it would overtake an earlier row; see mustBeEvent.
type chunk struct {
	chunkForm
	request *rpc.LoadBatchRequest
	keys    *keyTable // nil after finish
	waiting []string  // the two ends of each of the last edges, which have no numbers yet; see numberWaiting
	rows    int
	bytes   int // an estimate of the request's size

	types, edgeKeys cells.Builder
	columns         []*column
	columnsByName   map[string]*column

	hasEvent      map[element]bool      // the elements that have an event in this chunk
	hasEdgeEvent  bool                  // whether any of those is an edge
	deleteTimes   []instant.Time        // see mustBeEvent
	deletedBefore map[instant.Time]bool // the deleteTimes of the chunks before this one
	deletesVertex bool                  // the last row deletes a vertex, so the chunk takes no more
}

// column is the stored values of one property.
type column struct {
	name string
	cells.Builder
}

// element names the vertex or the edge that a row is about.
type element struct{ from, to, edgeType, key string }

func elementOf(row *loadrow.Row) element { return element{row.From, row.To, row.Type, row.Key} }

// cutIntoChunks gathers rows into chunks and passes each to send, until the rows or ctx end.
// Before it sends anything, it calls begin and says whether the first row has a time.
func cutIntoChunks(
	ctx context.Context, rows iter.Seq2[*loadrow.Row, error], begin func(timed bool) (chunkForm, error), send func(*chunk),
) error {
	c := newChunk(0, 0, map[instant.Time]bool{})
	sent := 0      // the rows in the chunks before c
	timed := false // whether the first row has a time
	for row, err := range rows {
		if err != nil {
			return err
		}
		number := sent + c.rows + 1
		if number == 1 {
			timed = row.Timed
			c.chunkForm, err = begin(timed)
			if err != nil {
				return err
			}
		}
		if row.Timed != timed {
			return invalid("row %d has a time and the first has none, or the reverse; give every row one, or none", number)
		}
		if row.Update && (row.Delete || row.To == "") {
			return invalid("row %d is an update, so it must be about an edge, and cannot be a delete too", number)
		}
		if c.keyPrefix != "" {
			if err := prepareParallel(row, number); err != nil {
				return err
			}
		}
		if err := c.add(row); err != nil {
			return err
		}
		if c.rows%cancelCheckRows == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if c.full() {
			if err := c.numberWaiting(); err != nil {
				return err
			}
			sent += c.rows
			next := c.next(sent)
			send(c)
			c = next
		}
	}
	if err := c.numberWaiting(); err != nil {
		return err
	}
	if c.rows > 0 {
		send(c)
	}
	return ctx.Err()
}

// prepareParallel checks a row of a load in which every edge is new. A new edge has no property to
// remove, so the row is rid of its removals, which would make it an event with no key.
func prepareParallel(row *loadrow.Row, number int) error {
	switch {
	case row.Delete:
		return invalid("row %d is a delete, but Parallel makes every row a new edge; give the rows keys instead", number)
	case row.Update:
		return invalid("row %d is an update, but Parallel makes every row a new edge; give the rows keys instead", number)
	case row.Key != "":
		return invalid("row %d has a key, but Parallel draws the keys; use one or the other", number)
	case uint64(number) > math.MaxUint32:
		return invalid("a load with Parallel has at most %d rows; split it", uint32(math.MaxUint32))
	}
	if row.To != "" {
		row.Properties = slices.DeleteFunc(row.Properties, isRemoval)
	}
	return nil
}

func isRemoval(p loadrow.Property) bool { return len(p.Stored) == 0 }

func newChunk(firstRow, expectedKeys int, deletedBefore map[instant.Time]bool) *chunk {
	return &chunk{
		request:       &rpc.LoadBatchRequest{FirstRow: uint32(firstRow)},
		keys:          newKeyTable(expectedKeys),
		columnsByName: map[string]*column{},
		hasEvent:      map[element]bool{},
		deletedBefore: deletedBefore,
	}
}

// next returns the chunk that follows c. It takes over c's set of delete times, so c must take no more rows.
func (c *chunk) next(firstRow int) *chunk {
	for _, at := range c.deleteTimes {
		c.deletedBefore[at] = true
	}
	next := newChunk(firstRow, len(c.keys.keys), c.deletedBefore)
	next.chunkForm = c.chunkForm
	next.request.Ordered = c.request.GetOrdered()
	return next
}

func (c *chunk) full() bool {
	limit := chunkBytes
	if c.request.GetFirstRow() == 0 {
		limit = firstChunkBytes
	}
	return c.deletesVertex || c.rows == chunkRows || c.bytes+fieldBytes*c.rows*len(c.columns) > limit
}

func (c *chunk) add(row *loadrow.Row) error {
	c.rows++
	r := c.request
	if row.Delete && c.packed {
		r.Ordered = true
	}
	if isEvent := c.exceedsColumns(row) || c.mustBeEvent(row); isEvent || row.To == "" {
		if err := c.addKey(row.From); err != nil {
			return err
		}
		if isEvent {
			return c.addEvent(row)
		}
		return nil // the cluster adds a vertex for each key of the request
	}

	position := len(r.GetFrom()) + len(c.waiting)/2
	if err := setText(&c.types, position, row.Type); err != nil {
		return err
	}
	if err := setText(&c.edgeKeys, position, row.Key); err != nil {
		return err
	}
	for i, property := range row.Properties {
		column, err := c.column(property.Name, i)
		if err != nil {
			return err
		}
		column.Pad(position)
		column.Add(property.Stored)
		c.bytes += len(property.Stored)
	}
	c.waiting = append(c.waiting, row.From, row.To)
	c.bytes += endsBytes + len(row.Type) + len(row.Key)
	if row.Timed {
		r.Times = append(cells.Double(r.Times, 1), int64(row.At))
		c.bytes += timeBytes
	}
	if row.Delete {
		r.Deletes = append(padded(r.GetDeletes(), position), true)
	}
	if len(c.waiting) == keysAtOnce {
		return c.numberWaiting()
	}
	return nil
}

// keysAtOnce is how many keys are looked up together. Each look-up is a cache miss, and in one short loop those overlap.
const keysAtOnce = 64

// numberWaiting looks up the waiting keys, and appends their numbers to the request's columns of ends.
func (c *chunk) numberWaiting() error {
	c.keys.prefetch(c.waiting)
	ends := [...]*[]uint32{&c.request.From, &c.request.To}
	for i, key := range c.waiting {
		number, err := c.keyNumber(key)
		if err != nil {
			return err
		}
		*ends[i%2] = append(cells.Double(*ends[i%2], 1), number)
	}
	c.waiting = c.waiting[:0]
	return nil
}

// addKey lists a key in the request, after those of the rows before it.
func (c *chunk) addKey(key string) error {
	if err := c.numberWaiting(); err != nil {
		return err
	}
	_, err := c.keyNumber(key)
	return err
}

// setText gives a type or a key to the edge at a position. A column that is never given one stays empty.
func setText(column *cells.Builder, position int, text string) error {
	if text == "" {
		return nil
	}
	column.Pad(position)
	entries := column.Entries()
	column.AddString(text)
	if column.Entries() == entries { // it has been checked before
		return nil
	}
	return checkText(text)
}

// exceedsColumns reports whether a row says more than the columns can: a vertex's data, time or
// deletion, an update, or the removal of a property. A delete that has no time, or has properties, is
// a mistake, which the cluster explains when it gets the event.
func (c *chunk) exceedsColumns(row *loadrow.Row) bool {
	switch {
	case len(row.Labels) > 0 || len(row.RemoveLabels) > 0 || row.Update:
		return true
	case row.To == "":
		return row.Delete || row.Timed || row.Type != "" || row.Key != "" || len(row.Properties) > 0
	case row.Delete:
		return !c.packed || !row.Timed || len(row.Properties) > 0
	}
	return slices.ContainsFunc(row.Properties, isRemoval)
}

// mustBeEvent reports whether a row would overtake an earlier one if it went into the columns.
// There it would apply before every event of its chunk.
//
// It could also overtake a delete at its own time in an earlier chunk. A row adds its ends first among
// all the writes of its time, so that holds for the deletion of a vertex. It holds for the delete of an
// edge only below cluster version 2, where a request cannot say that its rows are ordered.
func (c *chunk) mustBeEvent(row *loadrow.Row) bool {
	if (c.hasEdgeEvent || row.To == "") && c.hasEvent[elementOf(row)] {
		return true
	}
	return len(c.deletedBefore) > 0 && c.deletedBefore[row.At]
}

func (c *chunk) addEvent(row *loadrow.Row) error {
	op := rpc.Op_OP_ADD
	if row.Update {
		op = rpc.Op_OP_UPDATE
	}
	if row.Delete {
		op = rpc.Op_OP_DELETE
		c.deletesVertex = row.To == ""
		if c.deletesVertex || !c.packed {
			c.deleteTimes = append(c.deleteTimes, row.At)
		}
	}
	m := vertexMutation(op, Key(row.From).ref())
	if row.To != "" {
		m = edgeMutation(op, Key(row.From), Key(row.To))
		c.hasEdgeEvent = true
	}
	data := []WriteOption{Type(row.Type), EdgeKey(row.Key), Labels(row.Labels...), RemoveLabels(row.RemoveLabels...)}
	if err := fillOneOfSeveral(m, data); err != nil {
		return err
	}
	if len(row.Properties) > 0 {
		m.Properties = make(map[string]*rpc.Value, len(row.Properties))
	}
	for _, property := range row.Properties {
		if err := checkText(property.Name); err != nil {
			return err
		}
		m.Properties[property.Name] = property.Proto()
	}
	event := &rpc.Event{Mutation: m}
	if row.Timed {
		event.Time = new(int64(row.At))
	}
	c.hasEvent[elementOf(row)] = true
	c.request.Events = append(c.request.Events, event)
	c.bytes += event.SizeVT() + eventBytes
	return nil
}

// keyNumber returns a key's position in the request's list of keys, and adds the key if it is new.
func (c *chunk) keyNumber(key string) (uint32, error) {
	number, isNew := c.keys.number(key)
	if !isNew {
		return number, nil
	}
	c.bytes += len(key) + fieldBytes
	return number, checkText(key)
}

// column returns a property's column, and adds it if it is new. The rows of a table list their
// properties in one order, so the property's position in its row is usually that of its column.
func (c *chunk) column(name string, position int) (*column, error) {
	if position < len(c.columns) && c.columns[position].name == name {
		return c.columns[position], nil
	}
	if found := c.columnsByName[name]; found != nil {
		return found, nil
	}
	added := &column{name: strings.Clone(name)}
	c.columns = append(c.columns, added)
	c.columnsByName[added.name] = added
	return added, checkText(name)
}

// finish returns the request, with every column padded to the number of edges. It may be called twice.
func (c *chunk) finish() *rpc.LoadBatchRequest {
	r := c.request
	if c.keys == nil {
		return r
	}
	edges := len(r.GetFrom())
	finish := func(column *cells.Builder) *rpc.Cells {
		if column.Rows() == 0 {
			return nil
		}
		column.Pad(edges)
		return column.Finish()
	}
	r.Keys = c.keys.keys
	r.TypeCells = finish(&c.types)
	r.EdgeKeys = finish(&c.edgeKeys)
	r.EdgeKeyPrefix = c.keyPrefix
	for _, column := range c.columns {
		r.Columns = append(r.Columns, &rpc.Column{Name: column.name, Cells: finish(&column.Builder)})
	}
	if len(r.GetDeletes()) > 0 {
		r.Deletes = padded(r.GetDeletes(), edges)
	}
	if !c.packed {
		unpack(r)
	}
	c.waiting = nil
	c.keys, c.hasEvent = nil, nil // frees the tables while the chunk waits to be sent
	return r
}

// unpack gives a request's types and properties the form that a cluster of version 1 reads.
func unpack(r *rpc.LoadBatchRequest) {
	if r.GetTypeCells() != nil {
		types := cells.Open(r.GetTypeCells())
		for row := range r.GetFrom() {
			r.Types = append(r.Types, types.At(row))
		}
		r.TypeCells = nil
	}
	null := new(rpc.Value)
	for _, column := range r.GetColumns() {
		packed := cells.Open(column.GetCells())
		column.Values = slices.Repeat([]*rpc.Value{null}, len(r.GetFrom()))
		for row := range column.Values {
			if stored := packed.At(row); stored != "" {
				column.Values[row] = loadrow.Property{Stored: []byte(stored)}.Proto()
			}
		}
		column.Cells = nil
	}
}

func padded(column []bool, length int) []bool {
	return append(column, make([]bool, length-len(column))...)
}
