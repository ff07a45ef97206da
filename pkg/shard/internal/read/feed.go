package read

import (
	"cmp"
	"math"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
)

// How a feed corrects the past.
//
// A watcher polls in rounds. Each round covers a range of positions in the shard's list of arrivals, and gives
// the changes after the time that the watcher has passed. An arrival at or before that time is late.
//
// A watcher keeps each element's state at each time that it has been told of. A late event can change the state
// at its own time, and at later times that the feed has passed: a property that it sets shows in every state until
// the next write to that property. A shard keeps nothing for a watcher, and keeps only the element and the time of
// an arrival, so it cannot tell exactly what the watcher holds. It therefore gives the state at every time that
// may depend on the late arrivals, even if that is no change. It also gives the first change after those times,
// which may have been a mere repeat before.
//
// Writes go on meanwhile, so a state that is sent may show arrivals beyond the end of the round. Such a state
// depends on those arrivals, and so the next round sends it again.

// A page is full at minPageChanges changes. But each page of a round goes through all the round's late arrivals,
// so a page grows with the number of late elements, to 1/latePages of it. It is always full at maxPageBytes.
const (
	minPageChanges = 4096
	latePages      = 8
	maxPageBytes   = 4 << 20
)

// Feed returns the next page of changes for a watcher, in order of time, and up to the view's time at most.
func (v View) Feed(request *shardrpc.FeedRequest) (*shardrpc.FeedResponse, error) {
	store := v.partition.Store()
	after := instant.Time(request.GetAfter())   // where the last page of this round ended
	passed := instant.Time(request.GetPassed()) // how far the earlier rounds went
	first, end := request.GetFirst(), request.GetEnd()
	if after >= passed {
		first = end // earlier pages have had all that was late
	}

	// First come the corrections to the times that the watcher has passed.
	late, oldestLate := v.arrivalsBy(passed, first, end)
	page := &changePage{fullAt: max(minPageChanges, len(late)/latePages), through: v.at}
	for _, c := range v.corrections(late, after, min(passed, v.at), end) {
		page.endIfFullBefore(c.time)
		if c.time > page.through {
			break
		}
		change := v.changeAt(c.element, c.time, request.GetAdds())
		if c.always && change.GetBefore() == nil && change.GetAfter() == nil {
			change.Before = new(shardrpc.State) // the watcher may believe that the element exists
		}
		if c.always || differs(change) || hasAdds(change) {
			page.add(change)
		}
	}
	corrected := len(page.changes)

	// Then come the changes at times that are new to it.
	for t, touched := range store.Touched(max(after, passed), v.at) {
		page.endIfFullBefore(t)
		if t > page.through {
			break
		}
		for _, e := range touched {
			change := v.changeAt(e, t, request.GetAdds())
			if differs(change) || hasAdds(change) {
				page.add(change)
			}
		}
	}
	// What arrived after the end is for the next round, though it may have been read just now.
	next, _ := v.arrivalsBy(v.at, end, math.MaxUint64)
	fresh := slices.DeleteFunc(page.changes[corrected:], func(c *shardrpc.Change) bool {
		return next[elementOf(c)].has(instant.Time(c.GetTime()))
	})

	// A watcher may be behind the horizon, as long as nothing that it needs has been collected.
	if oldestLate <= store.Horizon() || store.HasCollected(max(after, passed), first) {
		return nil, fault.Forgotten(v.oldestReadable())
	}
	return &shardrpc.FeedResponse{Changes: page.changes[:corrected+len(fresh)], Through: int64(page.through)}, nil
}

// changePage gathers changes in order of time, and never splits those of one time.
type changePage struct {
	changes []*shardrpc.Change
	bytes   int
	fullAt  int          // a number of changes
	through instant.Time // the page has every change up to this time
}

func (p *changePage) add(c *shardrpc.Change) {
	p.changes = append(p.changes, c)
	p.bytes += c.SizeVT()
}

