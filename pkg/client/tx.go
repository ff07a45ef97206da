package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Isolation says what a transaction may see of others.
type Isolation int

// The levels. docs/guarantees.md lists the anomalies of each.
const (
	// SnapshotIsolation reads at one time, and fails if what it writes has changed since.
	SnapshotIsolation Isolation = iota
	// Serializable also fails if what it read has changed.
	Serializable
	// ReadCommitted takes a new time for each read, and never reports a conflict.
	ReadCommitted
	// ReadUncommitted acts as ReadCommitted, since no transaction can see another's uncommitted writes.
	ReadUncommitted
)

// TxOption is a setting for a transaction. The only one is its [Isolation].
type TxOption interface{ applyTx(*Tx) }

func (i Isolation) applyTx(tx *Tx) { tx.isolation = i }

// Tx is a read-write transaction. It keeps its writes until Commit, and its reads
// see them. It holds no lock in the cluster, so one that is abandoned does no harm.
// It is not safe for concurrent use.
//
// A vertex that only the transaction has added has no ID yet, unless its key has been used before.
type Tx struct {
	graph     *Graph
	isolation Isolation
	snapshot  *Snapshot // what is stored, without the transaction's writes
	pending   pending
	reads     readSet
	over      bool               // it has been committed or rolled back
	inDoubt   *rpc.CommitRequest // a commit whose outcome is unknown
}

var errOver = invalid("the transaction is over; begin another")

// Begin starts a transaction, and creates the graph if there is none.
func (g *Graph) Begin(ctx context.Context, options ...TxOption) (*Tx, error) {
	tx := &Tx{graph: g.With(Strong), pending: newPending(), reads: newReadSet()}
	for _, option := range options {
		option.applyTx(tx)
	}
	if tx.isolation < SnapshotIsolation || tx.isolation > ReadUncommitted {
		return nil, invalid("there is no isolation level %d", tx.isolation)
	}
	now, err := tx.graph.Now(ctx)
	if errors.Is(err, ErrGraphNotFound) {
		if _, err := g.client.CreateGraph(ctx, g.graph); err != nil && !errors.Is(err, ErrGraphExists) {
			return nil, err
		}
		now, err = tx.graph.Now(ctx)
	}
	if err != nil {
		return nil, err
	}
	tx.snapshot = now
	return tx, nil
}

// After a conflict, Update waits for a random time up to a bound, which doubles with each attempt.
const (
	firstBackoff = time.Millisecond
	maxDoublings = 7
)

// Update runs work in a transaction, and commits it unless work fails. On a
// conflict it runs work again, until ctx ends.
func (g *Graph) Update(ctx context.Context, work func(*Tx) error, options ...TxOption) (Time, error) {
	for attempts := 1; ; attempts++ {
		tx, err := g.Begin(ctx, options...)
		if err != nil {
			return 0, err
		}
		if err := work(tx); err != nil {
			tx.Rollback()
			return 0, err
		}
		at, err := tx.Commit(ctx)
		if !errors.Is(err, ErrConflict) || tx.hasIfUnchangedSince() {
			return at, err
		}
		if err := wire.Sleep(ctx, rand.N(firstBackoff<<min(attempts, maxDoublings))); err != nil {
			return 0, err
		}
	}
}

// hasIfUnchangedSince reports whether a conflict may come from the caller's own condition,
// which would fail again however often the transaction was run.
func (tx *Tx) hasIfUnchangedSince() bool {
	return slices.ContainsFunc(tx.pending.mutations, func(m *rpc.Mutation) bool { return m.GetIfUnchangedSince() != nil })
}

// Time returns the time at which the transaction reads, or last read.
func (tx *Tx) Time() Time { return tx.snapshot.Time() }

// Commit applies the transaction's writes on all shards or on none, and returns
// their time. If another committed first, it fails with [ErrConflict]. It takes
// the options that are for a whole request. After [ErrOutcomeUnknown], calling it
// again repeats the same request, whatever the options, which is safe.
func (tx *Tx) Commit(ctx context.Context, options ...WriteOption) (Time, error) {
	if tx.inDoubt != nil {
		return tx.commitAgain(ctx)
	}
	if tx.over {
		return 0, errOver
	}
	tx.over = true
	if len(tx.pending.mutations) == 0 {
		return tx.Time(), nil
	}
	request := &rpc.CommitRequest{Mutations: tx.pending.mutations, GraphId: tx.snapshot.pin.graphID()}
	if tx.isolation < ReadCommitted {
		request.Start = tx.snapshot.at
	}
	if tx.isolation == Serializable {
		request.Reads = tx.reads.proto()
	}
	at, err := tx.graph.commit(ctx, request, options)
	if errors.Is(err, ErrOutcomeUnknown) {
		tx.inDoubt = request
	}
	return at, err
}

