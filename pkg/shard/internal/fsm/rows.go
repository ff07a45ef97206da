package fsm

import (
	"cmp"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// backlog holds the rows of a load that have been logged, and are not yet in the store.
//
// Adding edges is mostly cache misses, one or two for each list that a write touches, and one entry holds few
// rows for each list. So while nobody can see a graph, the rows of its load are gathered and then added together.
// Every command that needs the graph's edges flushes the backlog first. No read can miss the rows either, since
// the first read needs a read bound in the log, and that command flushes them.
//
// Replicas must list edges in one order, so only the log decides when the backlog is flushed, and a snapshot
// holds the backlog as it is.
type backlog struct {
	writes []*shardrpc.Write
	bytes  int
}

// maxBacklog, in bytes, keeps the pause for a flush well under a second.
const maxBacklog = 16 << 20

func (b *backlog) add(w *shardrpc.Write) {
	b.writes = append(b.writes, w)
	// A cell that many rows share is logged once, but the store may need it for each. Counting it for each row
	// keeps a flush from taking a shard far past its memory limit, which cannot see the backlog's future size.
	rows := w.GetRows()
	n := len(rows.GetFrom())
	b.bytes += w.SizeVT() + cells.Saved(rows.GetKeys(), n)
	for _, column := range rows.GetColumns() {
		b.bytes += cells.Saved(column.GetCells(), n)
	}
}

// SkipsRepeats reports whether w leaves out the rows that would change nothing, so that loading a file a second
// time does not give every edge a history.
func SkipsRepeats(w *shardrpc.Write) bool { return w.GetRows() != nil && HasAssignedTime(w) }

// mayJoinBacklog reports whether w can be applied without a flush, and its rows be left in the backlog.
func (p *Partition) mayJoinBacklog(w *shardrpc.Write) bool {
	return w.GetHidden() && len(w.GetOps()) == 0 && !HasAssignedTime(w) && w.Start == nil && p.readBound.Load() == instant.Min
}

// takeRows applies w's rows at time t. All rows go through the backlog, even those that may not stay there.
func (p *Partition) takeRows(w *shardrpc.Write, t instant.Time) {
	if len(w.GetRows().GetFrom()) == 0 {
		return
	}
	p.backlog.add(&shardrpc.Write{Time: int64(t), Timing: w.GetTiming(), Rows: w.GetRows()})
	if !p.mayJoinBacklog(w) || p.backlog.bytes > maxBacklog {
		p.flushBacklog()
	}
}

// rowRun is consecutive rows with one source: those from first up to end, in one write of the backlog.
type rowRun struct {
	from, write, first, end uint32
}

// flushBacklog adds the backlog to the store, each source's edges in one step.
func (p *Partition) flushBacklog() {
	writes := p.backlog.writes
	if len(writes) == 0 {
		return
	}
	var runs []rowRun
	total := 0
	for n, w := range writes {
		sources := w.GetRows().GetFrom()
		for i, from := range sources {
			if i == 0 || from != sources[i-1] {
				runs = append(runs, rowRun{from: from, write: uint32(n), first: uint32(i)})
			}
			runs[len(runs)-1].end = uint32(i + 1)
		}
		total += len(sources)
	}
	runs = bySource(runs)
	adder := rowAdder{store: p.store, writes: writes}
	for _, w := range writes {
		reader := readRows(w.GetRows(), instant.Time(w.GetTime()))
		if !SkipsRepeats(w) { // which needs the properties as they are
			reader.pack(p.store)
		}
		adder.readers = append(adder.readers, reader)
	}
	p.store.Bulk(total, func() {
		first := 0
		for end := 1; end <= len(runs); end++ {
			if end == len(runs) || runs[end].from != runs[first].from {
				adder.add(runs[first:end])
				first = end
			}
		}
	})
	p.backlog = backlog{}
}

// bySource sorts runs by source, and keeps the order of each source's runs. Sorting plain integers is
// several times faster than sorting the runs themselves.
func bySource(runs []rowRun) []rowRun {
	order := make([]uint64, len(runs))
	for i, run := range runs {
		order[i] = uint64(run.from)<<32 | uint64(i)
	}
	slices.Sort(order)
	sorted := make([]rowRun, len(runs))
	for i, key := range order {
		sorted[i] = runs[uint32(key)]
	}
	return sorted
}

// rowAdder adds rows to a store, and reuses its memory from one source to the next.
type rowAdder struct {
	store      *mvcc.Graph
	writes     []*shardrpc.Write
	readers    []rowReader // one for each write
	order      []timedRow
	targets    []handle.Handle
	events     []mvcc.EdgeEvent
	properties []mvcc.Property // those of all the events
	packed     []byte          // likewise
}

// timedRow is one row of one write of the backlog.
type timedRow struct {
	time       instant.Time
	write, row uint32
}

// compare orders rows by time, and then as the log does.
func (r timedRow) compare(other timedRow) int {
	if r.time != other.time {
		return cmp.Compare(r.time, other.time)
	}
	return cmp.Compare(uint64(r.write)<<32|uint64(r.row), uint64(other.write)<<32|uint64(other.row))
}

// add adds all the runs of one source.
func (a *rowAdder) add(runs []rowRun) {
	from := handle.Handle(runs[0].from)
	first := a.writes[runs[0].write]
	t := instant.Time(first.GetTime())

	// The store has a faster way for rows that are nothing but their two ends.
	needsEvents := func(run rowRun) bool { return !isBare(a.writes[run.write], t) }
	if !slices.ContainsFunc(runs, needsEvents) {
		a.targets = a.targets[:0]
		for _, run := range runs {
			for _, to := range a.writes[run.write].GetRows().GetTo()[run.first:run.end] {
				a.targets = append(a.targets, handle.Handle(to))
			}
		}
		a.store.AddEdges(from, t, a.targets)
		return
	}

	a.order = a.order[:0]
	for _, run := range runs {
		for i := run.first; i < run.end; i++ {
			a.order = append(a.order, timedRow{a.readers[run.write].time(int(i)), run.write, i})
		}
	}
	// A list that is in order of time is quicker to read in the past.
	slices.SortFunc(a.order, timedRow.compare)
	a.events = slices.Grow(a.events[:0], len(a.order))
	a.properties, a.packed = a.properties[:0], a.packed[:0]
	for _, row := range a.order {
		a.appendEvent(&a.readers[row.write], int(row.row))
	}
	if SkipsRepeats(first) { // such a write never stays in the backlog, so it is the only one
		a.events = withoutRepeats(a.store.At(t), from, a.events)
	}
	if len(a.events) > 0 {
		a.store.ApplyEdges(from, a.events...)
	}
}

func (a *rowAdder) appendEvent(rows *rowReader, i int) {
	e := rows.edge(i)
	a.events = append(a.events, mvcc.EdgeEvent{To: e.To, Type: e.Type, Key: e.Key})
	event := &a.events[len(a.events)-1]
	event.Stamp, event.Op = rows.stamp(i), rows.op(i)
	switch {
	case event.Op == mvcc.Delete:
	case len(rows.packed) > 0:
		start := len(a.packed)
		a.packed = rows.appendPacked(a.packed, i)
		event.Packed = a.packed[start:]
	default:
		start := len(a.properties)
		a.properties = rows.appendProperties(a.properties, i)
		event.Properties = a.properties[start:]
	}
}

// isBare reports whether w's rows are all at time t, are nothing but adds of their two ends, and need no check for repeats.
func isBare(w *shardrpc.Write, t instant.Time) bool {
	rows := w.GetRows()
	return instant.Time(w.GetTime()) == t && !HasAssignedTime(w) &&
		len(rows.GetTypes())+len(rows.GetColumns())+len(rows.GetTimes())+len(rows.GetDeletes()) == 0 &&
		rows.GetTypeCells() == nil && rows.GetKeys() == nil && rows.GetKeyPrefix() == "" && !rows.GetOrdered()
}

// withoutRepeats drops the adds that restate an edge as it is. An add that follows a change to the same target and key
// stays, since it may undo that change.
func withoutRepeats(view mvcc.View, from handle.Handle, events []mvcc.EdgeEvent) []mvcc.EdgeEvent {
	var changed map[mvcc.Edge]bool
	return slices.DeleteFunc(events, func(e mvcc.EdgeEvent) bool {
		exists, restated := view.EdgeHas(mvcc.Edge{From: from, To: e.To, Type: e.Type, Key: e.Key}, e.Properties)
		anyType := mvcc.Edge{To: e.To, Key: e.Key}
		if !exists || changed[anyType] {
			return false
		}
		if restated {
			return true
		}
		if changed == nil {
			changed = map[mvcc.Edge]bool{}
		}
		changed[anyType] = true
		return false
	})
}
