package mvcc

import (
	"encoding/binary"
	"iter"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// arrivals lists events in the order in which they were applied, which need not be the order of
// their times. It covers only the writes that may land at a time that a watcher has already
// passed, so that a change feed can find them. An event's position is its number in that order.
//
// An event is listed before it takes effect, so a reader that sees an effect can find its
// arrival. It is counted only once its whole write has taken effect.
type arrivals struct {
	mu      sync.Mutex // guards log
	log     arrivalLog
	counted atomic.Uint64

	// Only the writer uses these.
	tracking bool // whether a call of TrackArrivals is running
	tag      uint64
}

type arrivalLog struct {
	collected uint64 // how many have been collected, which is the position of events[0]
	events    []arrival
}

// end returns the position after the last event.
func (l arrivalLog) end() uint64 { return l.collected + uint64(len(l.events)) }

// arrival is the stored form of an Arrival.
type arrival struct {
	time     instant.Time
	from, to handle.Handle
	edgeType nameID
	key      string
	tag      uint64
}

// Arrival is an event of a write that was run by [Graph.TrackArrivals].
type Arrival struct {
	Time    instant.Time
	Element Edge
	Tag     uint64
}

// TrackArrivals runs a write, and lists its events as arrivals with the given tag.
func (g *Graph) TrackArrivals(tag uint64, write func()) {
	a := &g.arrivals
	a.tracking = true
	a.tag = tag
	write()
	a.tracking = false
	a.counted.Store(a.log.end())
}

// trackArrival lists an event, if its write is being tracked.
func (g *Graph) trackArrival(t instant.Time, e Edge) {
	a := &g.arrivals
	if !a.tracking {
		return
	}
	event := arrival{time: t, from: e.From, to: e.To, edgeType: g.names.intern(e.Type), key: strings.Clone(e.Key), tag: a.tag}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.log.events = push(a.log.events, event)
}

// ArrivalCount returns the position after the last whole write that was tracked.
func (g *Graph) ArrivalCount() uint64 { return g.arrivals.counted.Load() }

// Arrivals yields the events with first <= position < end, except those that have been collected.
func (g *Graph) Arrivals(first, end uint64) iter.Seq2[uint64, Arrival] {
	return func(yield func(uint64, Arrival) bool) {
		log := g.arrivals.load()
		for position := max(first, log.collected); position < min(end, log.end()); position++ {
			e := log.events[position-log.collected]
			if !yield(position, Arrival{e.time, Edge{e.from, e.to, g.names.text(e.edgeType), e.key}, e.tag}) {
				return
			}
		}
	}
}

func (a *arrivals) load() arrivalLog {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.log
}

// collect drops the leading events that are at or below the horizon.
func (a *arrivals) collect(horizon instant.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	n := 0
	for n < len(a.log.events) && a.log.events[n].time <= horizon {
		n++
	}
	a.log.collected += uint64(n)
	a.log.events = a.log.events[n:]
	if len(a.log.events) < n {
		a.log.events = slices.Clone(a.log.events) // so that the array, now mostly dropped, can be freed
	}
}

// encode appends a record of the arrivals. It has their keys only if some arrival has one.
func (l arrivalLog) encode(b []byte) []byte {
	hasKeys := slices.ContainsFunc(l.events, func(e arrival) bool { return e.key != "" })
	if hasKeys {
		b = append(b, recordKeyedArrivals)
	} else {
		b = append(b, recordArrivals)
	}
	b = binary.AppendUvarint(b, l.collected)
	for _, e := range l.events {
		b = appendTime(b, e.time)
		for _, field := range [...]uint64{uint64(e.from), uint64(e.to), uint64(e.edgeType), e.tag} {
			b = binary.AppendUvarint(b, field)
		}
		if hasKeys {
			b = appendText(b, e.key)
		}
	}
	return b
}

func (a *arrivals) decode(d *decoder, g *Graph, hasKeys bool) {
	a.log = arrivalLog{collected: d.uvarint()}
	for len(d.rest) > 0 {
		e := arrival{
			time:     d.time(),
			from:     handle.Handle(d.below(uint64(handle.None))),
			to:       handle.Handle(d.below(uint64(handle.None) + 1)), // None stands for a vertex
			edgeType: d.name(&g.names),
			tag:      d.uvarint(),
		}
		if hasKeys {
			e.key = string(d.bytes())
		}
		a.log.events = push(a.log.events, e)
		if !g.Holds(e.from) {
			d.fail()
		}
	}
	a.counted.Store(a.log.end())
}
