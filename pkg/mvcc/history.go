package mvcc

import (
	"slices"
	"sort"
	"strings"

	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// history holds the events of one element, sorted into tracks. A read is a binary
// search in each track, and an event that arrives late is an insertion, with nothing
// to fold again. Keeping whole states instead would copy every property at each update.
//
// A history never changes once it is published, so a write copies the list of tracks,
// and a late event copies its track as well. Those copies must stay small, or n events
// would cost n². So when a late event meets a long track, or the list has grown long,
// the tracks are frozen as a level, and writes go on in an empty list. Levels of like
// size are merged, as in a log-structured merge tree. There are thus O(log n) of them,
// each version is copied O(log n) times, and a read searches them all. Nearly every
// history has none.
//
// Levels make no difference to any answer or checkpoint. A nil history has no events.
type history struct {
	active tracks // the tracks that take writes
	frozen *level // the smallest level, or nil
}

// level is a set of tracks that take no more writes. Its times may overlap those of any other level.
type level struct {
	tracks tracks
	size   int          // in versions; less than half of the next level's
	newest instant.Time // here or in the levels that follow
	next   *level
}

// These limit what one write copies: the number of active tracks, and the length of a track into
// which a late event is inserted. The limits are generous until a history has a level, so that
// ordinary elements never get one.
const (
	maxTracks, maxTracksWithLevels     = 256, 32
	maxVersions, maxVersionsWithLevels = 32, 4
)

// newHistory returns a history that takes ownership of the given tracks.
func newHistory(ts tracks) *history {
	h := &history{active: ts}
	if len(ts) > maxTracks {
		h.freeze()
	}
	return h
}

// isEmpty reports whether h has no events.
func (h *history) isEmpty() bool { return h == nil || len(h.active) == 0 && h.frozen == nil }

// tracks returns all the events, read-only. It may take time in proportion to them,
// so it is for callers that visit them all.
func (h *history) tracks() tracks {
	if h == nil {
		return nil
	}
	all := h.active
	for l := h.frozen; l != nil; l = l.next {
		all = mergeTracks(all, l.tracks)
	}
	return all
}

// lastBy returns a track's newest version at or before t, or nil.
func (h *history) lastBy(id trackID, t instant.Time) *version {
	if h == nil {
		return nil
	}
	last := lastBy(h.active.track(id), t)
	for l := h.frozen; l != nil; l = l.next {
		last = newer(last, lastBy(l.tracks.track(id), t))
	}
	return last
}

// lastBefore returns a track's newest version before a stamp, or nil.
func (h *history) lastBefore(id trackID, stamp Stamp) *version {
	return h.lastCounted(id, stamp, countBefore)
}

// lastThrough returns a track's newest version at or before a stamp, or nil.
func (h *history) lastThrough(id trackID, stamp Stamp) *version {
	return h.lastCounted(id, stamp, countThrough)
}

// lastCounted returns the newest of the versions of a track that count takes from its start.
func (h *history) lastCounted(id trackID, stamp Stamp, count func([]version, Stamp) int) *version {
	if h == nil {
		return nil
	}
	versions := h.active.track(id)
	last := lastOf(versions[:count(versions, stamp)])
	for l := h.frozen; l != nil; l = l.next {
		versions = l.tracks.track(id)
		last = newer(last, lastOf(versions[:count(versions, stamp)]))
	}
	return last
}

// first returns the oldest version of a track whose stamp is late enough, or nil.
// If lateEnough is nil, every stamp is late enough.
func (h *history) first(id trackID, lateEnough func(Stamp) bool) (first *version) {
	if h == nil {
		return nil
	}
	for ts, l := h.active, h.frozen; ; ts, l = l.tracks, l.next {
		versions := ts.track(id)
		if lateEnough != nil {
			versions = versions[sort.Search(len(versions), func(i int) bool { return lateEnough(versions[i].Stamp) }):]
		}
		if len(versions) > 0 && (first == nil || versions[0].compare(first.Stamp) < 0) {
			first = &versions[0]
		}
		if l == nil {
			return first
		}
	}
}

// life reports whether the element exists at t. If it does, life returns the stamp at which its
// current life began: that of the first add after the last delete.
func (h *history) life(t instant.Time) (Stamp, bool) {
	added := h.firstAddAfter(h.lastBy(deletes, t))
	if added == nil || added.Time > t {
		return Stamp{}, false
	}
	return added.Stamp, true
}

// firstAddAfter returns the add that begins the life after a delete, or nil. With no delete, that is the first life.
func (h *history) firstAddAfter(deleted *version) *version {
	var afterDelete func(Stamp) bool
	if deleted != nil {
		afterDelete = func(s Stamp) bool { return s.compare(deleted.Stamp) > 0 }
	}
	// The earlier of an add and an implicit add begins the life. In cluster version 1 that is
	// always the implicit add, since it is at or below the horizon, where no leader admits an
	// add. So this rule does not change how an old log replays.
	added := h.first(adds, afterDelete)
	implicit := h.first(implicitAdds, afterDelete)
	if implicit != nil && (added == nil || implicit.Before(added.Stamp)) {
		return implicit
	}
	return added
}

// addedAfter reports whether there is an add that follows a stamp.
func (h *history) addedAfter(stamp Stamp) bool {
	return h.first(adds, stamp.Before) != nil || h.first(implicitAdds, stamp.Before) != nil
}

// newest returns the time of the last event.
func (h *history) newest() instant.Time {
	switch {
	case h == nil:
		return instant.Min
	case h.frozen == nil:
		return h.active.newest()
	}
	return max(h.active.newest(), h.frozen.newest)
}

// visibleIn reports whether v, which may be nil, gives its property a value in the life
// that began at since. A value from an earlier life does not count.
func (v *version) visibleIn(since Stamp) bool {
	return v != nil && v.value != "" && v.compare(since) >= 0
}

// state returns the properties at t of a life that began at since.
func (h *history) state(since Stamp, t instant.Time, n *names) (state []Property) {
	if h == nil {
		return nil
	}
	if h.frozen != nil {
		return h.stateOfLevels(since, t, n)
	}
	for _, track := range h.active.properties() {
		if v := lastBy(track.versions, t); v.visibleIn(since) {
			state = append(state, Property{Name: n.text(nameID(track.id - firstProperty)), Value: v.value})
		}
	}
	return state
}

// stateOfLevels is state for a history with levels. It merges the levels' tracks in order of ID.
func (h *history) stateOfLevels(since Stamp, t instant.Time, n *names) (state []Property) {
	unread := append(make([]tracks, 0, 16), h.active.properties())
	for l := h.frozen; l != nil; l = l.next {
		unread = append(unread, l.tracks.properties())
	}
	for {
		var least *track
		for _, ts := range unread {
			if len(ts) > 0 && (least == nil || ts[0].id < least.id) {
				least = &ts[0]
			}
		}
		if least == nil {
			return state
		}
		var v *version
		for i, ts := range unread {
			if len(ts) > 0 && ts[0].id == least.id {
				v = newer(v, lastBy(ts[0].versions, t))
				unread[i] = ts[1:]
			}
		}
		if v.visibleIn(since) {
			state = append(state, Property{Name: n.text(nameID(least.id - firstProperty)), Value: v.value})
		}
	}
}

// with returns a history that has these events too. It may append in place to h's tracks, beyond
// the lengths that readers know, so it must be called only on an element's latest history.
func (h *history) with(n *names, events ...Event) *history {
	next := h.successor()
	inserted := 0
	for _, event := range events {
		inserted += 1 + len(event.Properties)
		switch event.Op {
		case Delete:
			next.insert(deletes, version{Stamp: event.Stamp})
			continue
		case Add:
			next.insert(adds, version{Stamp: event.Stamp})
		case Update:
		}
		for _, p := range event.Properties {
			next.insert(firstProperty+trackID(n.intern(p.Name)), version{event.Stamp, strings.Clone(p.Value)})
		}
	}
	// A write that is at least a quarter of the levels' size can afford to merge them, which speeds up reads.
	if next.frozen != nil && 4*inserted >= next.frozen.totalSize() {
		return newHistory(next.tracks())
	}
	return next
}

// withCreation is like with, but adds the creation of a vertex.
func (h *history) withCreation(stamp Stamp) *history {
	next := h.successor()
	next.insert(implicitAdds, version{Stamp: stamp})
	return next
}

// successor returns a copy that owns its list of tracks.
func (h *history) successor() *history {
	if h == nil {
		return new(history)
	}
	return &history{active: slices.Clone(h.active), frozen: h.frozen}
}

// insert adds a version to a history that is not yet published, and that owns its list of tracks.
func (h *history) insert(id trackID, v version) {
	mostTracks, mostVersions := maxTracks, maxVersions
	if h.frozen != nil {
		mostTracks, mostVersions = maxTracksWithLevels, maxVersionsWithLevels
	}
	i, found := h.active.find(id)
	switch {
	case !found && len(h.active) < mostTracks:
		h.active = slices.Insert(h.active, i, track{id, []version{v}})
	case found && lastOf(h.active[i].versions).compare(v.Stamp) < 0:
		h.active[i].versions = push(h.active[i].versions, v)
	case found && len(h.active[i].versions) < mostVersions:
		h.active[i].versions = mergeVersions(h.active[i].versions, []version{v})
	default:
		h.freeze()
		h.active = tracks{{id, []version{v}}}
	}
}

// freeze makes a level of the active tracks, in a history that is not yet published.
func (h *history) freeze() {
	l := &level{tracks: h.active, size: h.active.size(), newest: h.newest(), next: h.frozen}
	for l.next != nil && 2*l.size >= l.next.size {
		l.tracks = mergeTracks(l.tracks, l.next.tracks)
		l.size = l.tracks.size()
		l.next = l.next.next
	}
	h.active, h.frozen = nil, l
}

func (l *level) totalSize() (size int) {
	for ; l != nil; l = l.next {
		size += l.size
	}
	return size
}
