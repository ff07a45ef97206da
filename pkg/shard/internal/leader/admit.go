package leader

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/raftnode"
)

// Admission is the writer's side of the timestamp cache (tscache.go). It makes sure that no write lands at or before
// a time at which someone has read what the write changes. The method depends on who chose the write's time:
//
//   - A write with an assigned timestamp is moved above everything that has been read or written in its partition.
//     If it cannot be moved that far, the query manager is told that the timestamp is stale, and gets a new one.
//   - An own-time write cannot be moved. It is refused if something that it changes has been read at or after
//     its time.
//   - A backfill means to change the past, and is admitted whatever has been read.
//
// A write can also be a read, for example if it has a condition. Admission records such reads in the cache too.
//
// The decision and the queueing happen under the cache's lock. So a concurrent read either comes first, and the
// write lands above it, or comes second, and finds the write in flight. A write is in flight from its
// admission until it is applied.

// Submit admits the commands of a request, each on its own, and returns their results once all are applied.
func (l *Leader) Submit(ctx context.Context, cluster Cluster, request *shardrpc.SubmitRequest) ([]*shardrpc.Result, error) {
	commands := request.GetCommands()
	if err := l.state.CheckCommands(commands); err != nil {
		return nil, err
	}
	if l.memory.bytes > 0 {
		if err := l.memory.check(l.state, commands); err != nil {
			return nil, err
		}
	}
	proposals := make([]*proposal, len(commands))
	for i, command := range commands {
		if prepare := command.GetPrepare(); prepare != nil {
			l.timeouts.set(prepare.GetAttempt().GetId(), time.Duration(request.GetCommitTimeout()))
		}
		proposals[i] = l.admitUnlessHeld(ctx, command)
	}
	results := make([]*shardrpc.Result, len(commands))
	for i, p := range proposals {
		err := p.wait(ctx)
		if errors.Is(err, raftnode.ErrNotLogged) && len(proposals) > 1 {
			return nil, raftnode.ErrUncertain // another of the commands may have been logged
		}
		if err != nil {
			return nil, err
		}
		if p.beforeReply != nil {
			p.beforeReply()
		}
		if err := l.announceResult(ctx, cluster, commands[i], p); err != nil {
			return nil, err
		}
		results[i] = p.result
		if commands[i].GetDrop() != nil {
			l.forgetDropped()
		}
	}
	return results, nil
}

// Execute admits a command that this process has made, and waits for its result. It leaves out what Submit does
// for a query manager's writes: it checks neither the cluster version nor the memory limit, it is not held back by
// a backup, it does not run the proposal's beforeReply, and it announces nothing to the oracle.
func (l *Leader) Execute(ctx context.Context, command *shardrpc.Command) (*shardrpc.Result, error) {
	p := l.admit(command)
	if err := p.wait(ctx); err != nil {
		return nil, err
	}
	return p.result, nil
}

// admitUnlessHeld admits a command as soon as no backup holds it back; see Backup. A prepare does not wait, but is
// told that it has met a lock. Waiting could deadlock, because its transaction may be prepared on another shard
// already, where the backup is waiting for that transaction to end.
func (l *Leader) admitUnlessHeld(ctx context.Context, command *shardrpc.Command) *proposal {
	ref := holdableGraph(command)
	if ref == nil {
		return l.admit(command)
	}
	for {
		p, held := l.admitOrFindHold(ref, command)
		if held == nil {
			return p
		}
		if command.GetPrepare() != nil {
			return answered(&shardrpc.Result{Outcome: shardrpc.Outcome_OUTCOME_LOCKED})
		}
		select {
		case <-held.released:
		case <-ctx.Done():
			return failed(ctx.Err())
		}
	}
}

// holdableGraph returns the graph of a command that a backup would hold back, which is a backfill or a new binding.
// It returns nil for any other command.
func holdableGraph(command *shardrpc.Command) *shardrpc.GraphRef {
	switch {
	case command.GetBind() != nil && !command.GetBind().GetOnlyFind():
		return command.GetBind().GetGraph()
	case fsm.IsBackfill(command.GetWrite()):
		return command.GetWrite().GetGraph()
	case fsm.IsBackfill(command.GetPrepare().GetWrite()):
		return command.GetPrepare().GetWrite().GetGraph()
	}
	return nil
}

