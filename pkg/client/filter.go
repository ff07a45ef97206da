package client

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// edgeFilter is the read options that keep a traversal to some of the edges.
type edgeFilter struct {
	since, until  *timestamppb.Timestamp
	where         []*rpc.Comparison
	whereErr      error // why a Where cannot be sent
	chronological bool
}

// Since keeps a read that follows edges to those that have an add after a time. A repeated add
// counts. The read fails with [ErrTooOld] if the graph has forgotten that time.
func Since(t Time) ReadOption { return readFunc(func(o *readOptions) { o.since = t.proto() }) }

// Until keeps a read that follows edges to those that have an add at or before a time. With
// [Since], one add must meet both.
func Until(t Time) ReadOption { return readFunc(func(o *readOptions) { o.until = t.proto() }) }

// Where keeps a read that follows edges to those whose property passes a comparison, such as
// Where("amount", ">", 1000). The operators are =, <, <=, > and >=. An edge fails if it lacks the
// property, or has a value of another kind; integers and floats are one kind. An edge must pass
// every Where that a read has. No index is needed.
func Where(property, operator string, value any) ReadOption {
	encoded, err := encodeValue(property, value)
	known, ok := props.Operators[operator]
	if !ok {
		err = invalid("there is no operator %q; the operators are =, <, <=, > and >=", operator)
	}
	return readFunc(func(o *readOptions) {
		o.where = append(o.where, &rpc.Comparison{Property: property, Operator: known, Value: encoded})
		if err != nil {
			o.whereErr = err
		}
	})
}

// Chronological makes a BFS or a path go in order of time. Each hop follows one add of an edge, at a
// time strictly later than the hop before. A repeated add counts, and a later delete does not undo
// it. [Since] and [Until] bound the hops' times, and [Where] tests the properties as each add left
// them. It cannot be combined with [WithEdges], or be used in a transaction that has written.
func Chronological() ReadOption { return readFunc(func(o *readOptions) { o.chronological = true }) }

// check fails if the filter cannot be sent with a read that has no chronological form.
func (f edgeFilter) check() error {
	if f.chronological {
		return invalid("only a BFS or a path can be chronological; leave that option out")
	}
	for _, comparison := range f.where {
		if err := checkText(comparison.GetProperty()); err != nil {
			return err
		}
	}
	return f.whereErr
}

// checkTraversal is check for a BFS or a path, which may be chronological.
func (o readOptions) checkTraversal(refs ...*rpc.VertexRef) error {
	o.chronological = false
	return o.check(refs...)
}

// optionalTime converts a time that may be unset.
func optionalTime(t *timestamppb.Timestamp) *Time {
	if t == nil {
		return nil
	}
	return new(timeOf(t))
}
