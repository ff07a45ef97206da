package shard

import (
	"context"

	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// proposal is a command on its way through the log.
type proposal struct {
	command     *shardrpc.Command
	size        int
	queued      bool // under the reign's lock
	done        chan struct{}
	result      *shardrpc.Result
	beforeReply func() // optional; for whoever admitted it to run, once it has succeeded
	err         error  // raftnode.ErrNotLogged or raftnode.ErrUncertain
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
