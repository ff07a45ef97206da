package shard

import "time"

// maxLinger is the longest that a write waits for others to join its entry.
const maxLinger = 5 * time.Millisecond

// expect reports whether there are several writers, and so whether to linger.
//
// An entry costs every replica two syncs, whatever it holds. Logging the queue at once
// would split busy writers into two crowds that take turns. So the next entry waits
// for as many writes as are about to be answered, though for no longer than their
// own entry took. A lone writer never waits, and nor does a reader.
func (r *reign) expect(batch []*proposal) bool {
	answers := 0
	for _, p := range batch {
		if p.command.GetWrite() != nil {
			answers++
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if writers := answers + len(r.queue); writers > 1 {
		r.awaited = writers
		r.checkLinger()
		return true
	}
	return false
}

func (r *reign) linger(longest time.Duration) {
	timer := time.NewTimer(longest)
	defer timer.Stop()
	select {
	case <-r.enough:
	case <-timer.C:
	}
}

// checkLinger ends a linger that has no more reason to last.
func (r *reign) checkLinger() {
	if r.awaited > 0 && (r.urgent || len(r.queue) >= r.awaited || r.queued >= maxEntry/8) {
		r.awaited = 0
		r.enough <- struct{}{}
	}
}

// hurry is for a write that a reader is about to wait for.
func (r *reign) hurry(p *proposal) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.urgent = r.urgent || p.queued
	r.checkLinger()
}
