package mvcc

import (
	"encoding/binary"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// ApplyEdges records events on edges from one of this shard's vertices. The caller makes sure that
// both ends of an edge exist when it is added. The graph copies what it keeps of the events.
func (g *Graph) ApplyEdges(from handle.Handle, events ...EdgeEvent) {
	edit := g.editEdges(from)
	for i := range events {
		if events[i].Op == Add {
			edit.expected++
		}
	}
	for i := range events {
		edit.apply(&events[i])
		if events[i].Op != Add {
			continue
		}
		if len(g.tombstones) > 0 {
			edit.applyTombstones(&events[i])
		}
		edit.expected--
	}
	edit.publish()
}

// apply records one event. The edge stays plain if it can. Otherwise the event goes into its history.
func (e *edgeEdit) apply(event *EdgeEvent) {
	if event.Op == Update && len(event.Properties) == 0 {
		return
	}
	g := e.graph
	e.changed = max(e.changed, event.Time)
	name := nameEdge(event.To, g.names.intern(event.Type), event.Key)
	first := e.firstTo(event.To)
	i := -1
	if first >= 0 {
		i = e.find(name, &g.scratch.unpacker)
	}
	if len(event.Packed) > 0 && (i >= 0 || g.indexes.onEdges()) { // only a new row can take the fields as they are
		event = g.unpacked(event)
	}
	isRepeat := i >= 0 && e.history(i) == nil && e.holds(i, event.Event)
	if isRepeat && e.leavesNoTrace(i, event) {
		return
	}
	isPlain := i >= 0 && e.history(i) == nil && len(e.deferred[i]) == 0
	isOpen := isPlain && e.end(i) == instant.Max
	element := Edge{From: e.from, To: event.To, Type: event.Type, Key: event.Key}
	g.trackArrival(event.Time, element)
	g.indexEvent(element, event.Event)

	switch {
	case i < 0:
		i = len(e.targets)
		r, holdsAdd := g.packRow(name, event)
		e.place(name, r, event.Time, first)
		if holdsAdd {
			return // place has journaled it
		}
		e.setHistory(i, new(history))
	case e.isCollected(i) && len(e.deferred[i]) == 0:
		e.editRare().collected-- // the position is in use again
	}
	g.journalEvent(event.Time, e.from, name.locator)
	switch {
	case isRepeat && isPlain && !isOpen: // a closed edge stays closed
	case isOpen && event.Op == Delete && canClose(g.plainStamp(e.adjacency, i), event.Stamp):
		e.setEnd(i, event.Time, plainDelete{sequence: event.Sequence})
		e.updateLink(i, instant.Max, event.Time, instant.Max)
		if e.closed == nil {
			e.closed = map[int]bool{}
		}
		e.closed[i] = true
	default:
		if e.deferred == nil {
			e.deferred = map[int][]Event{}
		}
		e.deferred[i] = append(e.deferred[i], event.Event)
	}
}

// holds reports whether plain edge i has an event already. An add with no properties adds nothing
// to an add with the same stamp, and so counts too.
func (e *edgeEdit) holds(i int, event Event) bool {
	g := e.graph
	if event.Op == Delete && event.Time == e.end(i) && event.Time < instant.Max {
		return event.Writer == g.plainStamp(e.adjacency, i).Writer && event.Sequence == e.plainDelete(i).sequence
	}
	if event.Op != Add || event.Time != e.placedAt(i) {
		return false
	}
	stamp, fields := g.scratch.unpacker.add(e.row(i), event.Time)
	same := func(f field, p Property) bool { return f.value == p.Value && g.names.text(f.name) == p.Name }
	return stamp == event.Stamp && (len(event.Properties) == 0 || slices.EqualFunc(fields, event.Properties, same))
}

// leavesNoTrace reports whether an event that plain edge i holds already is left out of the journal and the arrivals.
//
// Every replica must decide alike, since watchers count arrivals. Whether an edge is closed or has a history may differ
// after a snapshot, but whether it has only its add does not. So only the repeat of an add can be left out, and only if
// the edge had no other event before this edit. For an edge with no key the add must also have no properties, because
// that is how a log of cluster version 1 has always replayed.
func (e *edgeEdit) leavesNoTrace(i int, event *EdgeEvent) bool {
	hadOnlyAdd := e.end(i) == instant.Max || e.closed[i]
	return event.Op == Add && hadOnlyAdd && (event.Key != "" || len(event.Properties) == 0)
}

// packRow returns the row of a new edge, in scratch memory. It reports whether the row holds the edge's
// first event, which makes the edge plain.
func (g *Graph) packRow(name edgeName, first *EdgeEvent) (_ row, holdsAdd bool) {
	if len(first.Packed) > 0 {
		g.scratch.row = append(packStamp(g.packName(g.scratch.row[:0], name.edgeType, name.key), first.Stamp), first.Packed...)
		return g.scratch.row, true
	}
	if first.Op != Add {
		return g.rowOf(name, Stamp{}, nil), false
	}
	fields := g.scratch.fields[:0]
	for _, p := range first.Properties {
		fields = append(fields, field{g.names.intern(p.Name), p.Value})
	}
	g.scratch.fields = fields
	defer clear(fields) // the values may share the memory of a whole batch
	if !fitsRow(first.Stamp, fields) {
		return g.rowOf(name, Stamp{}, nil), false
	}
	return g.rowOf(name, first.Stamp, fields), true
}

// rowOf returns the row of an edge with an add, in scratch memory.
func (g *Graph) rowOf(name edgeName, stamp Stamp, fields []field) row {
	if name.edgeType == 0 && name.key == "" && isBare(stamp, fields) {
		return nil
	}
	g.scratch.row = g.packAdd(g.packName(g.scratch.row[:0], name.edgeType, name.key), stamp, fields)
	return g.scratch.row
}

// place appends a new edge to the list, and enters it in the journal and the reverse index. It takes the
// position of the first edge to the same target, or -1.
func (e *edgeEdit) place(name edgeName, r row, t instant.Time, first int) {
	g := e.graph
	// Consecutive edges that are placed at one time share the journal entry of the first.
	if n := len(e.targets); n == 0 || e.placedAt(n-1) != t {
		g.journalEvent(t, e.from, name.locator)
	}
	var keyHash locator
	if name.key != "" {
		keyHash = name.locator
	}
	e.appendEdge(name.target, keyHash, r, t)
	g.edges.Add(1)

	// The pair's link describes its first edge. The target is marked if that does not cover this one.
	code := codeOfType(name.edgeType)
	if first < 0 {
		g.addLink(link{since: t, target: name.target, source: e.from, edgeType: code})
	} else if t < e.placedAt(first) || e.end(first) < instant.Max {
		g.markForRecheck(name.target, t)
	}
	if code == unknownType || first >= 0 && e.row(first).edgeType() != name.edgeType {
		g.markMixed(name.target)
	}
}

// updateLink tells the reverse index that the end of edge i has moved from old to end, and that the edge
// may exist outside its interval from the time exception on.
func (e *edgeEdit) updateLink(i int, old, end, exception instant.Time) {
	target := e.targets[i]
	endsLink := false
	if end != old && e.firstTo(target) == i {
		endsLink = end < old
		// A link's end never rises. And once it has ended, it covers none of the pair's other edges.
		if !endsLink || e.searchTarget(target, func(other int) bool { return other != i }) {
			exception = min(exception, old, end)
		}
	}
	// The mark comes first, because a reader looks for it after it has read the links.
	if exception < instant.Max {
		e.graph.markForRecheck(target, exception)
	}
	if endsLink {
		e.graph.endLink(e.from, target, end)
	}
}

// edgeEdit builds the next version of one vertex's adjacency, and then publishes it.
//
// It works on a copy of the header. It appends to the columns in place, beyond the lengths
// that readers of older versions know. It copies the extra and the rare headers only when
// it first changes them.
type edgeEdit struct {
	*adjacency
	graph     *Graph // nil for a list that will only be encoded
	from      handle.Handle
	ownsExtra bool            // whether extra has been copied
	ownsRare  bool            // whether extra.rare has been copied
	expected  int             // how many edges may be still to come, so that a column grows only once
	deferred  map[int][]Event // by position, the events that publish must add to histories
	closed    map[int]bool    // the positions of the edges that this edit has closed

	// The size of the rows to come is not known. So rows that outgrow their array move to the graph's
	// scratch memory, and publish gives them a new array. It has at least this capacity, which is then above zero.
	rowCapacity int
}

func (g *Graph) editEdges(from handle.Handle) edgeEdit {
	next := newAdjacency()
	if current := g.out.load(g.layout.Slot(from)); current != nil {
		*next = *current
	}
	return edgeEdit{adjacency: next, graph: g, from: from}
}

// appendEdge gives an edge the next position in the columns.
func (e *edgeEdit) appendEdge(target handle.Handle, keyHash locator, r row, t instant.Time) {
	i := len(e.targets)
	e.targets = append(reserve(e.targets, max(e.expected, 1)), target)
	if i == 0 || len(e.times) == 0 && t == e.firstTime {
		e.firstTime = t
		e.shared++
	} else {
		e.times = append(reserve(e.times, max(e.expected, 1)), t)
	}
	e.ordered = e.ordered && t >= e.newest
	e.newest = max(e.newest, t)

	if len(r) > 0 && len(e.extra.rows) == 0 {
		for earlier := range i {
			e.appendRow(earlier, nil)
		}
	}
	if len(r) > 0 || len(e.extra.rows) > 0 {
		e.appendRow(i, r)
	}
	if keyHash != 0 {
		x := e.editRare()
		missing := i - len(x.keyHashes)
		x.keyHashes = append(reserve(x.keyHashes, missing+max(e.expected, 1)), make([]locator, missing)...)
		x.keyHashes = append(x.keyHashes, keyHash)
	}
	if e.graph != nil {
		e.indexFrom(i)
	}
}

// appendRow stores the row of edge i, which follows the last that is stored.
func (e *edgeEdit) appendRow(i int, r row) {
	x := e.editExtra()
	if i > 0 && i%markEvery == 0 {
		x.marks = append(reserve(x.marks, e.expected/markEvery+1), len(x.rows))
	}
	const maxLengthSize = 2 // a row is under 16 KiB
	if e.graph != nil && e.rowCapacity == 0 && len(x.rows)+maxLengthSize+len(r) > cap(x.rows) {
		e.rowCapacity = len(x.rows) + len(x.rows)/4 + 1
		x.rows = append(e.graph.scratch.rows[:0], x.rows...)
	}
	x.rows = append(binary.AppendUvarint(x.rows, uint64(len(r))), r...)
}

// indexFrom enters the edges from position i on in the list's hub index. It builds a new
// index if the list has outgrown the old one, or has just become long enough to need one.
func (e *edgeEdit) indexFrom(i int) {
	switch index := e.extra.rare.index; {
	case index != nil && index.hasRoomFor(len(e.targets)):
		for ; i < len(e.targets); i++ {
			index.insert(e.adjacency, i)
		}
	case len(e.targets) >= hubDegree:
		e.editRare().index = newHubIndex(e.adjacency, len(e.targets)+max(e.expected-1, 0), index)
	}
}

// setHistory replaces the history of edge i. Readers of older versions of the list share the
// column, and so see the change at once. That is harmless, because they read at times before
// the events that it adds.
func (e *edgeEdit) setHistory(i int, h *history) {
	if i >= len(e.extra.rare.histories) {
		x := e.editRare()
		x.histories = copyPointers(x.histories, cap(e.targets))
	}
	e.extra.rare.histories[i].Store(h)
}

// editExtra returns a header of the extra columns that no reader can see yet.
func (e *edgeEdit) editExtra() *extraColumns {
	if !e.ownsExtra {
		copied := *e.extra
		e.extra = &copied
		e.ownsExtra = true
	}
	return e.extra
}

// editRare does the same for the rare columns.
func (e *edgeEdit) editRare() *rareColumns {
	if !e.ownsRare {
		copied := *e.extra.rare
		e.editExtra().rare = &copied
		e.ownsRare = true
	}
	return e.extra.rare
}

// maxScratchRows is the most memory that a graph keeps for the rows of the next edit.
const maxScratchRows = 64 << 10

// publish adds the deferred events to their histories, and makes the new list visible to readers.
func (e *edgeEdit) publish() {
	g := e.graph
	for i, events := range e.deferred {
		h := g.fullHistory(e.adjacency, i).with(&g.names, events...)
		e.setHistory(i, h)
		old := e.end(i)
		end, exception := e.setInterval(i, h)
		e.updateLink(i, old, end, exception)
	}
	if e.rowCapacity > 0 {
		borrowed := e.extra.rows
		e.extra.rows = append(reserve([]byte(nil), max(len(borrowed), e.rowCapacity)), borrowed...)
		if cap(borrowed) <= maxScratchRows {
			g.scratch.rows = borrowed
		}
	}
	g.out.ensure(g.layout.Slot(e.from)).Store(e.adjacency)
}
