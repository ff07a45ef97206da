// Package bulk writes the batches of bulk loads.
//
// A load that creates its graph writes while the graph is hidden, and the graph then appears all
// at once. Each row has its own time, or else the time at which the graph was created. Such a row
// is harmless to write twice, so it needs no request ID.
//
// A load into a live graph is a series of ordinary writes, each on one shard and under a request ID.
//
// In both, a batch first binds its keys, then creates its vertices, and only then writes its
// rows. So no edge is ever without its ends, although a batch is not a transaction.
package bulk

import (
	"context"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/placement"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/request"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/retention"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/txn"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Load is a bulk load into one graph.
type Load struct {
	*txn.Writer
	CreatesGraph bool
}

// batchWrite is one batch on its way to the shards.
type batchWrite struct {
	Load
	*Batch
	request *request.Request
	timing  shardrpc.Timing
	at      instant.Time // the time of its earliest row or event
}

// Add writes a batch.
func (l Load) Add(ctx context.Context, r *request.Request, batch *Batch) error {
	if !l.CreatesGraph || len(batch.events) > 0 { // otherwise it uses no request ID
		if err := l.Requests.SetOptionalDigest(ctx, r, batch.digest(l.Shards.ID)); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(batch.asked.GetHomes(), func(home uint32) bool { return int(home) >= l.Shards.Len() }) {
		return fault.New(fault.Invalid, "a home in the batch is beyond the graph's %d shards", l.Shards.Len())
	}
	w := &batchWrite{Load: l, Batch: batch, request: r}
	if err := w.chooseTime(ctx); err != nil {
		return r.Explain(err)
	}
	if l.CreatesGraph || !batch.hasTimes() || l.Shards.Entry.GetRetention().GetKeep() == 0 {
		return r.Explain(w.write(ctx))
	}
	// The batch's newest rows could move the horizon past its oldest while those are on their way.
	// A write must be later than the horizon, so the lease starts just before the earliest row.
	return r.Explain(retention.WithLease(ctx, l.Shards, l.Version, w.at.Add(-1), func() error { return w.write(ctx) }))
}

// chooseTime sets the batch's time and timing.
func (w *batchWrite) chooseTime(ctx context.Context) (err error) {
	if !w.hasTimes() && w.CreatesGraph {
		w.at, w.timing = instant.Time(w.Shards.Entry.GetCreated()), txn.OwnTime
		return nil
	}
	if !w.hasTimes() {
		w.timing = txn.Assigned
		w.at, err = w.Oracle.Next(ctx)
		return err
	}

	w.at, w.timing = instant.Time(slices.Min(w.times)), txn.OwnTime
	if w.asked.GetBackfill() {
		w.timing = txn.Backfill
	}
	if err := w.Oracle.WaitFor(ctx, instant.Time(slices.Max(w.times))); err != nil {
		return err
	}
	if w.timing == txn.Backfill || w.CreatesGraph {
		return nil
	}
	return w.refuseIfTooEarly(ctx)
}

// refuseIfTooEarly fails if any shard has been read at or after the batch's earliest time.
// Each shard would refuse for itself, but only after the others had stored their rows.
//
// The batch may be a retry of one that was applied before that read. To find out, a write that
// is marked as refused is logged under the ID of each shard's first command. A shard that has
// applied the batch answers it from its deduplication table, and the retry then goes on.
func (w *batchWrite) refuseIfTooEarly(ctx context.Context) error {
	partitions, err := w.Shards.Inspect(ctx)
	if err != nil {
		return err
	}
	lastRead := instant.Min
	for _, partition := range partitions {
		lastRead = max(lastRead, instant.Time(partition.GetLastRead()))
	}
	if w.at > lastRead {
		return nil
	}

	reason := w.TooEarly(w.at, lastRead)
	for shard := range w.Shards.Len() {
		refused := &shardrpc.Write{
			Request:        w.request.Command(firstCommand),
			Time:           int64(w.at),
			Timing:         txn.OwnTime,
			RefusedThrough: new(int64(lastRead)),
		}
		result, err := w.Submit(ctx, w.request.Aside(), shard, refused)
		if err != nil || result.GetOutcome() == shardrpc.Outcome_OUTCOME_APPLIED {
			return err
		}
		if result.GetOutcome() == shardrpc.Outcome_OUTCOME_TOO_OLD {
			reason = w.Refusal(w.at, result) // a backfill would not help
		}
	}
	return reason
}

// firstCommand is the number of a batch's first command on each shard. Number 0 is left
// for the transaction that deletes a vertex.
const firstCommand = 1

// write binds the batch's keys, creates their vertices, and then writes its rows and its events.
func (w *batchWrite) write(ctx context.Context) error {
	names := make([]naming.Name, len(w.asked.GetKeys()))
	for i, key := range w.asked.GetKeys() {
		names[i].Key = key
	}
	hints := placement.Hints{From: w.asked.GetFrom(), To: w.asked.GetTo(), Homes: w.asked.GetHomes()}
	vertices, err := w.Binder.Bind(ctx, names, hints)
	if err != nil {
		return err
	}
	if err := w.create(ctx, w.creationsForRows(vertices)); err != nil {
		return err
	}

	handles := make([]uint32, len(vertices)) // this costs far fewer cache misses than a binding for each row
	for i, vertex := range vertices {
		handles[i] = uint32(vertex.Handle)
	}
	byShard := w.rowsByShard(vertices, w.Shards.Len(), w.CreatesGraph)
	err = fanout.Groups(ctx, byShard, func(ctx context.Context, shard int, rows []uint32) error {
		command := firstCommand
		for chosen := range request.Chunks(rows, w.rowBytes) {
			write := &shardrpc.Write{Time: int64(w.at), Timing: w.timing, Rows: w.rows(chosen, handles)}
			if !w.CreatesGraph {
				write.Request = w.request.Command(command)
			}
			if _, err := w.Apply(ctx, w.request, shard, write); err != nil {
				return err
			}
			command++
		}
		return nil
	})
	if err != nil || len(w.events) == 0 {
		return err
	}
	return w.writeEvents(ctx)
}

// create makes vertices exist. A leader may move an assigned timestamp, and the batch's
// edges must not precede their ends, so the batch's time moves along.
func (w *batchWrite) create(ctx context.Context, creations []txn.Creation) error {
	latest, err := w.Create(ctx, creations, w.timing)
	if w.timing == txn.Assigned {
		w.at = max(w.at, latest)
	}
	return err
}

// creationsForRows lists the batch's vertices that are not known to exist by their first rows.
func (w *batchWrite) creationsForRows(vertices []*naming.Binding) []txn.Creation {
	const noRow = instant.Max
	firstRow := slices.Repeat([]instant.Time{noRow}, len(vertices))
	targets, times := w.asked.GetTo(), w.asked.GetTimes()
	inDelete := make([]bool, len(vertices))
	for row, from := range w.asked.GetFrom() {
		if w.deletes(row) {
			inDelete[from], inDelete[targets[row]] = true, true
			continue
		}
		at := w.at
		if len(times) > 0 {
			at = instant.Time(times[row])
		}
		firstRow[from] = min(firstRow[from], at)
		firstRow[targets[row]] = min(firstRow[targets[row]], at)
	}

	var creations []txn.Creation
	for i, vertex := range vertices {
		createdBy := vertex.CreatedBy()
		switch first := firstRow[i]; {
		case first != noRow:
			// With own times, a row at the very time of the creation may move the creation's stamp.
			if createdBy > first || createdBy == first && len(times) > 0 {
				creations = append(creations, txn.Creation{Vertex: vertex, By: first})
			}
		case inDelete[i]:
			// The delete of an edge does not add its ends.
		case len(w.events) > 0 && w.hasTimes():
			// The key is listed only to give its home. An event says when the vertex is created.
		case !w.CreatesGraph || createdBy > w.at:
			// In a live graph it is always listed, since no row would find out that it is tombstoned.
			creations = append(creations, txn.Creation{Vertex: vertex, By: w.at})
		}
	}
	return creations
}

// writeEvents writes the batch's events. If the last one deletes a vertex, that is a transaction.
func (w *batchWrite) writeEvents(ctx context.Context) error {
	r := w.request.Child() // so that its commands are not taken for those of the rows
	events := w.asked.GetEvents()
	mutations := make([]*rpc.Mutation, len(events))
	for i, event := range events {
		mutations[i] = event.GetMutation()
	}
	changes, err := w.BindChanges(ctx, r, mutations, w.events)
	if err != nil {
		return err
	}
	firstSequence := w.asked.GetFirstRow() + uint32(len(w.asked.GetFrom())) // events follow the rows

	var creations []txn.Creation
	opsByShard := make([][]*shardrpc.Op, w.Shards.Len())
	for i, change := range changes {
		if change.DeletesVertex() {
			break
		}
		op := change.BoundOp()
		op.Time = events[i].Time
		op.Sequence = firstSequence + uint32(i)
		opsByShard[change.Vertex.Home] = append(opsByShard[change.Vertex.Home], op)
		if change.To == nil || op.GetKind() != shardrpc.OpKind_OP_KIND_ADD {
			continue
		}
		at := w.at
		if op.Time != nil {
			at = instant.Time(op.GetTime())
		}
		for _, end := range change.Ends() {
			if end.CreatedBy() >= at {
				creations = append(creations, txn.Creation{Vertex: end, By: at, Sequence: op.GetSequence()})
			}
		}
	}
	if err := w.create(ctx, creations); err != nil {
		return err
	}

	err = fanout.Groups(ctx, opsByShard, func(ctx context.Context, shard int, all []*shardrpc.Op) error {
		command := firstCommand
		for ops := range request.Chunks(all, (*shardrpc.Op).SizeVT) {
			write := &shardrpc.Write{Request: r.Command(command), Time: int64(w.at), Timing: w.timing, Ops: ops}
			if _, err := w.Apply(ctx, r, shard, write); err != nil {
				return err
			}
			command++
		}
		return nil
	})
	last := len(changes) - 1
	if err != nil || !changes[last].DeletesVertex() {
		return err
	}
	changes[last].Op.MustExist = false // a load has no conditions
	return w.CommitEvent(ctx, r, changes[last], w.timing, instant.Time(events[last].GetTime()), firstSequence+uint32(last))
}
