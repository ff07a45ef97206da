package shard

import (
	"context"
	"sync"

	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// holds lets a backup pause the two things that a read at its time does not fix: backfills,
// and the binding of new keys. Other writes go on, since they are later than that time.
type holds struct {
	mu     sync.RWMutex // held for reading from the check of a command until it is queued
	active map[*hold]bool
}

// hold is one backup's.
type hold struct {
	graphs   map[string]bool // by ID
	released chan struct{}
}

func (h *holds) begin(graphs map[string]bool) *hold {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.active == nil {
		h.active = map[*hold]bool{}
	}
	one := &hold{graphs: graphs, released: make(chan struct{})}
	h.active[one] = true
	return one
}

// end reports whether the hold had lasted until then.
func (h *holds) end(one *hold) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.active[one] {
		return false
	}
	delete(h.active, one)
	close(one.released)
	return true
}

// on returns a hold on a graph, or nil. The lock is held.
func (h *holds) on(ref *shardrpc.GraphRef) *hold {
	for one := range h.active {
		if one.graphs[string(ref.GetId())] {
			return one
		}
	}
	return nil
}

func isBackfill(w *shardrpc.Write) bool { return w.GetTiming() == shardrpc.Timing_TIMING_BACKFILL }

// heldBy returns the graph whose holds keep a command back, or nil.
func heldBy(command *shardrpc.Command) *shardrpc.GraphRef {
	switch {
	case command.GetBind() != nil && !command.GetBind().GetOnlyFind():
		return command.GetBind().GetGraph()
	case isBackfill(command.GetWrite()):
		return command.GetWrite().GetGraph()
	case isBackfill(command.GetPrepare().GetWrite()):
		return command.GetPrepare().GetWrite().GetGraph()
	}
	return nil
}

// admitUnlessHeld is admit, once no backup holds the command back. A prepare does not wait,
// but is told that it has met a lock: the backup may be waiting for its other prepares.
func (r *reign) admitUnlessHeld(ctx context.Context, command *shardrpc.Command) *proposal {
	ref := heldBy(command)
	if ref == nil {
		return r.admit(command)
	}
	for {
		p, one := r.admitOrFindHold(ref, command)
		switch {
		case one == nil:
			return p
		case command.GetPrepare() != nil:
			return answered(outcome(shardrpc.Outcome_OUTCOME_LOCKED), nil)
		}
		select {
		case <-one.released:
		case <-ctx.Done():
			return answered(nil, ctx.Err())
		}
	}
}

func (r *reign) admitOrFindHold(ref *shardrpc.GraphRef, command *shardrpc.Command) (*proposal, *hold) {
	r.holds.mu.RLock()
	defer r.holds.mu.RUnlock()
	if one := r.holds.on(ref); one != nil {
		return nil, one
	}
	return r.admit(command), nil
}
