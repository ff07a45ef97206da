package mvcc

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// run holds links to the 64 targets of one block, as parallel columns in order of target and then of
// source. A run never changes once it is built, apart from the cells of ends. A nil run has no links.
type run struct {
	sources []handle.Handle
	// times and ticks are empty if all the links have one time. A tick is a time in seven bits.
	// Most comparisons need only the tick, so a read of the past seldom touches the times.
	times          []instant.Time
	ticks          []uint8
	ends           []endTime  // empty if no link has an end
	types          []typeCode // empty if all the links have edgeType
	edgeType       typeCode
	oldest, newest instant.Time
	present        uint64                   // a bit for each target that has a link
	firsts         [handle.Block]uint8      // each target's least tick
	starts         [handle.Block + 1]uint32 // where each target's links start in the columns
}

// span returns the range of the columns that holds the links to target.
func (r *run) span(target handle.Handle) (first, end uint32) {
	if r == nil {
		return 0, 0
	}
	return r.starts[target%handle.Block], r.starts[target%handle.Block+1]
}

// since returns the start of the interval of link i.
func (r *run) since(i uint32) instant.Time {
	if len(r.times) == 0 {
		return r.newest
	}
	return r.times[i]
}

// until returns the end of that interval.
func (r *run) until(i uint32) instant.Time {
	if len(r.ends) == 0 {
		return instant.Max
	}
	return r.ends[i].load()
}

func (r *run) typeOf(i uint32) typeCode {
	if len(r.types) == 0 {
		return r.edgeType
	}
	return r.types[i]
}

// tick scales a time between oldest and newest down to seven bits. A later time never has a lesser tick.
func (r *run) tick(t instant.Time) uint8 {
	return uint8(uint64(t-r.oldest) >> max(bits.Len64(uint64(r.newest-r.oldest))-7, 0))
}

func (r *run) size() int {
	if r == nil {
		return 0
	}
	return len(r.sources)
}

// find returns the place of a pair's link, if the run has it.
func (r *run) find(source, target handle.Handle) (uint32, bool) {
	first, end := r.span(target)
	if first == end {
		return 0, false
	}
	i, found := slices.BinarySearch(r.sources[first:end], source)
	return first + uint32(i), found
}

// withEnds returns the run, or a copy of it, with a column of ends.
func (r *run) withEnds() *run {
	if len(r.ends) > 0 {
		return r
	}
	copied := *r
	copied.ends = make([]endTime, len(r.sources))
	return &copied
}

// with returns a run that has these links too, with no ends.
func (r *run) with(links []link) *run {
	if len(links) == 0 {
		return r
	}
	next := r.withRoomFor(links)
	order := orderOf(links)
	at := uint32(0) // where the next link goes
	for target := range handle.Handle(handle.Block) {
		// Merge the target's new links into its old ones, from first up to end.
		first, end := r.span(target)
		for ; len(order) > 0 && links[order[0]].target%handle.Block == target; order = order[1:] {
			l := &links[order[0]]
			if first < end {
				before, _ := slices.BinarySearch(r.sources[first:end], l.source)
				at = next.copyLinks(at, r, first, first+uint32(before))
				first += uint32(before)
			}
			next.sources[at] = l.source
			if len(next.times) > 0 {
				next.times[at] = l.since
			}
			if len(next.types) > 0 {
				next.types[at] = l.edgeType
			}
			at++
		}
		at = next.copyLinks(at, r, first, end)
		next.starts[target+1] = at
		if at > next.starts[target] {
			next.present |= 1 << target
		}
	}
	if len(next.times) > 0 {
		next.setTicks()
	}
	return next
}

// withRoomFor returns an unfilled run that has the columns which r's links and some new ones need.
func (r *run) withRoomFor(links []link) *run {
	next := &run{oldest: links[0].since, newest: links[0].since, edgeType: links[0].edgeType}
	oneTime := r == nil || len(r.times) == 0 && r.newest == next.oldest
	oneType := r == nil || len(r.types) == 0 && r.edgeType == next.edgeType
	for i := range links {
		oneTime = oneTime && links[i].since == next.oldest
		oneType = oneType && links[i].edgeType == next.edgeType
	}
	size := r.size() + len(links)
	next.sources = make([]handle.Handle, size)
	if !oneTime {
		next.times = make([]instant.Time, size)
	}
	if !oneType {
		next.types = make([]typeCode, size)
	}
	if r != nil && len(r.ends) > 0 {
		next.ends = make([]endTime, size)
	}
	return next
}

// orderOf returns the positions of some links of one block, in order of target and then of source.
// It is a counting sort by target. A load's links come in order of source, and need no more than that.
func orderOf(links []link) []uint32 {
	var starts [handle.Block + 1]uint32
	inOrder := true
	for i := range links {
		starts[links[i].target%handle.Block+1]++
		inOrder = inOrder && (i == 0 || links[i-1].source <= links[i].source)
	}
	for target := range handle.Block {
		starts[target+1] += starts[target]
	}
	order := make([]uint32, len(links))
	free := starts
	for i := range links {
		target := links[i].target % handle.Block
		order[free[target]] = uint32(i)
		free[target]++
	}
	bySource := func(a, b uint32) int { return cmp.Compare(links[a].source, links[b].source) }
	for target := 0; !inOrder && target < handle.Block; target++ {
		slices.SortFunc(order[starts[target]:starts[target+1]], bySource)
	}
	return order
}

// copyLinks copies the links from first up to end of an older run to a place in r. It returns the place after them.
func (r *run) copyLinks(at uint32, old *run, first, end uint32) uint32 {
	if first == end {
		return at
	}
	copy(r.sources[at:], old.sources[first:end])
	for i := first; len(r.times) > 0 && i < end; i++ {
		r.times[at+i-first] = old.since(i)
	}
	for i := first; len(r.types) > 0 && i < end; i++ {
		r.types[at+i-first] = old.typeOf(i)
	}
	for i := first; len(r.ends) > 0 && i < end; i++ {
		if until := old.until(i); until < instant.Max {
			r.ends[at+i-first].store(until)
		}
	}
	return at + end - first
}

func (r *run) setTicks() {
	r.oldest, r.newest = slices.Min(r.times), slices.Max(r.times)
	r.ticks = make([]uint8, len(r.times))
	for i, t := range r.times {
		r.ticks[i] = r.tick(t)
	}
	for target := range handle.Handle(handle.Block) {
		if first, end := r.span(target); first < end {
			r.firsts[target] = slices.Min(r.ticks[first:end])
		}
	}
}

// linkedBy returns a bit for each target whose least tick is at most now.
//
// It compares eight ticks at once, as the bytes of a word. Each is subtracted from a byte that holds
// now with its top bit set, and that bit survives unless the tick is greater than now. Multiplying
// by gather then packs the eight surviving bits into the word's top byte.
func (r *run) linkedBy(now uint8) (targets uint64) {
	const ones, gather = 0x0101010101010101, 0x0102040810204080
	for i := 0; i < handle.Block; i += 8 {
		kept := (uint64(now|0x80)*ones - binary.LittleEndian.Uint64(r.firsts[i:])) >> 7 & ones
		targets |= kept * gather >> 56 << i
	}
	return targets
}
