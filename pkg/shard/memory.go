package shard

import (
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
	"time"

	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// ceiling stops a shard's data from growing past a size.
type ceiling struct {
	bytes uint64

	mu      sync.Mutex
	checked time.Time
	over    bool
}

func liveHeap() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// grows reports whether a command adds data. Deletes, and all that frees memory or
// finishes a transaction, go on at any size.
func grows(c *shardrpc.Command) bool {
	w := c.GetWrite()
	if w == nil {
		w = c.GetPrepare().GetWrite()
	}
	return c.GetInstall() != nil || c.GetSetIndex() != nil && !c.GetSetIndex().GetDrop() || len(c.GetBind().GetKeys()) > 2 || w.GetRows() != nil || w.GetBirths() != nil ||
		slices.ContainsFunc(w.GetOps(), func(op *shardrpc.Op) bool { return op.GetKind() != shardrpc.OpKind_OP_KIND_DELETE })
}

func (c *ceiling) admit(commands []*shardrpc.Command) error {
	if !slices.ContainsFunc(commands, grows) {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if since := time.Since(c.checked); since > time.Second || !c.over && since > 20*time.Millisecond {
		if liveHeap() > c.bytes {
			runtime.GC() // the figure is from the last collection, and something may have been freed since
		}
		c.checked, c.over = time.Now(), liveHeap() > c.bytes
	}
	if c.over {
		return fault.New(fault.Overloaded, "a shard has reached limits.shard_memory_bytes, which is %d; drop a graph, forget some history, or raise it", c.bytes)
	}
	return nil
}
