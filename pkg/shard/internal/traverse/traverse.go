// Package traverse is a replica's side of the asynchronous BFS. The algorithm is in package bfs; this package
// connects its walker to the network.
//
// The query manager opens a stream to one replica of each shard, and sends three requests on it: to open, to start,
// and to ask for the result. In between, each replica walks its own partition, hands the vertices of other shards
// straight to their replicas, and reports its counts whenever it is idle.
//
// A traversal lives exactly as long as its stream, so a cancel, a deadline or the query manager's death frees it.
// A call that hands vertices over is never retried, since they could be counted twice. The walker never waits for
// another shard to take its vertices.
//
// Start with [Traversals.Run].
package traverse

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/failpoint"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/pkg/bfs"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/read"
)

// workBudget is how many vertices a walker expands between two looks at its inbox. With a larger budget, it would
// expand more vertices to which the inbox already has a shorter way, and would have to expand them again.
const workBudget = 512

// Traversals is the traversals that are running on one replica.
type Traversals struct {
	replicaID uint32
	cluster   *route.Cluster
	running   sync.Map // of *traversal, by ID
}

// New returns an empty set of traversals for the replica with the given ID.
func New(replicaID uint32, cluster *route.Cluster) *Traversals {
	return &Traversals{replicaID: replicaID, cluster: cluster}
}

// Count returns how many traversals are running.
func (ts *Traversals) Count() uint64 {
	count := uint64(0)
	for range ts.running.Range {
		count++
	}
	return count
}

// traversal is this replica's share of one BFS.
type traversal struct {
	id       []byte
	view     read.View
	earliest read.View // of the earliest time that the walk reads
	stream   shardrpc.ShardService_TraverseServer
	walker   *bfs.Walker
	inbox    *mailbox

	// What it has cost.
	calls atomic.Uint64
	bytes atomic.Uint64
	busy  time.Duration
}

// Run serves one traversal to its end. The caller has received the opening request from the stream, and has
// opened the view that it names.
func (ts *Traversals) Run(stream shardrpc.ShardService_TraverseServer, open *shardrpc.TraverseRequest, view read.View) error {
	earliest, err := view.Earliest(open.GetWalk())
	if err != nil {
		return err
	}
	t := &traversal{id: open.GetTraversal(), view: view, earliest: earliest, stream: stream, inbox: newMailbox()}
	ts.running.Store(string(t.id), t)
	defer ts.running.CompareAndDelete(string(t.id), t)

	// Answer the opening. The query manager starts nobody until every shard is ready to be handed vertices.
	layout := view.Partition().Layout()
	starts := handle.Convert[handle.Handle](open.GetStarts())
	missing := view.Missing(starts)
	if err := view.CheckHorizon(); err != nil {
		return err
	}
	if err := stream.Send(&shardrpc.TraverseResponse{Replica: ts.replicaID, Missing: missing}); err != nil {
		return err
	}
	start, err := stream.Recv()
	if err != nil {
		return err
	}
	if len(start.GetPeers()) != int(layout) {
		return fsm.ErrMalformed
	}

	query := bfs.Query{Layout: layout, Starts: starts, Radius: int(open.GetRadius()), Direction: bfs.Out}
	walk := read.DecodeWalk(open.GetWalk())
	if walk.Backwards {
		query.Direction = bfs.Both // the walker needs to know only that every shard takes part
	}
	here := view.Partition().Position()
	graph := view.Graph()
	t.walker = bfs.NewWalker(query, here, func(frontier []handle.Handle, found *handle.Set) {
		graph.Expand(frontier, walk, found)
	})
	defer t.walker.Release()

	// Each other shard gets an outbox and a sender. The first sender that fails ends the traversal.
	ctx, stop := context.WithCancelCause(stream.Context())
	var senders sync.WaitGroup
	defer senders.Wait()
	defer stop(nil)
	outboxes := make([]*mailbox, layout)
	for i, peer := range start.GetPeers() {
		outbox := newMailbox()
		outboxes[i] = outbox
		if i != here {
			senders.Go(func() { stop(t.forward(ctx, outbox, ts.cluster, peer)) })
		}
	}
	return t.walk(ctx, outboxes)
}

