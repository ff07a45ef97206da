package mvcc

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Timeline is a snapshot of the events of one element. A late event can change the element's state
// long after its own time, and a change feed uses the timeline to find the times affected.
type Timeline struct {
	// created is the time of an add that the history may not hold: a vertex's creation, or the
	// add of a plain edge with no end. It is instant.Max if there is none.
	created instant.Time
	history *history
}

// Timeline returns the timeline of an element of this shard. It copies no events.
func (g *Graph) Timeline(e Edge) Timeline {
	if e.To == handle.None {
		// CreateAt stores the history before the time. Loading the time first thus ensures that the
		// history has any creation that this one replaced.
		created := g.Created(e.From)
		return Timeline{created, g.vertex(e.From).history.Load()}
	}
	a, i := g.locate(e)
	if i < 0 {
		return Timeline{created: instant.Max}
	}
	if a.end(i) < instant.Max || a.history(i) != nil {
		return Timeline{instant.Max, g.fullHistory(a, i)}
	}
	return Timeline{created: a.placedAt(i)}
}

// Newest returns the time of the last event, or instant.Min.
func (l Timeline) Newest() instant.Time {
	if l.created == instant.Max {
		return l.history.newest()
	}
	return max(l.history.newest(), l.created)
}

// step is one version of one track, or the add that Timeline.created stands for.
type step struct {
	version
	id       trackID
	creation bool
}

// rank orders the steps that have one stamp: adds first, then properties, then deletes.
func (s step) rank() int {
	switch {
	case s.id == deletes:
		return 2
	case s.id >= firstProperty:
		return 1
	}
	return 0
}

// steps lists the timeline's steps in the order in which they take effect.
func (l Timeline) steps() (steps []step) {
	if l.created < instant.Max {
		steps = append(steps, step{version: version{Stamp: l.history.creationStamp(l.created)}, id: adds, creation: true})
	}
	for _, track := range l.history.tracks() {
		for _, v := range track.versions {
			steps = append(steps, step{version: v, id: track.id})
		}
	}
	slices.SortFunc(steps, func(a, b step) int { return cmp.Or(a.compare(b.Stamp), cmp.Compare(a.rank(), b.rank())) })
	return steps
}

// DependsOn yields the time of each event, in order, and whether the state at that time may depend
// on the optional events, which are those at the times for which optional returns true. If it
// yields false, the state is the same whichever of the optional events are left out.
func (l Timeline) DependsOn(optional func(instant.Time) bool) iter.Seq2[instant.Time, bool] {
	return func(yield func(instant.Time, bool) bool) {
		var states possibleStates
		steps := l.steps()
		for i, s := range steps {
			states.apply(s, optional(s.Time))
			endsTime := i == len(steps)-1 || steps[i+1].Time != s.Time
			if endsTime && !yield(s.Time, states.differ()) {
				return
			}
		}
	}
}

// possibleStates sums up all the states that an element can have, if optional events may be left out.
type possibleStates struct {
	mayExist, mustExist bool
	deleted             bool             // whether there has been any delete
	present             map[trackID]bool // the properties that have a value in some of them
	varying             map[trackID]bool // the properties that are not the same in all
}

// differ reports whether there may be more than one possible state.
func (p *possibleStates) differ() bool { return p.mayExist != p.mustExist || len(p.varying) > 0 }

func (p *possibleStates) apply(s step, optional bool) {
	switch {
	case s.creation && p.deleted: // after a delete, only an explicit add is sure to bring a vertex back
		p.mayExist = true
	case s.id == adds || s.id == implicitAdds:
		p.mayExist = true
		p.mustExist = p.mustExist || !optional
	case s.id == deletes && optional:
		p.deleted = true
		p.mustExist = false
		maps.Copy(p.varying, p.present)
	case s.id == deletes:
		*p = possibleStates{deleted: true}
	case p.mayExist:
		p.set(s.id, s.value, optional || !p.mustExist)
	}
}

// set applies a write to a property. An optional value makes the property vary even if the property
// has that value already, since it may have replaced a lesser value with the same stamp.
func (p *possibleStates) set(id trackID, value string, optional bool) {
	if p.present == nil {
		p.present, p.varying = map[trackID]bool{}, map[trackID]bool{}
	}
	if value != "" {
		p.present[id] = true
	} else if !optional {
		delete(p.present, id)
	}
	if optional && p.present[id] {
		p.varying[id] = true
	} else {
		delete(p.varying, id)
	}
}

// Times lists, in order, the times at which an element of this shard has had events. The caller
// must ignore those at or below the horizon, which garbage collection may have left behind.
func (g *Graph) Times(e Edge) (times []instant.Time) {
	var h *history
	if e.To == handle.None {
		times = append(times, g.Created(e.From))
		h = g.vertex(e.From).history.Load()
	} else if a, i := g.locate(e); i >= 0 {
		times = append(times, a.placedAt(i))
		h = g.fullHistory(a, i)
	}
	for _, track := range h.tracks() {
		if track.id == implicitAdds {
			continue
		}
		for _, v := range track.versions {
			times = append(times, v.Time)
		}
	}
	slices.Sort(times)
	return slices.Compact(times)
}
