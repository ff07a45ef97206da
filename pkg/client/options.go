package client

import (
	"math"
	"strings"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// WriteOption is data for a write ([Props], [Labels], [RemoveLabels], [Type], [EdgeKey], [Near]),
// a condition ([IfAbsent], [IfPresent], [IfUnchangedSince]), or a setting for a whole
// request ([RequestID], [OwnTime], [Writer], [Backfill]).
type WriteOption interface{ applyWrite(*writeOptions) }

// ReadOption is a setting for a read. A read ignores those that do not concern it.
type ReadOption interface{ applyRead(*readOptions) }

type writeOptions struct {
	props                Props
	labels, removeLabels []string
	edgeType, edgeKey    string
	near                 []*rpc.VertexRef
	ifAbsent, ifPresent  bool
	unchangedSince       *timestamppb.Timestamp
	requestOptions
}

// requestOptions are the write options that apply to a whole request.
type requestOptions struct {
	requestID RequestID
	at        *timestamppb.Timestamp
	writer    uint64
	backfill  bool
}

type readOptions struct {
	edgeType                      string // the last Type given, for a read of one edge
	edgeKey                       string
	radius                        *int32
	algorithm                     rpc.Algorithm
	direction                     rpc.Direction
	types                         []string // every Type given, for a read that follows edges
	limit                         uint32
	orderBy                       string
	descending                    bool
	withProps, withEdges, explain bool
	withAdds                      bool
	edgeFilter
}

type writeFunc func(*writeOptions)

func (f writeFunc) applyWrite(o *writeOptions) { f(o) }

type readFunc func(*readOptions)

func (f readFunc) applyRead(o *readOptions) { f(o) }

func gatherWrite(options []WriteOption) (o writeOptions) {
	for _, option := range options {
		option.applyWrite(&o)
	}
	return o
}

// fill gives a mutation its data and its conditions, and checks that they can be sent.
func (o *writeOptions) fill(m *rpc.Mutation) error {
	edge := m.GetEdge()
	switch {
	case edge != nil:
		edge.Type = o.edgeType
		edge.Key = o.edgeKey
	case o.edgeType != "":
		return invalid("a vertex cannot have a type; give it a label")
	case o.edgeKey != "":
		return invalid("a vertex cannot have an edge key; name it with a Key")
	}
	properties, err := o.props.proto()
	if err != nil {
		return err
	}
	m.Properties = properties
	m.Labels = o.labels
	m.RemoveLabels = o.removeLabels
	m.Near = o.near
	m.IfAbsent = o.ifAbsent
	m.IfPresent = o.ifPresent
	m.IfUnchangedSince = o.unchangedSince

	if err := checkRefs(o.near...); err != nil {
		return err
	}
	if err := checkRefs(m.GetVertex(), edge.GetFrom(), edge.GetTo()); err != nil {
		return err
	}
	if err := checkText(o.edgeType, o.edgeKey); err != nil {
		return err
	}
	if err := checkText(o.labels...); err != nil {
		return err
	}
	return checkText(o.removeLabels...)
}

func gatherRead(options []ReadOption) (o readOptions) {
	for _, option := range options {
		option.applyRead(&o)
	}
	return o
}

// Type is an edge's type. Without one, an edge has the empty type. Given once or
// more to a read that follows edges, it keeps that read to those types.
type Type string

func (t Type) applyWrite(o *writeOptions) { o.edgeType = string(t) }

func (t Type) applyRead(o *readOptions) {
	o.edgeType = string(t)
	o.types = append(o.types, string(t))
}

// Labels gives labels to a vertex.
func Labels(labels ...string) WriteOption {
	return writeFunc(func(o *writeOptions) { o.labels = append(o.labels, labels...) })
}

// RemoveLabels takes labels from a vertex.
func RemoveLabels(labels ...string) WriteOption {
	return writeFunc(func(o *writeOptions) { o.removeLabels = append(o.removeLabels, labels...) })
}

// Near names vertices that a new one will have edges with, for [LDG] and [Fennel].
func Near(vertices Refs) WriteOption {
	return writeFunc(func(o *writeOptions) { o.near = append(o.near, vertices.refs()...) })
}

// IfAbsent makes an add fail with [ErrElementExists] if its element exists.
func IfAbsent() WriteOption { return writeFunc(func(o *writeOptions) { o.ifAbsent = true }) }

// IfPresent makes a write fail unless its element exists. An update or a delete
// does that anyway, unless it has its [OwnTime].
func IfPresent() WriteOption { return writeFunc(func(o *writeOptions) { o.ifPresent = true }) }

// IfUnchangedSince makes a write fail with [ErrConflict] if its element has been
// written after a time, such as that at which it was read.
func IfUnchangedSince(t Time) WriteOption {
	return writeFunc(func(o *writeOptions) { o.unchangedSince = t.proto() })
}

// Radius is the greatest depth of a traversal. Without one there is no limit.
func Radius(depth int) ReadOption {
	clamped := int32(max(min(depth, math.MaxInt32), math.MinInt32))
	return readFunc(func(o *readOptions) { o.radius = &clamped })
}

// Algorithm is a way to run a BFS. All give the same answer.
type Algorithm int32

// The algorithms. Without one, the query manager uses its bfs_type.
const (
	// Naive makes one call for each vertex, in turn. It is a baseline.
	Naive = Algorithm(rpc.Algorithm_ALGORITHM_NAIVE)
	// Batched makes one call for each shard and level, in parallel.
	Batched = Algorithm(rpc.Algorithm_ALGORITHM_BATCHED)
	// Async has shards walk their own partitions and hand the rest to each other. It is
	// for deep graphs that are well partitioned.
	Async = Algorithm(rpc.Algorithm_ALGORITHM_ASYNC)
	// Auto is Batched, and changes to Async if the graph turns out deep and thin.
	Auto = Algorithm(rpc.Algorithm_ALGORITHM_AUTO)
)

func (a Algorithm) applyRead(o *readOptions) { o.algorithm = rpc.Algorithm(a) }

func (a Algorithm) String() string {
	return strings.ToLower(strings.TrimPrefix(rpc.Algorithm(a).String(), "ALGORITHM_"))
}

// Direction says which way a read follows edges.
type Direction int32

// The directions. Without one, it is Out.
const (
	Out  = Direction(rpc.Direction_DIRECTION_OUT)
	In   = Direction(rpc.Direction_DIRECTION_IN)
	Both = Direction(rpc.Direction_DIRECTION_BOTH)
)

func (d Direction) applyRead(o *readOptions) { o.direction = rpc.Direction(d) }

// Limit is the most vertices that a BFS gives, the nearest first, or the most edges
// that Neighbors does. Zero or less is no limit.
func Limit(n int) ReadOption {
	clamped := uint32(max(min(n, math.MaxInt32), 0))
	return readFunc(func(o *readOptions) { o.limit = clamped })
}

// OrderBy sorts Neighbors by a property, the least first. Edges without it come last.
func OrderBy(property string) ReadOption {
	return readFunc(func(o *readOptions) { o.orderBy, o.descending = property, false })
}

// OrderByDescending is OrderBy with the greatest first.
func OrderByDescending(property string) ReadOption {
	return readFunc(func(o *readOptions) { o.orderBy, o.descending = property, true })
}

// WithProps makes a BFS give each vertex's labels and properties.
func WithProps() ReadOption { return readFunc(func(o *readOptions) { o.withProps = true }) }

// WithEdges makes [Reader.Traverse] give the edges among the vertices found.
func WithEdges() ReadOption { return readFunc(func(o *readOptions) { o.withEdges = true }) }

// Explain makes [Reader.Traverse] or [Reader.Count] say what it cost.
func Explain() ReadOption { return readFunc(func(o *readOptions) { o.explain = true }) }

// check is for a read of many edges. It fails if the options, or the vertices of the read, cannot be sent.
func (o readOptions) check(refs ...*rpc.VertexRef) error {
	if o.edgeKey != "" {
		return invalid("an edge key names one edge, and this read is of many; give the key to Edge or EdgeHistory")
	}
	if err := checkRefs(refs...); err != nil {
		return err
	}
	if err := checkText(o.types...); err != nil {
		return err
	}
	if err := o.edgeFilter.check(); err != nil {
		return err
	}
	return checkText(o.orderBy)
}
