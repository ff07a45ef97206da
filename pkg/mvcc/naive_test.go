package mvcc

import (
	"cmp"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// naive keeps every event, and folds them again for each question.
type naive struct {
	edges    map[Edge][]Event
	vertices map[handle.Handle][]Event
}

func newNaive() *naive {
	return &naive{edges: map[Edge][]Event{}, vertices: map[handle.Handle][]Event{}}
}

// fold returns nil for an element that does not exist at t.
func fold(events []Event, t instant.Time) map[string]string {
	events = slices.SortedFunc(slices.Values(events), func(a, b Event) int {
		return cmp.Or(
			cmp.Compare(a.Time, b.Time),
			cmp.Compare(a.Writer, b.Writer),
			cmp.Compare(a.Sequence, b.Sequence),
			cmp.Compare(a.Op, b.Op),
		)
	})
	var state map[string]string
	setBy := map[string]Stamp{}
	for _, e := range events {
		switch {
		case e.Time > t:
		case e.Op == Delete:
			state = nil
		case e.Op == Add && state == nil:
			state = map[string]string{}
			fallthrough
		case state != nil:
			for _, p := range e.Properties {
				if last, set := setBy[p.Name]; !set || last != e.Stamp || p.Value > state[p.Name] {
					state[p.Name], setBy[p.Name] = p.Value, e.Stamp
				}
			}
		}
	}
	for name, value := range state {
		if value == "" {
			delete(state, name)
		}
	}
	return state
}

func (n *naive) edgesAt(t instant.Time, keep func(Edge) bool) map[Edge]map[string]string {
	found := map[Edge]map[string]string{}
	for e, events := range n.edges {
		if state := fold(events, t); state != nil && keep(e) {
			found[e] = state
		}
	}
	return found
}

func asMap(properties []Property, exists bool) map[string]string {
	if !exists {
		return nil
	}
	state := map[string]string{}
	for _, p := range properties {
		state[p.Name] = p.Value
	}
	return state
}

func passes(walk Walk, state map[string]string) bool {
	return !slices.ContainsFunc(walk.Where, func(c Condition) bool { return state[c.Name] == "" || !c.Holds(state[c.Name]) })
}

func (w *Window) has(t instant.Time) bool { return w == nil || w.After < t && t <= w.UpTo }

// follows reports whether a walk takes an edge that exists at t.
func follows(walk Walk, e Edge, events []Event, t instant.Time) bool {
	inWindow := func(add Event) bool { return add.Op == Add && add.Time <= t && walk.Added.has(add.Time) }
	return walk.Takes(e.Type) && slices.ContainsFunc(events, inWindow) && passes(walk, fold(events, t))
}

// firstHop returns the time of an edge's first add in a window that a walk takes, and the state after that add.
func firstHop(walk Walk, e Edge, events []Event, window Window) (instant.Time, map[string]string, bool) {
	for _, add := range slices.SortedFunc(slices.Values(events), func(a, b Event) int { return a.compare(b.Stamp) }) {
		if add.Op != Add || !window.has(add.Time) || !walk.Added.has(add.Time) || !walk.Takes(e.Type) {
			continue
		}
		follow := func(other Event) bool {
			return add.Before(other.Stamp) || other.Stamp == add.Stamp && other.Op == Delete
		}
		if state := fold(slices.DeleteFunc(slices.Clone(events), follow), add.Time); passes(walk, state) {
			return add.Time, state, true
		}
	}
	return 0, nil, false
}

// Takes reports whether the walk follows edges of a type.
func (w Walk) Takes(edgeType string) bool {
	return len(w.Types) == 0 || slices.Contains(w.Types, edgeType)
}