// admit queues a command for the log. A command that must be ordered against reads goes through its graph's cache.
func (l *Leader) admit(command *shardrpc.Command) *proposal {
	var ref *shardrpc.GraphRef
	var admitTo func(*TimestampCache, *shardrpc.Command) *proposal
	switch c := command.GetKind().(type) {
	case *shardrpc.Command_Write:
		ref, admitTo = c.Write.GetGraph(), (*TimestampCache).admitWrite
	case *shardrpc.Command_Bind:
		ref, admitTo = c.Bind.GetGraph(), (*TimestampCache).admitBind
	case *shardrpc.Command_Prepare:
		ref, admitTo = c.Prepare.GetWrite().GetGraph(), (*TimestampCache).admitPrepare
	case *shardrpc.Command_Decide:
		ref, admitTo = c.Decide.GetGraph(), (*TimestampCache).admitDecide
	case *shardrpc.Command_Resolve:
		ref, admitTo = c.Resolve.GetGraph(), (*TimestampCache).admitResolve
	case *shardrpc.Command_Retain:
		ref, admitTo = c.Retain.GetGraph(), (*TimestampCache).admitRetain
	case *shardrpc.Command_Newest:
		if !c.Newest.GetGraph().GetEventTimed() {
			return l.queue.propose(command)
		}
		ref, admitTo = c.Newest.GetGraph(), (*TimestampCache).admitNewest
	case *shardrpc.Command_Drop, *shardrpc.Command_Catalog, *shardrpc.Command_Delivered,
		*shardrpc.Command_SetIndex, *shardrpc.Command_Install, *shardrpc.Command_Register, *shardrpc.Command_RaiseVersion:
		return l.queue.propose(command)
	default: // the command is empty, or raises a bound, which only the cache and the oracle may do
		return answered(&shardrpc.Result{Outcome: shardrpc.Outcome_OUTCOME_MALFORMED})
	}
	cache, err := l.TimestampCache(ref)
	if errors.Is(err, fsm.ErrDropped) {
		// The state machine will refuse it, unless it is the retry of a request that was applied before the drop.
		return l.queue.propose(command)
	}
	if err != nil {
		return failed(err)
	}
	return admitTo(cache, command)
}

// admitNewest admits a Newest command on an event-timed graph. It counts as the oracle's subscription, whoever has sent it.
func (c *TimestampCache) admitNewest(command *shardrpc.Command) *proposal {
	c.mu.Lock() // so that subscriptions are logged in the order in which they are noted
	defer c.mu.Unlock()
	earlierEnd := c.announcer.subscribe()
	p := c.queue.propose(command)
	p.earlierSubscriptionEnd = earlierEnd
	return p
}

// admitWrite admits a write that touches only this shard.
func (c *TimestampCache) admitWrite(command *shardrpc.Command) *proposal {
	w := command.GetWrite()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.markIfRefused(w)
	if w.RefusedThrough != nil {
		return c.queue.propose(command)
	}
	if fsm.HasAssignedTime(w) {
		t, ok := c.place(instant.Time(w.GetTime()), c.absentThrough(w))
		if !ok {
			return answered(&shardrpc.Result{Outcome: shardrpc.Outcome_OUTCOME_STALE_TIMESTAMP, Time: int64(t)})
		}
		w.Time = int64(t)
	}
	return c.proposeWrite(w, instant.Time(w.GetTime()), command)
}

// markIfRefused sets w.RefusedThrough if w must not be applied. The caller logs w all the same, because w may be
// the retry of a write that was applied, and only the state machine can tell.
func (c *TimestampCache) markIfRefused(w *shardrpc.Write) {
	refusedThrough := instant.Min
	if !c.partition.ValidWrite(w) {
		// If this leader has been deposed, w may look invalid only because it names handles that this replica has
		// not seen yet. The state machine could then find w valid, although it has not been ordered against reads.
		// So w is marked as refused, whatever its time.
		refusedThrough = instant.Max
	} else if w.GetTiming() == shardrpc.Timing_TIMING_OWN {
		refusedThrough = c.lastReadOfWrite(w)
	}
	if refusedThrough > instant.Min && instant.Time(w.GetTime()) <= refusedThrough {
		w.RefusedThrough = new(int64(refusedThrough))
	}
}

