package leader

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
)

// The "now" of an event-timed graph is the time of its newest write, which may be on any shard. Asking the shards
// costs a Raft round on each. So the oracle keeps that time in memory while the graph is being read.
//
// The oracle subscribes to a graph by logging a Newest command on each of its shards. The results cover every write
// that is earlier in those logs. A subscription lasts for subscriptionLease, counted from before the commands were
// sent. While it lasts, each leader announces later writes to the oracle before it tells anyone of them
// (announce.go). So the oracle's time covers every write that was acknowledged before a request arrived.
//
// The oracle's own lease fences both its answers and the announcements that it accepts. An announcement that an
// earlier oracle accepted was therefore made before this one subscribed, and the subscription's results cover it.
// Nothing here is logged. A write whose leader died before announcing it is found by the next subscription.
const subscriptionLease = time.Second

// subscriptions is the oracle's side. It has an entry for each graph whose "now" has lately been asked for.
type subscriptions struct {
	mu      sync.Mutex
	byGraph map[uuid.UUID]*subscribed
}

// subscribed is what the oracle knows of one graph.
type subscribed struct {
	newest instant.Atomic // the greatest of all results and announcements

	// These are guarded by subscriptions.mu.
	heldUntil time.Time     // the end of the last subscription that every shard has logged
	latest    *subscription // the last that was started
}

// subscription is one round of Newest commands.
type subscription struct {
	until time.Time
	done  chan struct{} // closed once the round has succeeded or failed
}

// Now returns a time that covers every acknowledged write to an event-timed graph. The graph has the given
// partition on this shard, which must be the first. If known is false, the caller must ask the shards itself.
func (l *Leader) Now(
	ctx context.Context, cluster Cluster, ref *shardrpc.GraphRef, shards []uint32,
) (_ instant.Time, known bool, _ error) {
	if l.state.VersionEverywhere() < clusterversion.Second { // a leader of the first version announces nothing
		return 0, false, nil
	}
	arrived := time.Now()
	if _, err := l.Timestamps(ctx, 1); err != nil {
		return 0, false, err
	}
	p, err := l.state.Partition(ref) // under the oracle's lease, this knows of every drop that has been acknowledged
	if err != nil {
		return 0, false, err
	}
	if len(shards) != int(p.Layout()) || !p.EventTimed() {
		return 0, false, fsm.ErrMalformed
	}

	graph, round, isNew := l.subscriptions.find(p.GraphID(), arrived)
	if isNew {
		go l.subscriptions.subscribe(context.WithoutCancel(ctx), graph, round, cluster, p, shards)
	}
	if !l.subscriptions.covers(graph, arrived) {
		patience := time.NewTimer(time.Until(round.until))
		defer patience.Stop()
		select {
		case <-round.done:
		case <-patience.C: // the round goes on, since that is how this replica finds a shard's new leader
		case <-ctx.Done():
			return 0, false, ctx.Err()
		}
	}
	known = l.subscriptions.covers(graph, arrived)
	return graph.newest.Load(), known, nil
}

// NoteNewest takes a leader's announcement of a write. It fails unless this leader is the oracle. That is checked
// first, since a deposed oracle must not answer with a time that its successor may lack.
func (l *Leader) NoteNewest(ctx context.Context, graph uuid.UUID, newest instant.Time) error {
	if _, err := l.Timestamps(ctx, 1); err != nil {
		return err
	}
	l.subscriptions.mu.Lock()
	known := l.subscriptions.byGraph[graph]
	l.subscriptions.mu.Unlock()
	if known != nil { // otherwise the next subscription comes after the write
		known.newest.Raise(newest)
	}
	return nil
}

// find returns a graph's entry, and the round that is to cover a request. The caller must run the round if it is
// new. A subscription is renewed once half of it is used, so that steady readers never wait.
func (s *subscriptions) find(id uuid.UUID, arrived time.Time) (_ *subscribed, _ *subscription, isNew bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	graph := s.byGraph[id]
	if graph != nil && graph.latest.until.Sub(arrived) > subscriptionLease/2 {
		return graph, graph.latest, false
	}
	now := time.Now()
	if graph == nil {
		maps.DeleteFunc(s.byGraph, func(_ uuid.UUID, idle *subscribed) bool { return idle.latest.until.Before(now) })
		graph = new(subscribed)
		s.byGraph[id] = graph
	}
	graph.latest = &subscription{until: now.Add(subscriptionLease), done: make(chan struct{})}
	return graph, graph.latest, true
}

// covers reports whether a graph's time is good for a request.
func (s *subscriptions) covers(graph *subscribed, arrived time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return arrived.Before(graph.heldUntil)
}

// subscribe runs a round. A failure is not reported, since the query manager then asks the shards, and hears the cause.
func (s *subscriptions) subscribe(
	ctx context.Context, graph *subscribed, round *subscription, cluster Cluster, p *fsm.Partition, shards []uint32,
) {
	defer close(round.done)
	err := fanout.Each(ctx, len(shards), func(ctx context.Context, i int) error {
		results, err := cluster.Submit(ctx, shards[i], newestCommand(p.SiblingRef(uint32(i))))
		if err != nil {
			return err
		}
		if results[0].GetOutcome() != shardrpc.Outcome_OUTCOME_APPLIED {
			return fsm.ErrDropped
		}
		graph.newest.Raise(instant.Time(results[0].GetTime()))
		return nil
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil && round.until.After(graph.heldUntil) {
		graph.heldUntil = round.until
	}
}

func newestCommand(ref *shardrpc.GraphRef) *shardrpc.Command {
	return &shardrpc.Command{Kind: &shardrpc.Command_Newest{Newest: &shardrpc.Newest{Graph: ref}}}
}