// commitAgain repeats the commit that is in doubt, with the same request ID.
func (tx *Tx) commitAgain(ctx context.Context) (Time, error) {
	request := tx.inDoubt
	response, _, err := tryChange(ctx, tx.graph.client, rpc.GraphServiceClient.Commit, request)
	err = translateChange(ctx, request, err, true)
	if !errors.Is(err, ErrOutcomeUnknown) {
		tx.inDoubt = nil
	}
	if err != nil {
		return 0, err
	}
	return timeOf(response.GetAt()), nil
}

// Rollback discards the transaction's writes. After Commit it does nothing.
func (tx *Tx) Rollback() { tx.over = true }

// AddVertex is [Graph.AddVertex] within the transaction.
func (tx *Tx) AddVertex(ctx context.Context, vertex Ref, options ...WriteOption) error {
	return tx.write(ctx, vertexMutation(rpc.Op_OP_ADD, vertex.ref()), options, vertex)
}

// UpdateVertex is [Graph.UpdateVertex] within the transaction.
func (tx *Tx) UpdateVertex(ctx context.Context, vertex Ref, options ...WriteOption) error {
	return tx.write(ctx, vertexMutation(rpc.Op_OP_UPDATE, vertex.ref()), options, vertex)
}

// DeleteVertex is [Graph.DeleteVertex] within the transaction.
func (tx *Tx) DeleteVertex(ctx context.Context, vertex Ref, options ...WriteOption) error {
	return tx.write(ctx, vertexMutation(rpc.Op_OP_DELETE, vertex.ref()), options, vertex)
}

// AddEdge is [Graph.AddEdge] within the transaction.
func (tx *Tx) AddEdge(ctx context.Context, from, to Ref, options ...WriteOption) error {
	return tx.write(ctx, edgeMutation(rpc.Op_OP_ADD, from, to), options, from, to)
}

// UpdateEdge is [Graph.UpdateEdge] within the transaction.
func (tx *Tx) UpdateEdge(ctx context.Context, from, to Ref, options ...WriteOption) error {
	return tx.write(ctx, edgeMutation(rpc.Op_OP_UPDATE, from, to), options, from, to)
}

// DeleteEdge is [Graph.DeleteEdge] within the transaction.
func (tx *Tx) DeleteEdge(ctx context.Context, from, to Ref, options ...WriteOption) error {
	return tx.write(ctx, edgeMutation(rpc.Op_OP_DELETE, from, to), options, from, to)
}

// write adds a mutation to the transaction. refs is its vertex, or the ends of its edge. It checks the
// IDs and the conditions now, so that the caller can act on a failure. The cluster checks them
// again at the commit.
func (tx *Tx) write(ctx context.Context, m *rpc.Mutation, options []WriteOption, refs ...Ref) error {
	if err := fillOneOfSeveral(m, options); err != nil {
		return err
	}
	if tx.over {
		return errOver
	}
	var err error
	if m.GetOp() == rpc.Op_OP_ADD && !m.GetIfAbsent() && !m.GetIfPresent() {
		err = tx.checkIDs(ctx, refs...)
	} else {
		err = tx.checkCondition(ctx, m, refs)
	}
	if err != nil {
		return err
	}
	tx.pending.mutations = append(tx.pending.mutations, m)
	return nil
}

// checkCondition reads a mutation's element. With IfAbsent it must be missing, and otherwise it must exist.
func (tx *Tx) checkCondition(ctx context.Context, m *rpc.Mutation, refs []Ref) error {
	err := tx.beginRead(ctx, refs...)
	if err != nil {
		return err
	}
	if m.GetEdge() == nil {
		_, err = tx.readVertex(ctx, refs[0])
	} else {
		_, err = tx.readEdge(ctx, edgeName{refs[0], refs[1], m.GetEdge().GetType(), m.GetEdge().GetKey()})
	}
	if !m.GetIfAbsent() {
		return err
	}
	if err == nil {
		return errorOfKind(ErrElementExists, "the graph %q already has that element", tx.graph.graph)
	}
	if isNotFound(err) {
		return nil
	}
	return err
}

func isNotFound(err error) bool {
	return errors.Is(err, ErrVertexNotFound) || errors.Is(err, ErrEdgeNotFound)
}
