package leader

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/raftnode"
)

// boundSlack is how far above a read the read bound is set, so that the reads after it cost no Raft round.
// It is less than an election timeout, so the bound has passed by the time that a new leader must stay above it.
const boundSlack = 300 * time.Millisecond

// TimestampCache keeps the past of one partition fixed, by ordering its reads and writes.
//
// A read at time T first records itself here. A read of the whole partition raises the low-water mark to T, and
// a read of some vertices raises only their read timestamps. Admission (admit.go) then lets no write at or before
// T touch what was read. The read next waits for the writes at or before T that were admitted earlier, and for
// the prepared transactions that may commit by T. From then on, what it reads cannot change.
//
// The cache is lost with the term, so a read is answered only if it is at or below the read bound, which is in
// the log. The next leader does not know what was read, and admits no write at or below that bound. A deposed
// leader that does not yet know it is deposed therefore still answers correctly up to the bound. It cannot answer
// at a later time, since it cannot raise the bound. There are two other ways to get this safety: logging every read
// would cost a Raft round each, and a leader lease would depend on clocks.
type TimestampCache struct {
	queue          *queue
	partition      *fsm.Partition
	inheritedBound instant.Time // the read bound when this cache was made
	announcer      *announcer   // used only on an event-timed graph

	// resolved is the resolved timestamp. It is at or below the low-water mark and the read bound, and no write
	// at or below it is in flight. So a read up to it needs no lock and no wait.
	resolved instant.Atomic
	// closable is the resolved timestamp, as far as the writes up to it have been announced. Only that much may be
	// closed, because a read at a closed time does not come through this cache, and so announces nothing.
	closable instant.Atomic

	mu           sync.Mutex
	lowWater     instant.Time                   // everything counts as read at this time
	readTimes    map[handle.Handle]instant.Time // by vertex; only those above lowWater matter
	maxReadTime  instant.Time                   // the greatest of readTimes
	maxEdgesRead instant.Time                   // like maxReadTime, but only for reads that covered a vertex's edges
	latest       instant.Time                   // the greatest time that has been read or written
	inFlight     []inFlightWrite                // in the order of the log

	appliedBound  instant.Time // the greatest read bound that this cache has seen applied
	proposedBound instant.Time // the greatest that it has proposed
	raising       *proposal    // logs proposedBound; nil once that is known to be applied

	closingTo instant.Time // the closed timestamp that was last proposed on demand
	closing   *proposal    // logs closingTo; nil before the first
}

// inFlightWrite is a command that has been admitted, but is not yet known to be applied. It may change the partition
// from some time on.
type inFlightWrite struct {
	time instant.Time
	*proposal
}

// TimestampCache returns the leader's cache for a graph.
func (l *Leader) TimestampCache(ref *shardrpc.GraphRef) (*TimestampCache, error) {
	p, err := l.state.Partition(ref)
	if err != nil {
		return nil, err
	}
	id := p.GraphID()
	l.cachesMu.RLock()
	c := l.caches[id]
	l.cachesMu.RUnlock()
	if c != nil {
		return c, nil
	}

	l.cachesMu.Lock()
	defer l.cachesMu.Unlock()
	if c := l.caches[id]; c != nil {
		return c, nil
	}
	c = newTimestampCache(l.queue, p)
	c.announcer = &announcer{state: l.state, announce: l.announce, until: l.opened.Add(subscribedFor)}
	// The new cache trusts the read bound that it has just loaded. If a later leader logged that bound, writes
	// that this one knows nothing of may be in flight below it. So the term is checked after the load.
	if l.state.Term() != l.Term() {
		return nil, raftnode.ErrNotLogged
	}
	l.caches[id] = c
	return c, nil
}

// newTimestampCache assumes that everything has been read at the read bound.
func newTimestampCache(q *queue, p *fsm.Partition) *TimestampCache {
	bound := p.ReadBound()
	c := &TimestampCache{
		queue:          q,
		partition:      p,
		inheritedBound: bound,
		lowWater:       bound,
		maxReadTime:    bound,
		maxEdgesRead:   bound,
		latest:         max(bound, p.Store().Newest(), p.Store().Horizon()),
		appliedBound:   bound,
		proposedBound:  bound,
	}
	// A prepared transaction may still commit below the bound, since reads above its prepare time wait for it.
	c.resolved.Raise(min(bound, p.LowestPrepareTime()))
	if !p.EventTimed() { // otherwise the last leader may have left writes unannounced
		c.closable.Raise(c.resolved.Load())
	}
	return c
}