// endIfFullBefore ends a full page at its last change, if the next change is at a later time.
func (p *changePage) endIfFullBefore(next instant.Time) {
	if p.bytes < maxPageBytes && len(p.changes) < p.fullAt {
		return
	}
	if last := instant.Time(p.changes[len(p.changes)-1].GetTime()); next > last {
		p.through = last
	}
}

// sortedTimes is a set of times.
type sortedTimes []instant.Time

func (s sortedTimes) has(t instant.Time) bool {
	_, found := slices.BinarySearch(s, t)
	return found
}

// arrivalsBy returns the times, by element, of the arrivals from position first up to end that are at or before
// time t. It also returns the oldest of those times, or instant.Max.
func (v View) arrivalsBy(t instant.Time, first, end uint64) (map[mvcc.Edge]sortedTimes, instant.Time) {
	byElement := map[mvcc.Edge]sortedTimes{}
	oldest := instant.Max
	for _, a := range v.partition.Store().Arrivals(first, end) {
		if a.Time <= t {
			byElement[a.Element] = append(byElement[a.Element], a.Time)
			oldest = min(oldest, a.Time)
		}
	}
	for _, times := range byElement {
		slices.Sort(times)
	}
	return byElement, oldest
}

// correction is a time at which a watcher may be wrong about an element.
type correction struct {
	time    instant.Time
	element mvcc.Edge
	always  bool // whether to send it even if the element does not change then
}

// corrections lists, in order, the corrections that some late arrivals call for after one time and up to another.
// The round's arrivals end at position end.
func (v View) corrections(late map[mvcc.Edge]sortedTimes, after, upTo instant.Time, end uint64) []correction {
	timelines := map[mvcc.Edge]mvcc.Timeline{}
	for e, times := range late {
		timeline := v.partition.Store().Timeline(e)
		if timeline.Newest() > after && times[0] <= upTo {
			timelines[e] = timeline
		}
	}
	// The store lists an arrival before its event takes effect. The timelines have been taken by now, so next
	// has every arrival of a later round that is in one of them.
	next, _ := v.arrivalsBy(upTo, end, math.MaxUint64)

	var all []correction
	for e, timeline := range timelines {
		lateTimes, nextTimes := late[e], next[e]
		unseen := func(t instant.Time) bool { return lateTimes.has(t) || nextTimes.has(t) }
		deferred := deferredTimes(timeline, nextTimes)
		followsDependent := false
		for t, dependent := range timeline.DependsOn(unseen) {
			if (dependent || followsDependent) && t > after && t <= upTo && !deferred.has(t) {
				all = append(all, correction{time: t, element: e, always: dependent})
			}
			followsDependent = dependent
		}
	}
	slices.SortFunc(all, func(a, b correction) int {
		return cmp.Or(cmp.Compare(a.time, b.time), a.element.Compare(b.element))
	})
	return all
}

// deferredTimes returns the times of the next round's arrivals at which that round is sure to send a state.
// This round leaves them out.
func deferredTimes(timeline mvcc.Timeline, next sortedTimes) sortedTimes {
	if len(next) == 0 {
		return nil
	}
	var deferred sortedTimes
	for t, dependent := range timeline.DependsOn(next.has) {
		if dependent && next.has(t) {
			deferred = append(deferred, t)
		}
	}
	return deferred
}

// TransactionArrivals lists where each transaction across shards begins among a partition's arrivals, from a
// position on. Only the arrivals of such a transaction have a tag.
func TransactionArrivals(p *fsm.Partition, first uint64) []*shardrpc.Arrival {
	var found []*shardrpc.Arrival
	for position, a := range p.Store().Arrivals(first, math.MaxUint64) {
		if a.Tag != 0 && (len(found) == 0 || found[len(found)-1].GetTransaction() != a.Tag) {
			found = append(found, &shardrpc.Arrival{Transaction: a.Tag, Position: position})
		}
	}
	return found
}
