package mvcc

import (
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/tidwall/btree"
)

// entrySet is the sorted set that holds the journal. A graph with times has an entry for each event, and
// a B-tree of single entries is half empty. So this is a B-tree of pages, each of which is allocated to fit.
//
// A reader works on a copy of the tree, which shares its nodes and pages. So the writer changes a page in
// place only if no copy has been made since the page was. Otherwise it appends beyond the length that
// readers know, or makes a new page.
type entrySet struct {
	mu     sync.Mutex // guards the other fields
	pages  *btree.BTreeG[entryPage]
	size   int
	copies uint64 // how many readers have copied the tree
}

// entryPage holds the entries from low up to the next page's low. It is never empty.
type entryPage struct {
	low     entry
	entries []entry
	copies  uint64 // entrySet.copies when its array was made
}

// maxPageEntries bounds what the insertion of one entry copies.
const maxPageEntries = 128

// leastEntry precedes or equals every entry.
var leastEntry = entry{time: math.MinInt64}

func newEntrySet() *entrySet {
	less := func(a, b entryPage) bool { return a.low.compare(b.low) < 0 }
	return &entrySet{pages: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

// pageFor returns the page that would hold an entry. If it precedes all pages, that is a new one.
func pageFor(pages *btree.BTreeG[entryPage], e entry) entryPage {
	found := entryPage{low: leastEntry}
	pages.Descend(entryPage{low: e}, func(p entryPage) bool {
		found = p
		return false
	})
	return found
}

// add inserts entries, which must be sorted and distinct. The set may have some of them already.
func (s *entrySet) add(sorted ...entry) {
	for len(sorted) > 0 {
		sorted = sorted[s.addToOnePage(sorted):]
	}
}

// addToOnePage inserts the leading entries that belong to one page, and returns their number.
func (s *entrySet) addToOnePage(sorted []entry) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := pageFor(s.pages, sorted[0])
	if len(sorted) > 1 {
		s.pages.Ascend(entryPage{low: sorted[0]}, func(next entryPage) bool {
			if next.low == p.low {
				return true
			}
			n, _ := slices.BinarySearchFunc(sorted, next.low, entry.compare)
			sorted = sorted[:n]
			return false
		})
	}

	old := len(p.entries)
	goesLast := old == 0 || p.entries[old-1].compare(sorted[0]) < 0
	switch {
	case goesLast && old+len(sorted) <= maxPageEntries:
		p.entries = append(p.entries, sorted...)
		s.pages.Set(p)
		s.size += len(sorted)
	case goesLast && old > 0: // leave the page full, since entries mostly come in order
		s.store(sorted[0], sorted)
		s.size += len(sorted)
	case len(sorted) == 1 && old < maxPageEntries && p.copies == s.copies:
		if i, found := slices.BinarySearchFunc(p.entries, sorted[0], entry.compare); !found {
			p.entries = slices.Insert(p.entries, i, sorted[0])
			s.pages.Set(p)
			s.size++
		}
	default:
		merged := mergeEntries(p.entries, sorted)
		s.store(p.low, merged)
		s.size += len(merged) - old
	}
	return len(sorted)
}

// store copies entries into as few pages as can hold them, of about equal size. The first page starts at low.
func (s *entrySet) store(low entry, entries []entry) {
	pages := (len(entries) + maxPageEntries - 1) / maxPageEntries
	for i := range pages {
		some := entries[i*len(entries)/pages : (i+1)*len(entries)/pages]
		if i > 0 {
			low = some[0]
		}
		s.pages.Set(entryPage{low, slices.Clone(some), s.copies})
	}
}

// mergeEntries returns the union of two sorted lists. It may be one of them.
func mergeEntries(a, b []entry) []entry {
	if len(a) == 0 {
		return b
	}
	merged := make([]entry, 0, len(a)+len(b))
	for _, e := range b {
		n, found := slices.BinarySearchFunc(a, e, entry.compare)
		merged = append(merged, a[:n]...)
		a = a[n:]
		if !found {
			merged = append(merged, e)
		}
	}
	return append(merged, a...)
}

func (s *entrySet) len() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.size
}

// first returns the least entry, if there is one.
func (s *entrySet) first() (entry, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, ok := s.pages.Min()
	if !ok {
		return entry{}, false
	}
	return p.entries[0], true
}

// dropFirst removes that entry, which must exist.
func (s *entrySet) dropFirst() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.size--
	p, _ := s.pages.Min()
	if len(p.entries) == 1 {
		s.pages.Delete(p)
	} else {
		p.entries = p.entries[1:]
		s.pages.Set(p)
	}
}

// from yields, in order, the entries from start on, as they were when the iteration began.
func (s *entrySet) from(start entry) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		s.mu.Lock()
		pages := s.pages.Copy()
		s.copies++
		s.mu.Unlock()
		pages.Ascend(pageFor(pages, start), func(p entryPage) bool {
			skip, _ := slices.BinarySearchFunc(p.entries, start, entry.compare)
			return !slices.ContainsFunc(p.entries[skip:], func(e entry) bool { return !yield(e) })
		})
	}
}