// forgetDropped frees the caches of the graphs that have been dropped.
func (l *Leader) forgetDropped() {
	l.cachesMu.Lock()
	defer l.cachesMu.Unlock()
	maps.DeleteFunc(l.caches, func(_ uuid.UUID, c *TimestampCache) bool { return c.partition.Dropped() })
}

// Partition returns the partition whose reads and writes the cache orders.
func (c *TimestampCache) Partition() *fsm.Partition { return c.partition }

// Scope is what a read may look at, and so what later writes must leave alone.
type Scope struct {
	whole    bool
	vertices []handle.Handle
}

// WholePartition is the scope of a read that may look at anything.
func WholePartition() Scope { return Scope{whole: true} }

// Vertices is the scope of a read that looks only at some vertices, and at the edges from them.
func Vertices(vertices ...handle.Handle) Scope { return Scope{vertices: vertices} }

// Nothing is the scope of a read that uses only what no write can change, such as bindings that exist.
// Such a read still waits for the writes in flight at or before its time, but it restricts no write that comes after it.
func Nothing() Scope { return Scope{} }

// Read returns once the partition may be read at a time, within a scope, as the access mode demands.
func (c *TimestampCache) Read(ctx context.Context, at instant.Time, access shardrpc.Access, scope Scope) error {
	switch {
	case access == shardrpc.Access_ACCESS_PEEK:
		return c.announceRead(ctx, at)
	case access == shardrpc.Access_ACCESS_ONLY_CLOSED && at > c.resolved.Load():
		return fault.New(fault.Unavailable,
			"the shard that keeps the timestamp oracle cannot serve, and %s is not yet closed; see `client status`", at)
	case access == shardrpc.Access_ACCESS_CLOSE:
		return c.closeThrough(ctx, at)
	}
	return c.protect(ctx, at, scope)
}

// protect returns once nothing within a scope can change at or before a time, and what is there has been announced.
func (c *TimestampCache) protect(ctx context.Context, at instant.Time, scope Scope) error {
	if at > c.resolved.Load() {
		if err := c.recordAndWait(ctx, at, scope); err != nil {
			return err
		}
	}
	if c.partition.Dropped() {
		return fsm.ErrDropped
	}
	if err := c.announceRead(ctx, at); err != nil {
		return err
	}
	if scope.whole {
		c.resolved.Raise(at)
		c.closable.Raise(at)
	}
	return nil
}

func (c *TimestampCache) recordAndWait(ctx context.Context, at instant.Time, scope Scope) error {
	c.mu.Lock()
	if scope.whole {
		c.raiseLowWater(at)
	}
	for _, h := range scope.vertices {
		c.recordEdgesRead(h, at)
	}
	write := c.lastInFlight(at)
	bound := c.coverWithBound(at)
	c.mu.Unlock()

	if write != nil {
		c.queue.hurry(write)
		if err := write.wait(ctx); err != nil {
			return err
		}
	}
	if bound != nil {
		if err := bound.wait(ctx); err != nil {
			return err
		}
	}
	return c.waitForPrepared(ctx, at)
}

