// Package leader holds what a shard's leader keeps in memory for one Raft term. It decides when things happen:
// at which time a write lands, when a read may be answered, and when history is collected. The state machine,
// in package fsm, decides what they do.
//
// It keeps three invariants:
//
//   - Nothing here survives the term, and nothing here needs to. What the next leader must respect is in the log
//     first: the read bound of each graph, and the bound of the timestamp oracle.
//   - Commands are logged in the order of their admission, and the first failure ends the [Leader]. So if a
//     command succeeded then all earlier ones did, and no read that could see a write is answered while that
//     write's outcome is unknown.
//   - The past is fixed. After a read at some time, no write at or before that time is admitted to what was read,
//     except a backfill. A leader that does not yet know that it has been deposed still answers correctly.
//
// A write goes from [Leader.Submit] through admit.go, which gives it its time, to queue.go, which logs it.
// A read goes through tscache.go. Start with the comment on [TimestampCache]. The "now" of an event-timed graph
// is kept by now.go and announce.go.
package leader

import (
	"context"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
)

// Leader is a replica's leadership during one term.
type Leader struct {
	state    *fsm.State
	queue    *queue
	oracle   *oracle
	memory   memoryLimit
	holds    holds
	timeouts commitTimeouts

	opened        time.Time
	announce      Announce
	subscriptions subscriptions

	cachesMu sync.RWMutex
	caches   map[uuid.UUID]*TimestampCache // by graph ID
}

// Log puts an entry of a given format through Raft, and returns the state machine's answer. If the replica
// does not lead, it fails with raftnode.ErrNotLogged or raftnode.ErrUncertain.
type Log func(format clusterversion.Version, entry []byte) (fsm.Applied, error)

// Open starts a leadership on a replica that Raft has elected. A memory limit of zero means none.
//
// It logs an empty entry. Once that is applied, so is every entry of earlier terms, and its term is the leader's.
func Open(state *fsm.State, log Log, announce Announce, memoryLimitBytes uint64) (*Leader, error) {
	applied, err := log(state.Version(), nil)
	if err != nil {
		return nil, err
	}
	q := newQueue(applied.Term, state, log)
	return &Leader{
		state:  state,
		queue:  q,
		oracle: newOracle(q, state.OracleBound()),
		memory: memoryLimit{bytes: memoryLimitBytes},
		caches: map[uuid.UUID]*TimestampCache{},

		opened:        time.Now(),
		announce:      announce,
		subscriptions: subscriptions{byGraph: map[uuid.UUID]*subscribed{}},
	}, nil
}

// Term returns the Raft term of the leadership.
func (l *Leader) Term() uint64 { return l.queue.term }

// Close ends the leadership, and fails the commands that are still queued. An entry in flight may still commit.
func (l *Leader) Close() { l.queue.close() }

// Done returns a channel that is closed when the leadership has ended, by Close or by a failure to log.
func (l *Leader) Done() <-chan struct{} { return l.queue.closed }

// Cluster is how a leader reaches the shards, its own included.
type Cluster interface {
	// Submit logs commands on a shard.
	Submit(ctx context.Context, shard uint32, commands ...*shardrpc.Command) ([]*shardrpc.Result, error)
	// ShardsOf returns the IDs of a graph's shards in order of position, or none if it cannot tell.
	ShardsOf(ctx context.Context, graph uuid.UUID) []uint32
}

// taskGroup runs background tasks side by side, so that a shard which is down holds up only the tasks that
// need it. Every task is safe to repeat, and one that fails is started again in a later round.
type taskGroup struct {
	running sync.WaitGroup
	busy    sync.Map // by key
}

// start runs a task, unless one with the same key is still running.
func (g *taskGroup) start(key any, task func()) {
	_, busy := g.busy.LoadOrStore(key, true)
	if busy {
		return
	}
	g.running.Go(func() {
		defer g.busy.Delete(key)
		task()
	})
}

func (g *taskGroup) wait() { g.running.Wait() }
