package txn

import (
	"context"
	"hash/crc32"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/oracle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/request"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// The limits on one transaction. They exist because each shard's share must fit in one log entry.
const (
	maxMutations = 100_000
	maxBytes     = 8 << 20
)

// Who chooses the time of a write.
const (
	Assigned = shardrpc.Timing_TIMING_ASSIGNED // the query manager, from the oracle
	OwnTime  = shardrpc.Timing_TIMING_OWN      // the writer
	Backfill = shardrpc.Timing_TIMING_BACKFILL // the writer, who means to change the past
)

var opKinds = map[rpc.Op]shardrpc.OpKind{
	rpc.Op_OP_ADD:    shardrpc.OpKind_OP_KIND_ADD,
	rpc.Op_OP_UPDATE: shardrpc.OpKind_OP_KIND_UPDATE,
	rpc.Op_OP_DELETE: shardrpc.OpKind_OP_KIND_DELETE,
}

// CheckSize fails for a transaction with too many writes and reads, or too many bytes.
func CheckSize(count, bytes int) error {
	if count > maxMutations || bytes > maxBytes {
		return fault.New(fault.Invalid,
			"a transaction of %d writes and reads in %d bytes is over the limit of %d in %d; split it, or use a bulk load",
			count, bytes, maxMutations, maxBytes)
	}
	return nil
}

// Transaction is a user's request to write, checked but not yet tied to a graph.
type Transaction struct {
	settings
	asked *rpc.CommitRequest
	ops   []*shardrpc.Op // one for each mutation, without its handles
}

// settings is what all the writes of one transaction share.
type settings struct {
	request *request.Request
	timing  shardrpc.Timing
	ownTime instant.Time // unless its timestamp is assigned
	writer  uint64
	start   *int64 // the time at which it read, if it is to fail on a conflict
	// single is set for the Write RPC. If that adds an edge, the edge's target may be created in
	// a separate write; see createTargetFirst.
	single bool
}

// ParseWrite checks a single-mutation write.
func ParseWrite(requests *request.Source, asked *rpc.WriteRequest) (*Transaction, error) {
	t, err := parse(requests, &rpc.CommitRequest{
		Graph:     asked.GetGraph(),
		Mutations: []*rpc.Mutation{asked.GetMutation()},
		RequestId: asked.GetRequestId(),
		OwnTime:   asked.GetOwnTime(),
	})
	if err != nil {
		return nil, err
	}
	t.single = true
	return t, nil
}

// ParseCommit checks a transaction.
func ParseCommit(requests *request.Source, asked *rpc.CommitRequest) (*Transaction, error) {
	if len(asked.GetMutations()) == 0 {
		return nil, fault.New(fault.Invalid, "the transaction has no mutations; one that only reads needs no commit")
	}
	reads := asked.GetReads()
	count := len(asked.GetMutations()) + len(reads.GetVertices()) + len(reads.GetEdges()) + len(reads.GetNeighbors())
	if err := CheckSize(count, asked.SizeVT()); err != nil {
		return nil, err
	}
	if reads != nil && asked.GetStart() == nil {
		return nil, fault.New(fault.Invalid, "the transaction has reads but no start; give it the time at which it read")
	}
	return parse(requests, asked)
}

func parse(requests *request.Source, asked *rpc.CommitRequest) (*Transaction, error) {
	r, err := requests.Parse(asked.GetRequestId())
	if err != nil {
		return nil, err
	}
	t := &Transaction{settings: settings{request: r, timing: Assigned}, asked: asked}

	if own := asked.GetOwnTime(); own != nil {
		if own.GetAt() == nil {
			return nil, fault.New(fault.Invalid, "a writer or a backfill needs a time of its own; give the write one")
		}
		t.ownTime, err = oracle.ParseTime(own.GetAt())
		if err != nil {
			return nil, err
		}
		t.writer = own.GetWriter()
		t.timing = OwnTime
		if own.GetBackfill() {
			t.timing = Backfill
		}
	}
	if asked.GetStart() != nil {
		start, err := oracle.ParseTime(asked.GetStart())
		if err != nil {
			return nil, err
		}
		if t.HasOwnTime() && t.ownTime <= start {
			return nil, fault.New(fault.TooEarly,
				"a transaction that read at %s cannot write at %s; the earliest time that would do is %s", start, t.ownTime, start+1).At(start + 1)
		}
		t.start = new(int64(start))
	}

	t.ops = make([]*shardrpc.Op, len(asked.GetMutations()))
	for i, m := range asked.GetMutations() {
		t.ops[i], err = ParseMutation(m, t.timing)
		if err != nil {
			return nil, err
		}
	}
	r.SetDigest(t.digest())
	return t, nil
}

// digest covers what the transaction writes. It leaves out times, which a retry may take afresh.
func (t *Transaction) digest() request.Digest {
	sum := crc32.ChecksumIEEE([]byte(t.asked.GetGraph()))
	for i, m := range t.asked.GetMutations() {
		for _, message := range []request.Message{t.ops[i], m.GetVertex(), m.GetEdge()} {
			encoded, _ := message.MarshalVT() // it fails only for a type that these messages do not hold
			sum = crc32.Update(sum, crc32.IEEETable, encoded)
		}
	}
	return request.Digest(sum)
}

// HasOwnTime reports whether the writer has chosen the transaction's time.
func (s *settings) HasOwnTime() bool { return s.timing != Assigned }

// Graph returns the name of the graph to write.
func (t *Transaction) Graph() string { return t.asked.GetGraph() }

// MayCreateGraph reports whether the transaction could succeed on a new, empty graph.
func (t *Transaction) MayCreateGraph() bool {
	return !t.ops[0].GetMustExist() && t.asked.GetGraphId() == ""
}

// WaitForItsTimes returns once the oracle has reached the times that the user gave.
func (t *Transaction) WaitForItsTimes(ctx context.Context, timestamps *oracle.Client) error {
	switch {
	case t.HasOwnTime(): // which is after its start
		return timestamps.WaitFor(ctx, t.ownTime)
	case t.start != nil:
		return timestamps.WaitFor(ctx, instant.Time(*t.start))
	}
	return nil
}

// Explain returns what to tell the user of a failure, which may be that the outcome is unknown.
func (t *Transaction) Explain(err error) error { return t.request.Explain(err) }

// ParseMutation checks a mutation, and returns its op without handles.
func ParseMutation(m *rpc.Mutation, timing shardrpc.Timing) (*shardrpc.Op, error) {
	kind, known := opKinds[m.GetOp()]
	isAdd := m.GetOp() == rpc.Op_OP_ADD
	isDelete := m.GetOp() == rpc.Op_OP_DELETE
	isEdge := m.GetEdge() != nil
	labels := len(m.GetLabels()) + len(m.GetRemoveLabels())
	switch {
	case !known:
		return nil, fault.New(fault.Invalid, "the mutation has no op; give it OP_ADD, OP_UPDATE or OP_DELETE")
	case m.GetElement() == nil:
		return nil, fault.New(fault.Invalid, "the mutation names neither a vertex nor an edge")
	case len(m.GetNear()) > 0 && (isEdge || !isAdd):
		return nil, fault.New(fault.Invalid, "only the add of a vertex can say what it is near")
	case isEdge && labels > 0:
		return nil, fault.New(fault.Invalid, "an edge cannot have labels; give it a type")
	case isDelete && len(m.GetProperties())+labels > 0:
		return nil, fault.New(fault.Invalid, "a delete takes no properties or labels; to remove a property, update it to null")
	case m.GetIfAbsent() && (!isAdd || m.GetIfPresent()):
		return nil, fault.New(fault.Invalid, "a write that needs its element cannot be only for if it is absent")
	}

	// An update or a delete needs its element to exist. With an own time it does not, because the add
	// may still be on its way. The delete of a vertex needs the vertex to exist even then.
	mustExist := m.GetIfPresent() || !isAdd && timing == Assigned || isDelete && !isEdge
	op := &shardrpc.Op{
		Kind: kind, Type: m.GetEdge().GetType(), Key: m.GetEdge().GetKey(), MustExist: mustExist, MustNotExist: m.GetIfAbsent(),
	}
	if m.GetIfUnchangedSince() != nil {
		since, err := oracle.ParseTime(m.GetIfUnchangedSince())
		if err != nil {
			return nil, err
		}
		op.UnchangedSince = new(int64(since))
	}
	var err error
	op.Properties, err = pairs.Encode(m)
	if err != nil {
		return nil, err
	}
	return op, naming.CheckEdge(m.GetEdge())
}

// IsKeyless reports whether a mutation adds a new vertex that has no key.
func IsKeyless(m *rpc.Mutation) bool {
	return m.GetOp() == rpc.Op_OP_ADD && m.GetEdge() == nil && m.GetVertex().GetRef() == nil
}
