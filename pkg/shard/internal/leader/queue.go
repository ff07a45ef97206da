package leader

import (
	"context"
	"sync"
	"time"

	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/raftnode"
)

const (
	// maxEntry is the size past which no more commands join an entry. A larger command gets an entry of its own.
	maxEntry = 512 << 10
	// maxLinger is the longest that a write waits for others to join its entry.
	maxLinger = 5 * time.Millisecond
	// lingerBytes is the size of the queue at which an entry is worth logging without more writes.
	lingerBytes = maxEntry / 8
)

// queue logs commands in the order in which they are proposed, with one entry in flight at a time.
// The commands that arrive meanwhile share the next entry. The first failure closes the queue.
//
// An entry costs every replica two syncs, whatever it holds. Logging the queue as soon as an entry is done would
// split busy writers into two crowds that take turns. So when there are several writers the queue lingers: the
// next entry waits for as many new writes as have just been answered, though for no longer than their own entry
// took. A single writer never waits, and nor does a reader.
type queue struct {
	term   uint64
	state  *fsm.State
	log    Log
	closed chan struct{}

	mu           sync.Mutex
	waiting      []*proposal
	waitingBytes int
	draining     bool          // whether a goroutine is running drain
	isClosed     bool          // whether closed has been closed
	urgent       bool          // whether a waiting command must not linger
	lingerFor    int           // the number of waiting commands that ends the linger; zero if there is no linger
	lingerOver   chan struct{} // signalled at most once for each linger
}

func newQueue(term uint64, state *fsm.State, log Log) *queue {
	return &queue{term: term, state: state, log: log, closed: make(chan struct{}), lingerOver: make(chan struct{}, 1)}
}

// propose queues a command. It never blocks, so callers may hold their locks to keep their commands in order.
func (q *queue) propose(command *shardrpc.Command) *proposal {
	p := &proposal{command: command, size: command.SizeVT(), queued: true, done: make(chan struct{})}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.isClosed {
		p.finish(nil, raftnode.ErrNotLogged)
		return p
	}
	q.waiting = append(q.waiting, p)
	q.waitingBytes += p.size
	if command.GetWrite() == nil { // a reader may be waiting for any other kind of command
		q.urgent = true
	}
	q.checkLinger()
	if !q.draining {
		q.draining = true
		go q.drain()
	}
	return p
}

// drain logs entries until the queue is empty.
func (q *queue) drain() {
	for {
		batch := q.take()
		if len(batch) == 0 {
			return
		}
		began := time.Now()
		results, err := q.logEntry(batch)
		if err != nil {
			q.close()
			results = make([]*shardrpc.Result, len(batch))
		}
		// The writers are counted before they are answered, since they may then write again at once.
		lingering := q.beginLinger(batch)
		for i, p := range batch {
			p.finish(results[i], err)
		}
		if lingering {
			q.linger(min(time.Since(began), maxLinger))
		}
	}
}

// take removes the commands of the next entry from the queue. If there are none, drain must return.
func (q *queue) take() []*proposal {
	q.mu.Lock()
	defer q.mu.Unlock()
	n, size := 0, 0
	for _, p := range q.waiting {
		if n > 0 && size+p.size > maxEntry {
			break
		}
		p.queued = false
		size += p.size
		n++
	}
	batch := q.waiting[:n:n]
	q.waiting = append([]*proposal(nil), q.waiting[n:]...) // a copy, so that the batch can be freed
	q.waitingBytes -= size
	q.draining = n > 0
	q.urgent = q.urgent && len(q.waiting) > 0
	q.lingerFor = 0
	select {
	case <-q.lingerOver: // the signal came just as the linger timed out
	default:
	}
	return batch
}

// logEntry puts a batch through Raft as one entry, and returns a result for each command.
func (q *queue) logEntry(batch []*proposal) ([]*shardrpc.Result, error) {
	entry := &shardrpc.Entry{Term: q.term, Commands: make([]*shardrpc.Command, len(batch))}
	for i, p := range batch {
		entry.Commands[i] = p.command
	}
	data, err := entry.MarshalVT()
	if err != nil {
		return nil, raftnode.ErrNotLogged
	}
	applied, err := q.log(q.state.VersionFor(entry.GetCommands()...), data)
	if err != nil {
		return nil, err
	}
	if applied.Term != q.term { // Raft logged the entry in a later term, so the state machine skipped it
		return nil, raftnode.ErrNotLogged
	}
	return applied.Results, nil
}

// close fails the waiting commands, and all later ones.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.isClosed {
		q.isClosed = true
		close(q.closed)
	}
	for _, p := range q.waiting {
		p.finish(nil, raftnode.ErrNotLogged)
	}
	q.waiting = nil
	q.waitingBytes = 0
}

// beginLinger counts the writers: those that a batch is about to answer, and those that are waiting.
// It begins a linger if there are several, and reports whether it did.
func (q *queue) beginLinger(batch []*proposal) bool {
	writers := 0
	for _, p := range batch {
		if p.command.GetWrite() != nil {
			writers++
		}
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	writers += len(q.waiting)
	if writers <= 1 {
		return false
	}
	q.lingerFor = writers
	q.checkLinger()
	return true
}

func (q *queue) linger(longest time.Duration) {
	timer := time.NewTimer(longest)
	defer timer.Stop()
	select {
	case <-q.lingerOver:
	case <-timer.C:
	}
}

// checkLinger ends a linger that has no more reason to last. The caller holds q.mu.
func (q *queue) checkLinger() {
	if q.lingerFor > 0 && (q.urgent || len(q.waiting) >= q.lingerFor || q.waitingBytes >= lingerBytes) {
		q.lingerFor = 0
		q.lingerOver <- struct{}{}
	}
}

// hurry keeps a write from lingering, because a reader is about to wait for it.
func (q *queue) hurry(p *proposal) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if p.queued {
		q.urgent = true
	}
	q.checkLinger()
}

// proposal is a command on its way through the log.
type proposal struct {
	command *shardrpc.Command
	size    int
	queued  bool // whether it is still waiting for an entry; guarded by queue.mu

	done   chan struct{} // closed once result and err are set
	result *shardrpc.Result
	err    error // if the log failed, raftnode.ErrNotLogged or raftnode.ErrUncertain

	// beforeReply, if set, is run by Submit after the command has been applied and before the caller hears so.
	beforeReply func()
	// earlierSubscriptionEnd is set for a Newest command. It is when the subscriptions before it in the log end.
	earlierSubscriptionEnd time.Time
}

// answered returns a finished proposal, for a command that is answered without being logged.
func answered(result *shardrpc.Result) *proposal {
	p := &proposal{done: make(chan struct{})}
	p.finish(result, nil)
	return p
}

// failed returns a finished proposal, for a command that could not be admitted.
func failed(err error) *proposal {
	p := &proposal{done: make(chan struct{})}
	p.finish(nil, err)
	return p
}

func (p *proposal) finish(result *shardrpc.Result, err error) {
	p.command = nil // so that it can be freed
	p.result, p.err = result, err
	close(p.done)
}

// succeeded reports whether p has been applied, without waiting.
func (p *proposal) succeeded() bool {
	select {
	case <-p.done:
		return p.err == nil
	default:
		return false
	}
}

// wait returns once p has been applied, or has failed.
func (p *proposal) wait(ctx context.Context) error {
	select {
	case <-p.done:
		return p.err
	case <-ctx.Done():
		return ctx.Err()
	}
}