// lastReadOfWrite returns the greatest time at which anything that w changes may have been read.
// An edge counts as a part of its source.
func (c *TimestampCache) lastReadOfWrite(w *shardrpc.Write) instant.Time {
	lastRead := c.absentThrough(w)
	c.partition.EachCreated(w, func(h handle.Handle) {
		lastRead = max(lastRead, c.lastReadOf(h))
	})
	for _, op := range w.GetOps() {
		lastRead = max(lastRead, c.lastReadOf(handle.Handle(op.GetVertex())))
		if fsm.DeletesVertex(op) { // that also ends the edges to the vertex, which any other vertex may have
			lastRead = max(lastRead, c.maxEdgesRead)
		}
	}
	for _, from := range w.GetRows().GetFrom() {
		lastRead = max(lastRead, c.lastReadOf(handle.Handle(from)))
	}
	return lastRead
}

// absentThrough concerns the vertices that w creates. It returns the latest time at which a read may have looked up
// one of their keys, and found nothing. That read may have been on another shard; see admitBind.
func (c *TimestampCache) absentThrough(w *shardrpc.Write) instant.Time {
	latest := instant.Min
	c.partition.EachCreated(w, func(h handle.Handle) {
		latest = max(latest, c.partition.Store().AbsentThrough(h))
	})
	return latest
}

// place returns the time at which to apply a write whose assigned timestamp is t. That time is above everything that
// has been read or written in the partition. If the write cannot be moved that far, place returns false, and the
// time that a new timestamp must exceed.
//
// The oracle issues only whole microseconds. So a write that has been overtaken can move to the nanosecond after
// c.latest, if that is within the same microsecond: every timestamp issued later is still above it.
//
// That argument fails for a read bound, which runs ahead of the oracle: its microsecond may not have been issued
// yet. So a write at or below the inherited read bound is not moved, and needs a new timestamp. The same goes for
// a write at or below absentThrough, which may come from such a bound.
func (c *TimestampCache) place(t, absentThrough instant.Time) (_ instant.Time, ok bool) {
	if bound := max(c.inheritedBound, absentThrough); t <= bound {
		return bound, false
	}
	if t > c.latest {
		return t, true
	}
	if next := c.latest + 1; next.Micro() == c.latest.Micro() {
		return next, true
	}
	return c.latest, false
}

// proposeWrite records w in the cache, and queues the command that holds it, which is a write or a prepare.
// Reads at or after inFlightFrom wait for that command.
//
// What an own-time write reads is recorded in two steps. The write may have to be sent again with the same time,
// for example after it has met a lock. If its reads were recorded at that time, the retry would be refused as too
// early. So at first they are recorded one nanosecond earlier. They move up to the write's time once it has a final
// result, and before the writer is told that result.
func (c *TimestampCache) proposeWrite(w *shardrpc.Write, inFlightFrom instant.Time, command *shardrpc.Command) *proposal {
	t := instant.Time(w.GetTime())
	ownTime := !fsm.HasAssignedTime(w)
	reads := ownTime && fsm.IsRead(w)
	deletes := ownTime && slices.ContainsFunc(w.GetOps(), fsm.DeletesVertex)
	if reads {
		c.recordWrite(w, t-1)
		c.latest = max(c.latest, t)
	} else {
		c.recordWrite(w, t)
	}
	if deletes {
		c.recordAbsentVertices(w, t-1)
	}
	p := c.proposeInFlight(inFlightFrom, command)
	if !reads && !deletes {
		return p
	}
	p.beforeReply = func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		wasRetry := p.result.EarlierDigest != nil // the deduplication table answered, so nothing was read now
		if !fsm.IsFinal(p.result) || wasRetry {
			return
		}
		c.recordWrite(w, t)
		if fsm.FoundNothingToDelete(w, p.result) {
			c.recordAbsentVertices(w, t)
		}
	}
	return p
}

// recordWrite records that w lands at time t, so that later writes with assigned timestamps land above it.
// It also records everything that w reads as read at t.
func (c *TimestampCache) recordWrite(w *shardrpc.Write, t instant.Time) {
	c.latest = max(c.latest, t)
	for _, own := range slices.Concat(w.GetRows().GetTimes(), w.GetCreations().GetTimes()) {
		c.latest = max(c.latest, instant.Time(own))
	}
	if fsm.SkipsRepeats(w) || w.GetReads().GetEverything() {
		c.raiseLowWater(t)
	}
	for _, h := range w.GetReads().GetSources() {
		c.recordEdgesRead(handle.Handle(h), t)
	}
	for _, op := range w.GetReads().GetElements() {
		c.recordElementRead(op, t)
	}
	for _, op := range w.GetOps() {
		c.latest = max(c.latest, fsm.OpTime(op, t))
		if fsm.OpIsRead(w, op) {
			c.recordElementRead(op, t)
		}
	}
}

