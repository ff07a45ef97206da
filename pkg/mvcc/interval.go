package mvcc

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// This file keeps the end of each edge's interval; see [adjacency].
//
// The end of a plain edge is the time of its delete, if it has one. Such an edge is closed. So
// neither a delete nor a read of a deleted edge needs a history.
//
// The writer changes an end in place, and readers of older versions of the list see that at once. It
// is harmless to them, because they read at times before the event that moves the end.

// endTime is the end of an interval. Its zero value is instant.Max, which is no end.
type endTime struct{ flipped atomic.Int64 }

func (e *endTime) load() instant.Time { return instant.Time(e.flipped.Load()) ^ instant.Max }

func (e *endTime) store(t instant.Time) { e.flipped.Store(int64(t ^ instant.Max)) }

// end returns the end of the interval of edge i.
func (a *adjacency) end(i int) instant.Time {
	if i < len(a.extra.rare.ends) {
		return a.extra.rare.ends[i].load()
	}
	return instant.Max
}

// plainDelete is the rest of what a closed edge's history would hold. The delete's time is the edge's end,
// and its writer is that of the add.
type plainDelete struct {
	sequence    uint32 // at most maxPlainSequence
	implicitAdd bool   // whether garbage collection has made the add an implicit one
}

const maxPlainSequence = 1<<31 - 1

func (a *adjacency) plainDelete(i int) plainDelete {
	bits := a.extra.rare.deletes[i].Load()
	return plainDelete{sequence: bits / 2, implicitAdd: bits%2 == 1}
}

// canClose reports whether a plain edge with an add can hold a delete.
func canClose(add, deleted Stamp) bool {
	return add.Time < deleted.Time && deleted.Time < instant.Max && add.Writer == deleted.Writer && deleted.Sequence <= maxPlainSequence
}

// setEnd stores the end of edge i, with the rest of its delete if it is a closed edge.
func (e *edgeEdit) setEnd(i int, end instant.Time, rest plainDelete) {
	if i >= len(e.extra.rare.ends) {
		e.editRare().copyEnds(cap(e.targets))
	}
	e.extra.rare.deletes[i].Store(2*rest.sequence + uint32(bitIf(rest.implicitAdd, 1)))
	e.extra.rare.ends[i].store(end)
	e.simpleUntil = min(e.simpleUntil, end)
}

// copyEnds replaces the two columns with copies of a given length.
func (x *rareColumns) copyEnds(length int) {
	ends, deletes := make([]endTime, length), make([]atomic.Uint32, length)
	for i := range min(len(x.ends), length) {
		if end := x.ends[i].load(); end < instant.Max {
			ends[i].store(end)
			deletes[i].Store(x.deletes[i].Load())
		}
	}
	x.ends, x.deletes = ends, deletes
}

// interval returns the end of the interval of an edge that has this history, and was placed at a time.
// It also returns the first time outside the interval at which the edge may exist, or instant.Max.
func (h *history) interval(placed instant.Time) (end, exception instant.Time) {
	end = placed
	if _, alive := h.life(placed); alive {
		end = instant.Max
		if deleted := h.first(deletes, func(s Stamp) bool { return s.Time > placed }); deleted != nil {
			end = deleted.Time
		}
	}
	exception = instant.Max
	for _, id := range [...]trackID{adds, implicitAdds} {
		added := h.first(id, nil)
		if added != nil && added.Time >= placed {
			added = h.first(id, func(s Stamp) bool { return s.Time >= end })
		}
		if added != nil {
			exception = min(exception, added.Time)
		}
	}
	return end, exception
}

// setInterval works out the interval of edge i from its history. It returns what history.interval does.
func (e *edgeEdit) setInterval(i int, h *history) (end, exception instant.Time) {
	end, exception = h.interval(e.placedAt(i))
	e.simpleUntil = min(e.simpleUntil, exception)
	if end != e.end(i) {
		e.setEnd(i, end, plainDelete{})
	}
	return end, exception
}

// fullHistory returns all the events of edge i. For a plain edge it makes a history of them.
func (g *Graph) fullHistory(a *adjacency, i int) *history {
	end := a.end(i) // first, since the writer stores a history before the end that follows from it
	if h := a.history(i); h != nil {
		return h
	}
	u := unpacker{g: g}
	var plain plainTracks
	return newHistory(plain.of(a, i, a.row(i), end, &u))
}

// plainTracks spells a plain edge out as the tracks of a history, in memory that it reuses.
type plainTracks struct {
	tracks   tracks
	versions []version
}

// of returns the tracks of plain edge i, which has the given row and end.
func (p *plainTracks) of(a *adjacency, i int, r row, end instant.Time, u *unpacker) tracks {
	added, fields := u.add(r, a.placedAt(i))
	p.tracks = slices.Grow(p.tracks[:0], len(fields)+2)
	p.versions = slices.Grow(p.versions[:0], len(fields)+2)
	addTrack := adds
	if end < instant.Max {
		rest := a.plainDelete(i)
		p.add(deletes, version{Stamp: Stamp{Time: end, Writer: added.Writer, Sequence: rest.sequence}})
		if rest.implicitAdd {
			addTrack = implicitAdds
		}
	}
	p.add(addTrack, version{Stamp: added})
	for _, f := range fields {
		p.add(firstProperty+trackID(f.name), version{added, f.value})
	}
	slices.SortFunc(p.tracks, func(a, b track) int { return cmp.Compare(a.id, b.id) })
	return p.tracks
}

func (p *plainTracks) add(id trackID, v version) {
	n := len(p.versions)
	p.versions = append(p.versions, v)
	p.tracks = append(p.tracks, track{id, p.versions[n : n+1 : n+1]})
}

// closedEdge is the events of a closed edge.
type closedEdge struct {
	added  Stamp
	fields []field
	end    instant.Time
	plainDelete
}

// asClosed is the reverse of plainTracks.of. It reports whether a closed edge that was placed at a
// time can hold some tracks. It appends to fields.
func (ts tracks) asClosed(placed instant.Time, fields []field) (closedEdge, bool) {
	properties := ts.properties()
	deleted := ts.track(deletes)
	if len(ts)-len(properties) != 2 || len(deleted) != 1 || ts.size() != len(ts) {
		return closedEdge{}, false
	}
	c := closedEdge{fields: fields, end: deleted[0].Time, plainDelete: plainDelete{sequence: deleted[0].Sequence}}
	added := ts.track(adds)
	if added == nil {
		added = ts.track(implicitAdds)
		c.implicitAdd = true
	}
	c.added = added[0].Stamp
	for _, t := range properties {
		if t.versions[0].Stamp != c.added {
			return closedEdge{}, false
		}
		c.fields = append(c.fields, field{nameID(t.id - firstProperty), t.versions[0].value})
	}
	isPlain := added[0].value == "" && deleted[0].value == "" && fitsRow(c.added, c.fields)
	return c, isPlain && c.added.Time == placed && canClose(c.added, deleted[0].Stamp)
}
