package mvcc

import (
	"cmp"
	"slices"
	"sort"

	"github.com/yoregraph/yoregraph/internal/instant"
)

// history is the events of one element, sorted into tracks: its adds, its
// deletes, and the values of each property. A read is a binary search in each
// track, and an event that arrives late is an insertion, with nothing to fold
// again. Keeping whole states instead would copy every property at each update.
//
// A history never changes once it is published. A nil one has no events.
type history struct {
	tracks []track // in order of ID
}

// trackID is one of the first three, or firstProperty plus a property's nameID.
type trackID uint32

const (
	adds trackID = iota
	deletes
	founding // the add that began the life at the horizon, once collection has been by
	firstProperty
)

type track struct {
	id       trackID
	versions []version // in order of stamp, with no two equal
}

type version struct {
	Stamp
	value string
}

func (h *history) find(id trackID) (int, bool) {
	return slices.BinarySearchFunc(h.tracks, id, func(t track, id trackID) int { return cmp.Compare(t.id, id) })
}

func (h *history) track(id trackID) []version {
	if h == nil {
		return nil
	}
	if i, ok := h.find(id); ok {
		return h.tracks[i].versions
	}
	return nil
}

func (h *history) properties() []track {
	if h == nil {
		return nil
	}
	i, _ := h.find(firstProperty)
	return h.tracks[i:]
}

// countBy returns how many versions are at or before t.
func countBy(versions []version, t instant.Time) int {
	n := len(versions)
	if n > 0 && versions[n-1].Time > t {
		n = sort.Search(n, func(i int) bool { return versions[i].Time > t })
	}
	return n
}

// lastBy returns the newest version at or before t, or nil.
func lastBy(versions []version, t instant.Time) *version {
	if n := countBy(versions, t); n > 0 {
		return &versions[n-1]
	}
	return nil
}

// life returns the add that began the life which the element has at t.
func (h *history) life(t instant.Time) (Stamp, bool) {
	deleted := lastBy(h.track(deletes), t)
	for _, id := range [...]trackID{founding, adds} {
		added := h.track(id)
		if deleted != nil {
			added = added[sort.Search(len(added), func(i int) bool { return added[i].compare(deleted.Stamp) > 0 }):]
		}
		if len(added) > 0 && added[0].Time <= t {
			return added[0].Stamp, true
		}
	}
	return Stamp{}, false
}

// newest returns the time of the last event.
func (h *history) newest() instant.Time {
	newest := instant.Min
	for i := 0; h != nil && i < len(h.tracks); i++ {
		versions := h.tracks[i].versions
		newest = max(newest, versions[len(versions)-1].Time)
	}
	return newest
}

// state returns the properties at t of a life that began at since.
func (h *history) state(since Stamp, t instant.Time, n *names) []Property {
	var state []Property
	for _, track := range h.properties() {
		if v := lastBy(track.versions, t); v != nil && v.value != "" && v.compare(since) >= 0 {
			state = append(state, Property{Name: n.text(nameID(track.id - firstProperty)), Value: v.value})
		}
	}
	return state
}

// with returns a history that has these events too.
func (h *history) with(n *names, events ...Event) *history {
	e := historyEdit{next: new(history)}
	if h != nil {
		e.next.tracks = slices.Clone(h.tracks)
	}
	for _, event := range events {
		switch event.Op {
		case Delete:
			e.insert(deletes, version{Stamp: event.Stamp})
			continue
		case Add:
			e.insert(adds, version{Stamp: event.Stamp})
		case Update:
		}
		for _, p := range event.Properties {
			e.insert(firstProperty+trackID(n.intern(p.Name)), version{event.Stamp, p.Value})
		}
	}
	return e.finish()
}

// historyEdit builds the next history. Versions that come in order are appended
// in place, out of readers' sight. A track that gets one out of order is copied,
// and sorted once at the end.
type historyEdit struct {
	next     *history
	unsorted map[trackID]bool
}

func (e *historyEdit) insert(id trackID, v version) {
	i, ok := e.next.find(id)
	if !ok {
		e.next.tracks = slices.Insert(e.next.tracks, i, track{id: id})
	}
	t := &e.next.tracks[i]
	if n := len(t.versions); n > 0 && !e.unsorted[id] && t.versions[n-1].compare(v.Stamp) >= 0 {
		if e.unsorted == nil {
			e.unsorted = map[trackID]bool{}
		}
		e.unsorted[id] = true
		t.versions = slices.Clip(t.versions) // so that push copies
	}
	t.versions = push(t.versions, v)
}

func (e *historyEdit) finish() *history {
	for id := range e.unsorted {
		i, _ := e.next.find(id)
		t := &e.next.tracks[i]
		slices.SortFunc(t.versions, func(a, b version) int {
			return cmp.Or(a.compare(b.Stamp), cmp.Compare(b.value, a.value))
		})
		t.versions = slices.CompactFunc(t.versions, func(a, b version) bool { return a.Stamp == b.Stamp })
	}
	return e.next
}