// recordElementRead records a read of the vertex or the edge that op names.
// The deletion of a vertex looks at the vertex's edges too.
func (c *TimestampCache) recordElementRead(op *shardrpc.Op, t instant.Time) {
	h := handle.Handle(op.GetVertex())
	if op.To == nil && !fsm.DeletesVertex(op) {
		c.recordVertexRead(h, t)
	} else {
		c.recordEdgesRead(h, t)
	}
}

// recordAbsentVertices records a read at readAt of each vertex that w deletes on condition that it exists, and
// that does not exist at w's time. The writer is told that it is missing, and no earlier add may make that untrue.
func (c *TimestampCache) recordAbsentVertices(w *shardrpc.Write, readAt instant.Time) {
	view := c.partition.At(instant.Time(w.GetTime()))
	for _, op := range w.GetOps() {
		h := handle.Handle(op.GetVertex())
		if fsm.DeletesVertex(op) && op.GetMustExist() && !view.HasVertex(h) {
			c.recordVertexRead(h, readAt)
		}
	}
}

// admitBind answers from memory if all the bindings exist, and otherwise logs the command.
//
// A read that looked for a key and found none has raised the low-water mark on the key's shard. The vertex must
// not be created at or before that time, but its home may be another shard, which knows nothing of the read.
// So a claim carries the low-water mark, as absentThrough, and the home keeps that with the vertex's handle.
func (c *TimestampCache) admitBind(command *shardrpc.Command) *proposal {
	b := command.GetBind()
	if known, complete := findBindings(c.partition, b); complete {
		return answered(&shardrpc.Result{Bindings: known})
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if b.GetClaim() {
		b.AbsentThrough = []int64{int64(c.lowWater)}
	}
	return c.proposeInFlight(instant.Min, command) // a binding has no time, so reads at every time wait for it
}

// findBindings returns what a partition has of the bindings that b asks for, and whether it has them all.
func findBindings(p *fsm.Partition, b *shardrpc.Bind) (_ *shardrpc.Bindings, complete bool) {
	if b.GetClaim() {
		return p.FindKeys(b.GetKeys())
	}
	return p.FindIDs(b.GetUuids())
}

// admitPrepare gives a transaction its prepare time on this shard. The transaction can commit only above that
// time, so reads up to it go ahead, and later reads wait for the transaction's outcome.
func (c *TimestampCache) admitPrepare(command *shardrpc.Command) *proposal {
	prepare := command.GetPrepare()
	w := prepare.GetWrite() // not nil, since it has named this cache's graph
	c.mu.Lock()
	defer c.mu.Unlock()
	c.markIfRefused(w)
	if w.RefusedThrough != nil {
		return c.queue.propose(command)
	}
	prepareTime := instant.Time(w.GetTime()).Add(-1) // an own-time transaction commits at exactly its time
	if fsm.HasAssignedTime(w) {
		w.Time = max(w.GetTime(), int64(c.latest))
		prepareTime = max(instant.Time(w.GetTime()), c.absentThrough(w))
	}
	prepare.PrepareTime = int64(prepareTime)
	return c.proposeWrite(w, prepareTime.Add(1), command)
}

func (c *TimestampCache) admitDecide(command *shardrpc.Command) *proposal {
	return c.admitOutcome(command, command.GetDecide().GetAttempt(), command.GetDecide().Time)
}

func (c *TimestampCache) admitResolve(command *shardrpc.Command) *proposal {
	return c.admitOutcome(command, command.GetResolve().GetAttempt(), command.GetResolve().Time)
}

// admitOutcome admits a command that commits an attempt at commitTime, or aborts it if commitTime is nil.
// A commit is recorded in the cache now, before it releases the locks that have protected what the transaction
// read and wrote. The command is not added to c.inFlight, since reads are already waiting for the prepared transaction.
func (c *TimestampCache) admitOutcome(command *shardrpc.Command, attempt []byte, commitTime *int64) *proposal {
	c.mu.Lock()
	defer c.mu.Unlock()
	if w := c.partition.PreparedWrite(attempt); w != nil && commitTime != nil {
		c.recordWrite(w, instant.Time(*commitTime))
	}
	return c.queue.propose(command)
}
