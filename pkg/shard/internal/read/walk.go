package read

import (
	"math"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// DecodeWalk converts a request's choice of edges to the store's. The result is not safe for concurrent use.
// A caller that passes on a walk's window must also use [View.Earliest].
func DecodeWalk(w *shardrpc.Walk) mvcc.Walk {
	walk := mvcc.Walk{Forwards: w.GetForwards(), Backwards: w.GetBackwards(), Types: w.GetTypes()}
	if hasWindow(w) {
		walk.Added = &mvcc.Window{After: instant.Min, UpTo: instant.Max}
		if w.Since != nil {
			walk.Added.After = instant.Time(w.GetSince())
		}
		if w.Until != nil {
			walk.Added.UpTo = instant.Time(w.GetUntil())
		}
	}
	for _, search := range w.GetWhere() {
		var key []byte // reused from value to value
		holds := func(value string) bool {
			key = props.AppendSortKey(key[:0], value)
			return pairs.Matches(search, key)
		}
		walk.Where = append(walk.Where, mvcc.Condition{Name: search.GetProperty(), Holds: holds})
	}
	return walk
}

func hasWindow(w *shardrpc.Walk) bool { return w != nil && (w.Since != nil || w.Until != nil) }

// Earliest returns the view of the earliest time that a walk reads, which is the view whose horizon the caller must
// check. A window reads the adds within it, so Earliest fails if the graph may have forgotten one of those.
func (v View) Earliest(w *shardrpc.Walk) (View, error) {
	if !hasWindow(w) {
		return v, nil
	}
	if w.Since != nil {
		since := instant.Time(w.GetSince())
		if oldest := v.oldestReadable(); since < oldest {
			return View{}, fault.Forgotten(oldest)
		}
		return NewView(v.partition, min(since, v.at)), nil
	}
	first := v.partition.Store().Oldest()
	if oldest, forgotten := v.forgotten(); forgotten {
		return View{}, fault.New(fault.TooOld, "until with no since needs the graph's whole past, and the graph has forgotten "+
			"some of it; give a since at or after the oldest readable time, which is %s", oldest).At(oldest)
	}
	return NewView(v.partition, min(first-1, v.at)), nil
}

// forgotten returns the oldest readable time, and whether the partition has had an event at or before it. Such an
// event counts as forgotten whether or not it has been collected yet.
func (v View) forgotten() (oldest instant.Time, _ bool) {
	// An event is noted as collected before it leaves the journal, so in this order none is missed.
	first := v.partition.Store().Oldest()
	collected := v.hasCollected(instant.Min)
	oldest = v.oldestReadable()
	return oldest, collected || first <= oldest
}

// hasCollected reports whether garbage collection has removed an event after a time.
func (v View) hasCollected(after instant.Time) bool {
	const noArrival = math.MaxUint64
	return v.partition.Store().HasCollected(after, noArrival)
}
