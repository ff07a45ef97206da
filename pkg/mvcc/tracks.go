package mvcc

import (
	"cmp"
	"slices"
	"sort"

	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// tracks holds events of one element, split by kind: a track of its adds, a track of its deletes,
// and a track of values for each property. The tracks are in order of ID, and none is empty.
type tracks []track

// trackID is one of the first three constants below, or firstProperty plus a property's nameID.
// Checkpoints store these numbers.
type trackID uint32

const (
	adds trackID = iota
	deletes
	// implicitAdds begin a life as adds do, but are not listed as events of the element. One is the
	// add that began the life at the horizon, which garbage collection leaves behind. The others are
	// creations of a vertex; see [Graph.CreateAt].
	implicitAdds
	firstProperty
)

type track struct {
	id       trackID
	versions []version // in order of stamp, with no two equal
}

// version is one event on a track. On a property's track, an empty value removes the property.
type version struct {
	Stamp
	value string
}

func (ts tracks) find(id trackID) (int, bool) {
	return slices.BinarySearchFunc(ts, id, func(t track, id trackID) int { return cmp.Compare(t.id, id) })
}

func (ts tracks) track(id trackID) []version {
	if i, ok := ts.find(id); ok {
		return ts[i].versions
	}
	return nil
}

func (ts tracks) properties() tracks {
	i, _ := ts.find(firstProperty)
	return ts[i:]
}

// newest returns the time of the last version, or instant.Min.
func (ts tracks) newest() instant.Time {
	newest := instant.Min
	for _, t := range ts {
		newest = max(newest, t.versions[len(t.versions)-1].Time)
	}
	return newest
}

// size returns the number of versions.
func (ts tracks) size() (n int) {
	for _, t := range ts {
		n += len(t.versions)
	}
	return n
}

// countBy returns how many versions are at or before t.
func countBy(versions []version, t instant.Time) int {
	n := len(versions)
	if n > 0 && versions[n-1].Time > t {
		n = sort.Search(n, func(i int) bool { return versions[i].Time > t })
	}
	return n
}

// countBefore returns how many versions are before a stamp.
func countBefore(versions []version, stamp Stamp) int {
	return sort.Search(len(versions), func(i int) bool { return versions[i].compare(stamp) >= 0 })
}

// countThrough returns how many versions are at or before a stamp.
func countThrough(versions []version, stamp Stamp) int {
	return sort.Search(len(versions), func(i int) bool { return versions[i].compare(stamp) > 0 })
}

// lastOf returns the last of some versions, or nil.
func lastOf(versions []version) *version {
	if len(versions) == 0 {
		return nil
	}
	return &versions[len(versions)-1]
}

// lastBy returns the newest version at or before t, or nil.
func lastBy(versions []version, t instant.Time) *version {
	return lastOf(versions[:countBy(versions, t)])
}

// newer returns the version that overrides the other. Either may be nil.
func newer(a, b *version) *version {
	if a == nil {
		return b
	}
	if b == nil || cmp.Or(a.compare(b.Stamp), cmp.Compare(a.value, b.value)) >= 0 {
		return a
	}
	return b
}

// mergeTracks changes neither argument, but its result may share memory with them.
func mergeTracks(a, b tracks) tracks {
	if len(a) == 0 {
		return b
	}
	if len(b) == 0 {
		return a
	}
	merged := make(tracks, 0, max(len(a), len(b)))
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0].id < b[0].id:
			merged = append(merged, a[0])
			a = a[1:]
		case a[0].id > b[0].id:
			merged = append(merged, b[0])
			b = b[1:]
		default:
			merged = append(merged, track{a[0].id, mergeVersions(a[0].versions, b[0].versions)})
			a, b = a[1:], b[1:]
		}
	}
	return append(append(merged, a...), b...)
}

// mergeVersions returns a new slice. Of two versions with one stamp, it keeps the greater value.
func mergeVersions(a, b []version) []version {
	merged := make([]version, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		n := 0
		for n < len(a) && a[n].compare(b[0].Stamp) < 0 {
			n++
		}
		merged = append(merged, a[:n]...)
		a = a[n:]
		if len(a) > 0 && a[0].Stamp == b[0].Stamp {
			merged = append(merged, *newer(&a[0], &b[0]))
			a, b = a[1:], b[1:]
		}
		a, b = b, a
	}
	return append(append(merged, a...), b...)
}
