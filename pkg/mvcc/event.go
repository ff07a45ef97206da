package mvcc

import (
	"cmp"
	"math"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Stamp orders events: by time, then writer, then sequence.
type Stamp struct {
	Time     instant.Time
	Writer   uint64
	Sequence uint32
}

func (s Stamp) compare(other Stamp) int {
	if s.Time != other.Time {
		return cmp.Compare(s.Time, other.Time)
	}
	return cmp.Or(cmp.Compare(s.Writer, other.Writer), cmp.Compare(s.Sequence, other.Sequence))
}

// Before reports whether s is the earlier of two stamps.
func (s Stamp) Before(other Stamp) bool { return s.compare(other) < 0 }

// endOf returns the last stamp of a time.
func endOf(t instant.Time) Stamp {
	return Stamp{Time: t, Writer: math.MaxUint64, Sequence: math.MaxUint32}
}

// Op is what an event does. Among events with equal stamps, a delete comes last.
type Op uint8

// The three kinds of event.
const (
	Add Op = iota + 1
	Update
	Delete
)

// Property is a name and an opaque value. In an event, an empty value removes
// the property. Of two values with equal stamps, the greater wins.
type Property struct {
	Name, Value string
}

// Event is one change to a vertex or an edge.
type Event struct {
	Stamp
	Op         Op
	Properties []Property
}

// Edge names an edge, which is stored on the home shard of From. Edges that differ only in their
// keys are parallel.
//
// Where a method takes or returns an element, which is a vertex or an edge, an Edge whose
// To is handle.None stands for the vertex From.
type Edge struct {
	From, To  handle.Handle
	Type, Key string
}

// Compare orders elements. Vertices come before edges.
func (e Edge) Compare(other Edge) int {
	switch {
	case e.To == handle.None && other.To != handle.None:
		return -1
	case e.To != handle.None && other.To == handle.None:
		return 1
	}
	return cmp.Or(cmp.Compare(e.From, other.From), cmp.Compare(e.To, other.To), cmp.Compare(e.Type, other.Type), cmp.Compare(e.Key, other.Key))
}

// EdgeEvent is an event on one of the edges from some vertex.
type EdgeEvent struct {
	To        handle.Handle
	Type, Key string
	Event
	// Packed may take the place of the properties of an add. It is a field of each of some [PackedColumn]s, concatenated.
	Packed []byte
}
