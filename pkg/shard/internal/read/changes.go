package read

import (
	"cmp"
	"iter"
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Changes lists the history of the element that a request names, or else what differs between the request's
// earlier time and the view's. The list reads the past too, so it comes with a view of the earliest time that it
// reads. That is the view whose horizon the caller must check.
func (v View) Changes(request *shardrpc.ChangesRequest) (_ iter.Seq[*shardrpc.Change], earliest View, _ error) {
	oldest := v.oldestReadable()
	if of := request.GetOf(); of != nil {
		oldest = min(v.at, oldest)
		return v.history(elementOf(of), oldest, request.GetAdds()), NewView(v.partition, oldest), nil
	}
	since := instant.Time(request.GetSince())
	if since < oldest {
		return nil, View{}, fault.Forgotten(oldest)
	}
	return v.difference(since), NewView(v.partition, since), nil
}

// history lists an element's changes after the oldest time. If the element exists at that time, one change
// comes first that stands for all the earlier ones.
func (v View) history(e mvcc.Edge, oldest instant.Time, withAdds bool) iter.Seq[*shardrpc.Change] {
	return func(yield func(*shardrpc.Change) bool) {
		if !v.partition.Holds(e.From) {
			return
		}
		if kept := v.Change(e, instant.Min, oldest); kept.GetAfter() != nil {
			kept.Before = nil
			kept.Kept = true
			if !yield(kept) {
				return
			}
		}
		for _, t := range v.partition.Store().Times(e) {
			if t <= oldest || t > v.at {
				continue
			}
			c := v.changeAt(e, t, withAdds)
			if c.GetBefore() == nil && c.GetAfter() == nil && !hasAdds(c) { // the event found the element absent, and left it so
				continue
			}
			if !yield(c) {
				return
			}
		}
	}
}

// difference lists the elements whose state at the view's time is not what it was at an earlier time.
func (v View) difference(since instant.Time) iter.Seq[*shardrpc.Change] {
	return func(yield func(*shardrpc.Change) bool) {
		var touched []mvcc.Edge
		for _, some := range v.partition.Store().Touched(since, v.at) {
			touched = append(touched, some...)
		}
		slices.SortFunc(touched, mvcc.Edge.Compare)
		for _, e := range slices.Compact(touched) {
			c := v.Change(e, since, v.at)
			if differs(c) && !yield(c) {
				return
			}
		}
	}
}

// Change gives an element's states at any two times. The states may be equal.
func (v View) Change(e mvcc.Edge, before, after instant.Time) *shardrpc.Change {
	return &shardrpc.Change{
		Time:   int64(after),
		From:   uint32(e.From),
		To:     uint32(e.To),
		Type:   e.Type,
		Key:    e.Key,
		Before: v.stateAt(e, before),
		After:  v.stateAt(e, after),
	}
}

// changeAt gives what the events of one time did to an element, and if asked, which of them were adds. The
// adds of a vertex are no hops, so they are given only where nothing else shows that the vertex was there.
func (v View) changeAt(e mvcc.Edge, t instant.Time, withAdds bool) *shardrpc.Change {
	c := v.Change(e, t-1, t)
	isSeenVertex := e.To == handle.None && (c.GetBefore() != nil || c.GetAfter() != nil)
	if !withAdds || isSeenVertex || !v.partition.Holds(e.From) {
		return c
	}
	var states []*shardrpc.State
	for _, properties := range v.graph.AddsAt(e, t) {
		states = append(states, stateOf(properties))
	}
	states = slices.CompactFunc(states, pairs.Equal)
	c.Adds = &shardrpc.Adds{States: states}
	if last := len(states) - 1; last >= 0 && pairs.Equal(states[last], c.GetAfter()) {
		c.Adds = &shardrpc.Adds{States: states[:last], Last: true}
	}
	return c
}

func hasAdds(c *shardrpc.Change) bool {
	return c.GetAdds().GetLast() || len(c.GetAdds().GetStates()) > 0
}

// stateAt returns an element's properties in order of name, or nil if it does not exist at that time.
func (v View) stateAt(e mvcc.Edge, t instant.Time) *shardrpc.State {
	properties, exists := v.partition.At(t).Element(e)
	if !exists {
		return nil
	}
	return stateOf(properties)
}

func stateOf(properties []mvcc.Property) *shardrpc.State {
	slices.SortFunc(properties, func(a, b mvcc.Property) int { return cmp.Compare(a.Name, b.Name) })
	return &shardrpc.State{Properties: encodeProperties(properties)}
}

func differs(c *shardrpc.Change) bool { return !pairs.Equal(c.GetBefore(), c.GetAfter()) }

func elementOf(c *shardrpc.Change) mvcc.Edge {
	return mvcc.Edge{From: handle.Handle(c.GetFrom()), To: handle.Handle(c.GetTo()), Type: c.GetType(), Key: c.GetKey()}
}
