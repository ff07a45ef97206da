package leader

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/raftnode"
)

// subscribedFor is how long a leader honours a subscription. It allows for monotonic clocks that differ in rate.
const subscribedFor = subscriptionLease + subscriptionLease/10

// Announce tells the oracle the time of the newest write that a leader has applied to a graph.
type Announce func(ctx context.Context, graph uuid.UUID, newest instant.Time) error

// announcer is a leader's side of the oracle's subscription to an event-timed graph; see now.go.
//
// Before the leader answers a command, or a read that may show a write, it makes sure that the graph's "now" covers
// that write from then on. If no subscription is running there is nothing to do, since the next one will find the
// write in the log. Otherwise it announces the write. If the oracle cannot be reached, it waits for the subscription
// to run out. So writes that nobody is reading cost no call, and writes go on while the first shard is down.
//
// Only the times that a store holds are announced. A later subscription finds each of them, so "now" never goes back.
//
// A new leader does not know what its predecessor has promised, so it starts out as if a subscription had just begun.
type announcer struct {
	state    *fsm.State
	announce Announce
	covered  instant.Atomic // "now" is known to be at least this

	mu    sync.Mutex
	until time.Time     // the end of the last subscription
	last  *announcement // the one with the greatest time; nil before the first
}

// announcement is one call to the oracle. All the writes of a log entry share one.
type announcement struct {
	newest instant.Time
	done   <-chan struct{} // closed once "now" covers newest; nil if no call was needed
}

// subscribe notes a subscription, and returns the end of the one before. It is called before the Newest command is
// queued, so every write that follows the command in the log finds the subscription.
func (a *announcer) subscribe() (earlierEnd time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	earlierEnd = a.until
	a.until = time.Now().Add(subscribedFor)
	return earlierEnd
}

// cover returns once a graph's "now" is at least the time of an event that this shard stores. Every later
// subscription finds that event, so no time up to it needs to be announced again.
func (a *announcer) cover(ctx context.Context, graph uuid.UUID, newest instant.Time) error {
	if newest <= a.covered.Load() {
		return nil
	}
	a.mu.Lock()
	until := a.until
	a.mu.Unlock()
	return a.coverUntil(ctx, graph, newest, until)
}

// coverUntil is cover for a caller that knows when the subscriptions that may have missed the event end.
func (a *announcer) coverUntil(ctx context.Context, graph uuid.UUID, newest instant.Time, until time.Time) error {
	if newest <= a.covered.Load() {
		return nil
	}
	a.mu.Lock()
	if a.last == nil || a.last.newest < newest {
		a.last = a.start(ctx, graph, newest, until)
	}
	sent := a.last
	a.mu.Unlock()
	if err := sent.wait(ctx); err != nil {
		return err
	}
	a.covered.Raise(sent.newest)
	return nil
}

// start begins an announcement, which goes on even if its writer leaves.
func (a *announcer) start(ctx context.Context, graph uuid.UUID, newest instant.Time, until time.Time) *announcement {
	if time.Now().After(until) || a.state.Version() < clusterversion.Second {
		return &announcement{newest: newest}
	}
	// The call is not cut short when the subscription ends. It may need longer to find that the replica which it
	// is calling has died, and every later call would otherwise begin by waiting for that same replica.
	ctx = context.WithoutCancel(ctx)
	pending, finish := context.WithDeadline(ctx, until)
	go func() {
		defer finish()
		if err := a.announce(ctx, graph, newest); err != nil {
			<-pending.Done()
		}
	}()
	return &announcement{newest: newest, done: pending.Done()}
}

func (sent *announcement) wait(ctx context.Context) error {
	if sent.done == nil {
		return nil
	}
	select {
	case <-sent.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// announceRead returns once "now" covers the writes that a read at some time can see.
func (c *TimestampCache) announceRead(ctx context.Context, at instant.Time) error {
	p := c.partition
	if !p.EventTimed() || at <= c.announcer.covered.Load() {
		return nil
	}
	return c.announcer.cover(ctx, p.GraphID(), storedNewest(p))
}

// announceResult returns once "now" covers all that a command has done or found. That holds for a retry and for
// a refusal too, since both tell the caller of an earlier write.
func (l *Leader) announceResult(ctx context.Context, cluster Cluster, command *shardrpc.Command, done *proposal) error {
	ref := graphOfEvents(command)
	if !ref.GetEventTimed() {
		return nil
	}
	cache, err := l.TimestampCache(ref)
	if errors.Is(err, raftnode.ErrNotLogged) { // a later leader has taken over, and must answer a retry
		return raftnode.ErrUncertain
	}
	if cache == nil { // the graph has been dropped, so it has no "now"
		return nil
	}
	p := cache.partition
	at := instant.Time(done.result.GetTime())
	if command.GetNewest() != nil {
		// A query manager may use this result as "now". This subscription and the later ones have it already.
		return cache.announcer.coverUntil(ctx, p.GraphID(), at, done.earlierSubscriptionEnd)
	}
	newest := storedNewest(p)
	committed := done.result.GetCommitted() || done.result.GetOutcome() == shardrpc.Outcome_OUTCOME_APPLIED
	if committed && at > newest && command.GetResolve() == nil { // a Resolve answers the primary, and not the writer
		if err := deliverCommitsAt(ctx, cluster, p, at); err != nil {
			return raftnode.ErrUncertain // it has committed, and a retry will deliver it
		}
	}
	return cache.announcer.cover(ctx, p.GraphID(), newest)
}

// deliverCommitsAt is for a transaction that has stored nothing on its primary, which is this shard. Only the other
// participants can tell whether it moves "now". So they apply it, and announce what they store, before it is acknowledged.
func deliverCommitsAt(ctx context.Context, cluster Cluster, p *fsm.Partition, at instant.Time) error {
	_, commits := p.Transactions()
	commits = slices.DeleteFunc(commits, func(commit *shardrpc.Commit) bool { return instant.Time(commit.GetTime()) != at })
	byShard := resolvesByShard(p, commits)
	shards := slices.Collect(maps.Keys(byShard))
	return fanout.Each(ctx, len(shards), func(ctx context.Context, i int) error {
		_, err := cluster.Submit(ctx, shards[i], byShard[shards[i]]...)
		return err
	})
}

// graphOfEvents returns the graph of a command that may move or report its newest time, and otherwise nil.
func graphOfEvents(command *shardrpc.Command) *shardrpc.GraphRef {
	switch c := command.GetKind().(type) {
	case *shardrpc.Command_Write:
		return c.Write.GetGraph()
	case *shardrpc.Command_Prepare:
		return c.Prepare.GetWrite().GetGraph()
	case *shardrpc.Command_Decide:
		return c.Decide.GetGraph()
	case *shardrpc.Command_Resolve:
		return c.Resolve.GetGraph()
	case *shardrpc.Command_Retain:
		return c.Retain.GetGraph()
	case *shardrpc.Command_Newest:
		return c.Newest.GetGraph()
	}
	return nil
}

// storedNewest returns the time of a partition's newest event, or its horizon if that is later.
func storedNewest(p *fsm.Partition) instant.Time { return max(p.Store().Newest(), p.Store().Horizon()) }
