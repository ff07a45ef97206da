package bulk

import (
	"slices"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/request"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/txn"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Batch is a batch of a load that has been checked, with its values encoded.
//
// It has rows and events. A row adds or deletes an edge, and names its ends by their positions among
// the batch's keys. An event is any other mutation. Either all of them have times, or none has.
type Batch struct {
	asked   *rpc.LoadBatchRequest
	columns []column
	events  []*shardrpc.Op // without their handles
	times   []int64        // of the rows, and then of the events

	types, edgeKeys cells.Column
	cellBytes       []uint32 // by row: the size of its properties, packed type and edge key; empty if no row has any
}

// Parse checks a batch.
func Parse(asked *rpc.LoadBatchRequest) (*Batch, error) {
	b := &Batch{asked: asked, times: slices.Clip(asked.GetTimes())}
	for _, event := range asked.GetEvents() {
		if event.Time != nil {
			b.times = append(b.times, event.GetTime())
		}
	}
	if err := b.checkShape(); err != nil {
		return nil, err
	}
	for i, event := range asked.GetEvents() {
		op, err := parseEvent(event, i == len(asked.GetEvents())-1)
		if err != nil {
			return nil, err
		}
		b.events = append(b.events, op)
	}
	for _, key := range asked.GetKeys() {
		if err := props.CheckKey(key); err != nil {
			return nil, err
		}
	}
	if err := checkKeyPrefix(asked); err != nil {
		return nil, err
	}
	if err := b.parseColumns(); err != nil {
		return nil, err
	}
	return b, nil
}

// checkShape checks that the batch's lists fit each other.
func (b *Batch) checkShape() error {
	asked := b.asked
	rows, keys := len(asked.GetFrom()), len(asked.GetKeys())
	items := rows + len(asked.GetEvents())
	fitsRows := func(length int) bool { return length == 0 || length == rows }
	beyondKeys := func(position uint32) bool { return int(position) >= keys }
	outOfRange := func(t int64) bool { return !instant.Time(t).Valid() }
	switch {
	case len(asked.GetTo()) != rows || !fitsRows(len(asked.GetTypes())) || !fitsRows(len(asked.GetTimes())):
		return fault.New(fault.Invalid, "the batch's from, to, types and times are of different lengths")
	case !fitsRows(len(asked.GetDeletes())):
		return fault.New(fault.Invalid, "the batch has %d deletes for %d rows", len(asked.GetDeletes()), rows)
	case len(asked.GetTypes()) > 0 && asked.GetTypeCells() != nil:
		return fault.New(fault.Invalid, "the batch has both types and type_cells; send one of them")
	case len(asked.GetTimes()) == 0 && slices.Contains(asked.GetDeletes(), true):
		return fault.New(fault.Invalid, "a delete in a load needs a time")
	case b.hasTimes() && len(b.times) != items:
		return fault.New(fault.Invalid, "some of the batch's rows and events have times, and some do not")
	case slices.ContainsFunc(b.times, outOfRange):
		return fault.New(fault.Invalid, "a row's time is out of range; times run from 1678 to 2261")
	case len(asked.GetHomes()) != 0 && len(asked.GetHomes()) != keys:
		return fault.New(fault.Invalid, "the batch's keys and homes are of different lengths")
	case asked.GetBackfill() && items > 0 && !b.hasTimes():
		return fault.New(fault.Invalid, "a backfill needs rows with times of their own")
	case slices.ContainsFunc(asked.GetFrom(), beyondKeys) || slices.ContainsFunc(asked.GetTo(), beyondKeys):
		return fault.New(fault.Invalid, "a row of the batch points beyond its %d keys", keys)
	}
	return nil
}

func (b *Batch) hasTimes() bool { return len(b.times) > 0 }

// deletes reports whether a row deletes its edge.
func (b *Batch) deletes(row int) bool {
	return len(b.asked.GetDeletes()) > 0 && b.asked.GetDeletes()[row]
}

// hasSequences reports whether the shards need each row's position in the load. The order of two
// rows matters only if they set properties or the batch says so, and a position may be part of an edge's key.
func (b *Batch) hasSequences() bool {
	return len(b.columns) > 0 || b.asked.GetOrdered() || b.asked.GetEdgeKeyPrefix() != ""
}

func parseEvent(event *rpc.Event, isLast bool) (*shardrpc.Op, error) {
	m := event.GetMutation()
	if m.GetIfAbsent() || m.GetIfPresent() || m.GetIfUnchangedSince() != nil || txn.IsKeyless(m) {
		return nil, fault.New(fault.Invalid, "an event in a load must name its element, and have no condition")
	}
	if m.GetOp() != rpc.Op_OP_ADD && event.Time == nil {
		return nil, fault.New(fault.Invalid, "an update or a delete in a load needs a time")
	}
	op, err := txn.ParseMutation(m, txn.OwnTime)
	if err != nil {
		return nil, err
	}
	if m.GetOp() == rpc.Op_OP_DELETE && m.GetEdge() == nil && !isLast {
		return nil, fault.New(fault.Invalid, "the deletion of a vertex must be the last event of its batch")
	}
	return op, nil
}

// digest covers all that the batch writes, and the graph that it is for.
func (b *Batch) digest(graph uuid.UUID) request.Digest {
	var d request.Digest
	d.AddBytes(graph[:])
	asked := b.asked
	rows := &shardrpc.Rows{
		From: asked.GetFrom(), To: asked.GetTo(), Types: asked.GetTypes(), Times: b.times,
		TypeCells: asked.GetTypeCells(), Keys: asked.GetEdgeKeys(), KeyPrefix: asked.GetEdgeKeyPrefix(),
		Deletes: asked.GetDeletes(), Ordered: asked.GetOrdered(),
	}
	for _, c := range b.columns {
		rows.Columns = append(rows.Columns, c.logged)
	}
	if rows.GetKeyPrefix() != "" || rows.GetOrdered() {
		rows.Sequence = []uint32{asked.GetFirstRow()}
	}
	d.AddMessage(rows)
	d.AddMessage(&shardrpc.Bind{Keys: b.asked.GetKeys()})
	for i, event := range b.asked.GetEvents() {
		d.AddMessage(b.events[i])
		d.AddMessage(event.GetMutation().GetVertex())
		d.AddMessage(event.GetMutation().GetEdge())
	}
	return d
}

// The encoded sizes of a row's parts. They decide where a batch is cut into commands, and so which
// request ID each row has. A retry through a query manager of another release must cut in the same
// places, so they must not change.
const (
	endsBytes     = 8
	timeBytes     = 8
	sequenceBytes = 4
	deleteBytes   = 1
	framingBytes  = 2 // the tag and the length of a text or a value
)

func (b *Batch) rowBytes(row uint32) int {
	size := endsBytes
	if len(b.asked.GetTimes()) > 0 {
		size += timeBytes
	}
	if types := b.asked.GetTypes(); len(types) > 0 {
		size += len(types[row]) + framingBytes
	}
	if len(b.cellBytes) > 0 {
		size += int(b.cellBytes[row])
	}
	if b.hasSequences() {
		size += sequenceBytes
	}
	if len(b.asked.GetDeletes()) > 0 {
		size += deleteBytes
	}
	return size
}

// rowsByShard lists the rows that go to each shard. The rows of one source are side by side,
// and keep their order. It is a counting sort, given the binding of each of the batch's keys.
//
// With byHandle, the sources are in order of handle. A shard gathers the rows of a hidden graph in that order,
// and then reads each column from start to end. Otherwise they are in the order of the keys, since a batch
// that has request IDs must be cut into the same commands by every release.
func (b *Batch) rowsByShard(vertices []*naming.Binding, shards int, byHandle bool) [][]uint32 {
	next := make([]uint32, len(vertices)) // by key: first its number of rows, and then where its next row goes
	for _, from := range b.asked.GetFrom() {
		next[from]++
	}
	sizes := make([]uint32, shards)
	homes := make([]uint16, len(vertices))
	var sources []uint64 // each has its key in the lower half and, with byHandle, its handle in the upper
	for key, rows := range next {
		if rows == 0 {
			continue
		}
		homes[key] = uint16(vertices[key].Home)
		source := uint64(key)
		if byHandle {
			source |= uint64(vertices[key].Handle) << 32
		}
		sources = append(sources, source)
	}
	slices.Sort(sources)
	for _, source := range sources {
		key := uint32(source)
		rows := next[key]
		next[key] = sizes[homes[key]]
		sizes[homes[key]] += rows
	}

	byShard := make([][]uint32, shards)
	for shard, size := range sizes {
		byShard[shard] = make([]uint32, size)
	}
	for row, from := range b.asked.GetFrom() {
		byShard[homes[from]][next[from]] = uint32(row)
		next[from]++
	}
	return byShard
}

// rows returns the chosen rows as columns for a shard, given the handle of each of the batch's keys.
func (b *Batch) rows(chosen, handles []uint32) *shardrpc.Rows {
	rows := &shardrpc.Rows{
		From:  make([]uint32, len(chosen)),
		To:    make([]uint32, len(chosen)),
		Types: pick(b.asked.GetTypes(), chosen),
		Times: pick(b.asked.GetTimes(), chosen),

		TypeCells: b.types.Pick(chosen),
		Keys:      b.edgeKeys.Pick(chosen),
		KeyPrefix: b.asked.GetEdgeKeyPrefix(),
		Ordered:   b.asked.GetOrdered(),
	}
	from, to := b.asked.GetFrom(), b.asked.GetTo()
	for i, row := range chosen {
		rows.From[i], rows.To[i] = handles[from[row]], handles[to[row]]
	}
	if b.hasSequences() {
		rows.Sequence = make([]uint32, len(chosen))
		for i, row := range chosen {
			rows.Sequence[i] = b.asked.GetFirstRow() + row
		}
	}
	if deletes := pick(b.asked.GetDeletes(), chosen); slices.Contains(deletes, true) {
		rows.Deletes = deletes
	}
	for i := range b.columns {
		rows.Columns = append(rows.Columns, b.columns[i].pick(chosen))
	}
	return rows
}

// pick returns the chosen cells of a column. An empty column stays empty.
func pick[T any](column []T, chosen []uint32) []T {
	if len(column) == 0 {
		return nil
	}
	picked := make([]T, len(chosen))
	for i, row := range chosen {
		picked[i] = column[row]
	}
	return picked
}
