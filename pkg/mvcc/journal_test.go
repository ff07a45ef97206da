package mvcc

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Each reader has its own goroutine, so that one's lock cannot hide another's lack
// of one from the race detector.
func TestTheJournalIsReadBesideTheWriter(t *testing.T) {
	const edges = 500
	g := withVertices(1)
	g.Collect(1000)
	readers := map[string]func() int{
		"Versions": g.JournalLen,
		"Size":     func() int { _, n := g.Size(); return n },
		"Newest":   func() int { return int(max(g.Newest(), 1000) - 1000) },
		"Activity": func() (n int) {
			for range g.Activity() {
				n++
			}
			return n
		},
		"Touched": func() (n int) {
			for range g.Touched(1000, instant.Max) {
				n++
			}
			return n
		},
	}
	var all sync.WaitGroup
	for name, read := range readers {
		all.Go(func() {
			for last, i := 0, 0; i < 100; i++ {
				n := read()
				if n < last || n > edges {
					t.Errorf("%s went from %d to %d", name, last, n)
				}
				last = n
			}
		})
	}
	for to := range handle.Handle(edges) {
		g.ApplyEdges(0, EdgeEvent{To: to, Event: event(1001+instant.Time(to), Add)})
	}
	all.Wait()
	for name, read := range readers {
		if n := read(); n != edges {
			t.Errorf("%s ends at %d, not %d", name, n, edges)
		}
	}
}

func TestAnEntrySetHoldsWhatASortedListDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	s := newEntrySet()
	var want []entry
	for round := range 600 {
		batch := make([]entry, []int{1, 1, 2, 5, 3 * maxPageEntries}[random.IntN(5)])
		spread := []int{3, 40, 700}[random.IntN(3)] // the least puts a batch at the end
		for i := range batch {
			batch[i] = entry{time: instant.Time(round - random.IntN(spread)), from: handle.Handle(random.IntN(20))}
		}
		slices.SortFunc(batch, entry.compare)
		s.add(slices.Compact(slices.Clone(batch))...)
		want = append(want, batch...)
		slices.SortFunc(want, entry.compare)
		want = slices.Compact(want)
		for n := random.IntN(min(len(want), maxPageEntries) + 1); n > 0; n-- {
			if first, _ := s.first(); first != want[0] {
				t.Fatalf("in round %d the first entry is %v, not %v", round, first, want[0])
			}
			s.dropFirst()
			want = want[1:]
		}
		if random.IntN(4) > 0 { // the writer changes pages in place only while nobody reads
			continue
		}
		start := batch[0]
		skip, _ := slices.BinarySearchFunc(want, start, entry.compare)
		if s.len() != len(want) || !slices.Equal(slices.Collect(s.from(start)), want[skip:]) {
			t.Fatalf("in round %d the set has %d entries, not %d, or lists the wrong ones from %v", round, s.len(), len(want), start)
		}
	}
}

func TestAReaderOfAnEntrySetSeesNoLaterEntry(t *testing.T) {
	s := newEntrySet()
	for at := range instant.Time(5) {
		s.add(entry{time: 10 * at})
	}
	var seen []instant.Time
	for e := range s.from(leastEntry) {
		s.add(entry{time: e.time + 5})
		seen = append(seen, e.time)
	}
	if !slices.Equal(seen, []instant.Time{0, 10, 20, 30, 40}) || s.len() != 10 {
		t.Errorf("the reader saw %v, and the set has %d entries", seen, s.len())
	}
}
