package shard

import (
	"context"
	"sync"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/raftnode"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// maxEntry is the size past which no more commands join an entry.
const maxEntry = 512 << 10

// reign is one leader's time in office, and all that it keeps in memory.
//
// It opens with an empty entry. Once that is applied so is every entry of earlier
// terms, and the entry's term is the reign's. Commands are then logged in the
// order queued, one entry at a time; those that queue meanwhile share the next.
// The first failure ends the reign. So if a proposal succeeded then all earlier
// ones did, and nothing is ever served after a write whose fate is unknown.
type reign struct {
	term   uint64
	state  *state
	log    func(entry []byte) (any, error)
	clock  *clock
	closed chan struct{}

	mu      sync.Mutex
	queue   []*proposal
	logging bool // whether a goroutine is emptying the queue
	over    bool

	gatesMu sync.RWMutex
	gates   map[uuid.UUID]*gate
}

// proposal is a command on its way through the log.
type proposal struct {
	command     *shardrpc.Command
	size        int
	done        chan struct{}
	result      *shardrpc.Result
	beforeReply func() // optional; for whoever admitted it to run, once it has succeeded
	err         error  // raftnode.ErrNotLogged or raftnode.ErrUncertain
}

func openReign(s *state, log func([]byte) (any, error)) (*reign, error) {
	answer, err := log(nil)
	if err != nil {
		return nil, err
	}
	r := &reign{term: answer.(applied).term, state: s, log: log, closed: make(chan struct{}), gates: map[uuid.UUID]*gate{}}
	r.clock = newClock(r.propose, s.clockBound.Load())
	return r, nil
}

// close fails what is still queued. An entry in flight meets its own fate.
func (r *reign) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.over {
		close(r.closed)
	}
	for _, p := range r.queue {
		p.finish(nil, raftnode.ErrNotLogged)
	}
	r.over, r.queue = true, nil
}

// propose queues a command. It never blocks.
func (r *reign) propose(command *shardrpc.Command) *proposal {
	p := &proposal{command: command, size: command.SizeVT(), done: make(chan struct{})}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.over {
		p.finish(nil, raftnode.ErrNotLogged)
		return p
	}
	r.queue = append(r.queue, p)
	if !r.logging {
		r.logging = true
		go r.drain()
	}
	return p
}

func (r *reign) drain() {
	for batch := r.take(); len(batch) > 0; batch = r.take() {
		results, err := r.commit(batch)
		if err != nil {
			r.close()
			results = make([]*shardrpc.Result, len(batch))
		}
		for i, p := range batch {
			p.finish(results[i], err)
		}
	}
}

// take returns the commands of the next entry.
func (r *reign) take() []*proposal {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := 0
	for size := 0; n < len(r.queue) && (n == 0 || size+r.queue[n].size <= maxEntry); n++ {
		size += r.queue[n].size
	}
	batch := r.queue[:n:n]
	r.queue, r.logging = append([]*proposal(nil), r.queue[n:]...), n > 0
	return batch
}

func (r *reign) commit(batch []*proposal) ([]*shardrpc.Result, error) {
	entry := &shardrpc.Entry{Term: r.term, Commands: make([]*shardrpc.Command, len(batch))}
	for i, p := range batch {
		entry.Commands[i] = p.command
	}
	data, err := entry.MarshalVT()
	if err != nil {
		return nil, raftnode.ErrNotLogged
	}
	answer, err := r.log(data)
	if err != nil {
		return nil, err
	}
	if a := answer.(applied); a.term == r.term {
		return a.results, nil
	}
	return nil, raftnode.ErrNotLogged // logged in a later term, and so skipped
}

// answered returns a proposal that needs no logging.
func answered(result *shardrpc.Result, err error) *proposal {
	p := &proposal{done: make(chan struct{})}
	p.finish(result, err)
	return p
}

func (p *proposal) finish(result *shardrpc.Result, err error) {
	p.command, p.result, p.err = nil, result, err
	close(p.done)
}

func (p *proposal) succeeded() bool {
	select {
	case <-p.done:
		return p.err == nil
	default:
		return false
	}
}

// wait returns once p, if there is one, has been applied.
func (p *proposal) wait(ctx context.Context) error {
	if p == nil {
		return nil
	}
	select {
	case <-p.done:
		return p.err
	case <-ctx.Done():
		return ctx.Err()
	}
}