// walk works until the query manager asks for the result.
func (t *traversal) walk(ctx context.Context, outboxes []*mailbox) error {
	finish := make(chan *shardrpc.TraverseRequest, 1)
	go func() { // it ends with the stream
		request, err := t.stream.Recv()
		if err == nil {
			finish <- request
		}
	}()
	for ctx.Err() == nil {
		began := time.Now()
		for from, d := range t.inbox.take() {
			t.walker.Receive(from, bfs.Reached{Vertices: handle.Convert[handle.Handle](d.GetVertices()), Depths: d.GetDepths()})
		}
		failpoint.Reach("traverse")
		forOthers, idle := t.walker.Work(workBudget)
		for shard, reached := range forOthers {
			if len(reached.Vertices) > 0 {
				outboxes[shard].put(shard, encodeDepths(reached))
			}
		}
		t.busy += time.Since(began)
		if idle == nil || t.inbox.hasMail() {
			continue
		}

		if err := t.stream.Send(&shardrpc.TraverseResponse{Sent: idle.Sent, Received: idle.Received}); err != nil {
			return err
		}
		select {
		case <-t.inbox.ready:
		case request := <-finish:
			return t.sendResult(request.GetCountOnly())
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

func (t *traversal) sendResult(countOnly bool) error {
	own := t.walker.Result()
	cost := &rpc.ShardCost{Calls: t.calls.Load(), Bytes: t.bytes.Load(), Time: durationpb.New(t.busy)}
	response := &shardrpc.TraverseResponse{Result: true, Cost: cost}
	for _, depth := range own.Depths {
		for len(response.Levels) <= int(depth) {
			response.Levels = append(response.Levels, 0)
		}
		response.Levels[depth]++
	}
	if !countOnly {
		response.Found = encodeDepths(own)
	}
	if err := t.earliest.CheckHorizon(); err != nil {
		return err
	}
	return t.stream.Send(response)
}

func encodeDepths(r bfs.Reached) *shardrpc.Depths {
	return &shardrpc.Depths{Vertices: handle.Convert[uint32](r.Vertices), Depths: r.Depths}
}

// forward sends what is put in an outbox to another shard's replica, until ctx ends or a call fails. It never
// repeats a call, because the vertices may have arrived and been counted. The query manager starts afresh instead.
func (t *traversal) forward(ctx context.Context, outbox *mailbox, cluster *route.Cluster, peer *shardrpc.Peer) error {
	to, err := cluster.Replica(peer.GetShard(), peer.GetReplica())
	if err != nil {
		return errUnreachable(peer)
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-outbox.ready:
		}
		for _, vertices := range outbox.take() {
			request := &shardrpc.HandRequest{Traversal: t.id, From: uint32(t.view.Partition().Position()), Vertices: vertices}
			t.calls.Add(1)
			t.bytes.Add(uint64(request.SizeVT()))
			err := to.Do(ctx, func(ctx context.Context, c shardrpc.ShardServiceClient) error {
				_, err := c.Hand(ctx, request)
				return err
			})
			if err != nil {
				return errUnreachable(peer)
			}
		}
	}
}

func errUnreachable(peer *shardrpc.Peer) error {
	return fault.New(fault.Unavailable, "a traversal could not reach shard %d from another shard; "+
		"check the network between them, or use the batched algorithm", peer.GetShard())
}

// Hand takes vertices that another shard has found for one of this replica's traversals.
func (ts *Traversals) Hand(request *shardrpc.HandRequest) error {
	found, ok := ts.running.Load(string(request.GetTraversal()))
	if !ok {
		return errors.New("the traversal is over")
	}
	t := found.(*traversal)
	d := request.GetVertices()
	if request.GetFrom() >= uint32(t.view.Partition().Layout()) || len(d.GetVertices()) != len(d.GetDepths()) {
		return fsm.ErrMalformed
	}
	t.inbox.put(int(request.GetFrom()), d)
	return nil
}

// mailbox gathers vertices while its reader is busy, by the shard that they come from or are for.
// It never blocks, so two shards cannot wait for each other.
type mailbox struct {
	mu    sync.Mutex
	mail  map[int]*shardrpc.Depths
	ready chan struct{} // signalled when mail is put
}

func newMailbox() *mailbox { return &mailbox{ready: make(chan struct{}, 1)} }

func (m *mailbox) put(shard int, d *shardrpc.Depths) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.mail == nil {
		m.mail = map[int]*shardrpc.Depths{}
	}
	earlier := m.mail[shard]
	m.mail[shard] = &shardrpc.Depths{
		Vertices: append(earlier.GetVertices(), d.GetVertices()...),
		Depths:   append(earlier.GetDepths(), d.GetDepths()...),
	}
	select {
	case m.ready <- struct{}{}:
	default:
	}
}

func (m *mailbox) hasMail() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.mail) > 0
}

func (m *mailbox) take() map[int]*shardrpc.Depths {
	m.mu.Lock()
	defer m.mu.Unlock()
	mail := m.mail
	m.mail = nil
	select {
	case <-m.ready:
	default:
	}
	return mail
}
