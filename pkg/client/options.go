package client

import (
	"math"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// WriteOption is data for a write ([Props], [Labels], [RemoveLabels], [Type]), a
// condition ([IfAbsent], [IfPresent], [IfUnchangedSince]), or a setting for a whole
// request ([RequestID], [OwnTime], [Writer], [Backfill]).
type WriteOption interface{ applyWrite(*writeOptions) }

// ReadOption is a setting for a read. A read ignores those that do not concern it.
type ReadOption interface{ applyRead(*readOptions) }

type writeOptions struct {
	props               Props
	labels, remove      []string
	edgeType            string
	ifAbsent, ifPresent bool
	unchangedSince      *timestamppb.Timestamp
	requestOptions
}

type requestOptions struct {
	requestID RequestID
	at        *timestamppb.Timestamp
	writer    uint64
	backfill  bool
}

type readOptions struct {
	edgeType    string
	radius      *int32
	algorithm   rpc.Algorithm
	skipMissing bool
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

func gatherRead(options []ReadOption) (o readOptions) {
	for _, option := range options {
		option.applyRead(&o)
	}
	return o
}

// Type is an edge's type. Without one, an edge has the empty type.
type Type string

func (t Type) applyWrite(o *writeOptions) { o.edgeType = string(t) }
func (t Type) applyRead(o *readOptions)   { o.edgeType = string(t) }

// Labels gives labels to a vertex.
func Labels(labels ...string) WriteOption {
	return writeFunc(func(o *writeOptions) { o.labels = append(o.labels, labels...) })
}

// RemoveLabels takes labels from a vertex.
func RemoveLabels(labels ...string) WriteOption {
	return writeFunc(func(o *writeOptions) { o.remove = append(o.remove, labels...) })
}

// IfAbsent makes an add fail with [ErrExists] if its element exists.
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
	return readFunc(func(o *readOptions) { o.radius = new(int32(max(min(depth, math.MaxInt32), math.MinInt32))) })
}

// Algorithm is a way to run a BFS. All give the same answer.
type Algorithm int32

// The algorithms. Without one, the query manager uses its bfs_type.
const (
	// Naive makes one call for each vertex, in turn. It is a baseline.
	Naive = Algorithm(rpc.Algorithm_ALGORITHM_NAIVE)
	// Batched makes one call for each shard and level, in parallel.
	Batched = Algorithm(rpc.Algorithm_ALGORITHM_BATCHED)
)

func (a Algorithm) applyRead(o *readOptions) { o.algorithm = rpc.Algorithm(a) }