// waitForPrepared waits for the transactions that may yet commit at or below a time.
func (c *TimestampCache) waitForPrepared(ctx context.Context, at instant.Time) error {
	for _, resolved := range c.partition.PreparedBefore(at) {
		select {
		case <-resolved:
		case <-c.queue.closed:
			return raftnode.ErrNotLogged
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// closeThrough protects the whole partition up to a time, and then logs that time, or a later one, as the closed
// timestamp. Every replica can then serve reads at it.
func (c *TimestampCache) closeThrough(ctx context.Context, at instant.Time) error {
	if err := c.protect(ctx, at, WholePartition()); err != nil {
		return err
	}
	c.mu.Lock()
	if c.closing == nil || at > c.closingTo {
		c.closingTo = c.closable.Load()
		c.closing = c.proposeBound(c.closingTo)
	}
	closing := c.closing
	c.mu.Unlock()
	return closing.wait(ctx)
}

// Barrier returns once this shard has applied its share of every transaction that had committed anywhere before
// the call. It goes through the log, so it fails on a deposed leader. It does not count as a read.
func (c *TimestampCache) Barrier(ctx context.Context) error {
	if err := c.queue.propose(newestCommand(c.partition.Ref())).wait(ctx); err != nil {
		return err
	}
	return c.waitForPrepared(ctx, instant.Max)
}

// LastRead returns the greatest time at which anything in the partition may have been read.
func (c *TimestampCache) LastRead() instant.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(c.lowWater, c.maxReadTime)
}

// The caller of each method below holds c.mu.

// raiseLowWater records a read of the whole partition.
func (c *TimestampCache) raiseLowWater(at instant.Time) {
	c.lowWater = max(c.lowWater, at)
	c.latest = max(c.latest, at)
	if c.lowWater >= c.maxReadTime {
		c.readTimes = nil
	}
}

// recordEdgesRead records a read of a vertex and of the edges from it.
func (c *TimestampCache) recordEdgesRead(h handle.Handle, at instant.Time) {
	c.maxEdgesRead = max(c.maxEdgesRead, at)
	c.recordVertexRead(h, at)
}

// recordVertexRead records a read of a vertex, without its edges. Such a read does not restrict the deletion of
// another vertex, because that can change this vertex's edges, but not the vertex itself.
func (c *TimestampCache) recordVertexRead(h handle.Handle, at instant.Time) {
	if at <= c.lastReadOf(h) {
		return
	}
	if c.readTimes == nil {
		c.readTimes = map[handle.Handle]instant.Time{}
	}
	c.readTimes[h] = at
	c.maxReadTime = max(c.maxReadTime, at)
	c.latest = max(c.latest, at)
}

// lastReadOf returns the greatest time at which a vertex may have been read.
func (c *TimestampCache) lastReadOf(h handle.Handle) instant.Time {
	if at, ok := c.readTimes[h]; ok {
		return max(at, c.lowWater)
	}
	return c.lowWater
}

// proposeInFlight proposes a command that reads at or after time t must wait for.
func (c *TimestampCache) proposeInFlight(t instant.Time, command *shardrpc.Command) *proposal {
	c.pruneInFlight()
	p := c.queue.propose(command)
	c.inFlight = append(c.inFlight, inFlightWrite{t, p})
	return p
}

// lastInFlight returns the last write in flight at or below a time, or nil. Waiting for that one is enough, since
// the log is in order. If a write's proposal has failed, Raft may still commit its entry. So that write stays
// in flight, and every read that would wait for it fails.
func (c *TimestampCache) lastInFlight(at instant.Time) *proposal {
	c.pruneInFlight()
	for _, w := range slices.Backward(c.inFlight) {
		if w.time <= at {
			return w.proposal
		}
	}
	return nil
}

func (c *TimestampCache) pruneInFlight() {
	n := 0
	for n < len(c.inFlight) && c.inFlight[n].succeeded() {
		n++
	}
	c.inFlight = slices.Delete(c.inFlight, 0, n)
}

// coverWithBound returns the proposal that will put a read under the read bound, or nil if it is there already.
// It raises the bound once half of the slack is used, so that steady readers never wait.
func (c *TimestampCache) coverWithBound(at instant.Time) *proposal {
	if c.raising != nil && c.raising.succeeded() {
		c.appliedBound = c.proposedBound
		c.raising = nil
	}
	slack := boundSlack
	if c.partition.EventTimed() {
		slack = 0 // the next write may be for the very next nanosecond
	}
	if at.Add(slack/2) > c.proposedBound && (c.raising == nil || at > c.proposedBound) {
		c.proposedBound = at.Add(slack)
		c.raising = c.proposeBound(c.proposedBound)
	}
	if at <= c.appliedBound {
		return nil
	}
	return c.raising
}

// proposeBound logs a read bound. At no extra cost, the same command closes the resolved timestamp.
func (c *TimestampCache) proposeBound(bound instant.Time) *proposal {
	raise := &shardrpc.RaiseReadBound{Graph: c.partition.Ref(), Bound: int64(bound), Closed: new(int64(c.closable.Load()))}
	return c.queue.propose(&shardrpc.Command{Kind: &shardrpc.Command_RaiseReadBound{RaiseReadBound: raise}})
}
