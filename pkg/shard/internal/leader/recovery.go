package leader

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
)

const (
	// recoveryTick is the pause between two rounds of transaction recovery.
	recoveryTick = 200 * time.Millisecond
	// deliveryRounds is how many rounds pass between two deliveries of commits.
	deliveryRounds = int(time.Second / recoveryTick)
	// maxDelivery is the most commits of one partition that are delivered at a time.
	maxDelivery = 20_000
	// defaultCommitTimeout is how long a query manager has to finish an attempt, unless it asks for more.
	defaultCommitTimeout = time.Second
	// maxCommitTimeout bounds how long a query manager that has died can hold up readers.
	maxCommitTimeout = 15 * time.Second
)

// recovery finishes the transactions that query managers have left, so that no lock is held for ever.
// The protocol is described in fsm/commit.go. Recovery has two parts:
//
//   - As a participant, the leader asks the primary for the outcome of each attempt that has been prepared for
//     longer than its timeout. The question aborts an attempt that is still undecided.
//   - As a primary, the leader sends the commits that it keeps to their other participants, and then forgets them.
type recovery struct {
	leader    *Leader
	cluster   Cluster
	tasks     taskGroup
	round     int
	deadlines map[string]time.Time // by attempt, for those that were prepared in the last round
}

// RecoverTransactions runs transaction recovery until ctx ends.
func (l *Leader) RecoverTransactions(ctx context.Context, cluster Cluster) {
	r := &recovery{leader: l, cluster: cluster}
	defer r.tasks.wait()
	for {
		r.runRound(ctx)
		if err := wire.Sleep(ctx, recoveryTick); err != nil {
			return
		}
	}
}

func (r *recovery) runRound(ctx context.Context) {
	now := time.Now()
	deadlines := map[string]time.Time{}
	for _, p := range r.leader.state.Partitions() {
		prepared, undelivered := p.Transactions()
		for _, prepare := range prepared {
			attempt := string(prepare.GetAttempt().GetId())
			// An attempt that is found in the first round gets no time: an earlier leader left it, and it has
			// waited through an election already.
			deadline, seen := r.deadlines[attempt]
			if !seen && r.round > 0 {
				deadline = now.Add(r.leader.timeouts.get(attempt))
			}
			deadlines[attempt] = deadline
			if deadline.Before(now) {
				r.tasks.start(attempt, func() { r.resolve(ctx, p, prepare) })
			}
		}
		if r.round%deliveryRounds == 0 && len(undelivered) > 0 {
			r.tasks.start(p, func() { r.deliver(ctx, p, undelivered) })
		}
	}
	r.deadlines = deadlines
	r.leader.timeouts.prune(now)
	r.round++
}

// resolve asks the primary for an attempt's outcome, and logs that outcome here.
func (r *recovery) resolve(ctx context.Context, p *fsm.Partition, prepare *shardrpc.Prepare) {
	primary := prepare.GetParticipants()[0]
	attempt := prepare.GetAttempt().GetId()
	ask := &shardrpc.Decide{Graph: p.SiblingRef(primary.GetIndex()), Attempt: attempt}
	results, err := r.cluster.Submit(ctx, primary.GetShard(), &shardrpc.Command{Kind: &shardrpc.Command_Decide{Decide: ask}})
	if err != nil {
		return
	}
	decision := results[0]
	var command *shardrpc.Command
	switch {
	case decision.GetCommitted():
		command = resolveCommand(p.Ref(), attempt, &decision.Time)
	case decision.GetOutcome() == shardrpc.Outcome_OUTCOME_ABORTED:
		command = resolveCommand(p.Ref(), attempt, nil)
	case decision.GetOutcome() == shardrpc.Outcome_OUTCOME_DROPPED:
		// The primary has dropped the graph, and the outcome with it. So this partition must never be read again.
		command = &shardrpc.Command{Kind: &shardrpc.Command_Drop{Drop: &shardrpc.Drop{Graph: p.Ref()}}}
	default:
		return
	}
	_, _ = r.leader.Execute(ctx, command) // if it fails, the attempt is still prepared in the next round
}

// deliver sends commits to their other participants, and logs which of them every participant now has.
func (r *recovery) deliver(ctx context.Context, p *fsm.Partition, commits []*shardrpc.Commit) {
	commits = commits[:min(len(commits), maxDelivery)]
	reached := map[uint32]bool{}
	for shard, commands := range resolvesByShard(p, commits) {
		_, err := r.cluster.Submit(ctx, shard, commands...)
		reached[shard] = err == nil
	}

	missed := func(other *shardrpc.Participant) bool { return !reached[other.GetShard()] }
	delivered := &shardrpc.Delivered{Graph: p.Ref()}
	for _, commit := range commits {
		if !slices.ContainsFunc(otherParticipants(commit), missed) {
			delivered.Attempts = append(delivered.Attempts, commit.GetAttempt())
		}
	}
	if len(delivered.GetAttempts()) > 0 {
		// If this fails, the commits are delivered again.
		_, _ = r.leader.Execute(ctx, &shardrpc.Command{Kind: &shardrpc.Command_Delivered{Delivered: delivered}})
	}
}

// resolvesByShard returns the commands that tell the other participants of some commits.
func resolvesByShard(p *fsm.Partition, commits []*shardrpc.Commit) map[uint32][]*shardrpc.Command {
	byShard := map[uint32][]*shardrpc.Command{}
	for _, commit := range commits {
		for _, other := range otherParticipants(commit) {
			resolve := resolveCommand(p.SiblingRef(other.GetIndex()), commit.GetAttempt(), &commit.Time)
			byShard[other.GetShard()] = append(byShard[other.GetShard()], resolve)
		}
	}
	return byShard
}

// otherParticipants leaves out the primary, which is listed first.
func otherParticipants(commit *shardrpc.Commit) []*shardrpc.Participant {
	return commit.GetParticipants()[1:]
}

func resolveCommand(ref *shardrpc.GraphRef, attempt []byte, commitTime *int64) *shardrpc.Command {
	resolve := &shardrpc.Resolve{Graph: ref, Attempt: attempt, Time: commitTime}
	return &shardrpc.Command{Kind: &shardrpc.Command_Resolve{Resolve: resolve}}
}

// commitTimeouts holds the timeouts of the attempts whose query managers have asked for more than the default.
// Without them, recovery would abort every attempt at a transaction across distant shards.
type commitTimeouts struct {
	byAttempt sync.Map // of commitTimeout
}

type commitTimeout struct {
	askedAt  time.Time
	duration time.Duration
}

func (ts *commitTimeouts) set(attempt []byte, duration time.Duration) {
	if duration > defaultCommitTimeout {
		ts.byAttempt.Store(string(attempt), commitTimeout{askedAt: time.Now(), duration: min(duration, maxCommitTimeout)})
	}
}

func (ts *commitTimeouts) get(attempt string) time.Duration {
	if timeout, ok := ts.byAttempt.Load(attempt); ok {
		return timeout.(commitTimeout).duration
	}
	return defaultCommitTimeout
}

func (ts *commitTimeouts) prune(now time.Time) {
	for attempt, timeout := range ts.byAttempt.Range {
		if now.Sub(timeout.(commitTimeout).askedAt) > maxCommitTimeout {
			ts.byAttempt.Delete(attempt)
		}
	}
}
