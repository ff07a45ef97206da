package leader

import (
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
	"time"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
)

// How long a measurement of the heap is used. One that finds the heap over the limit forces a collection by Go's
// runtime, so it is repeated less often.
const (
	remeasureUnderLimit = 20 * time.Millisecond
	remeasureOverLimit  = time.Second
)

// memoryLimit stops a shard's data from growing past a size. Over the limit, the leader refuses the commands that
// add data. Deletes, and all that frees memory or finishes a transaction, go on at any size.
type memoryLimit struct {
	bytes uint64

	mu       sync.Mutex
	measured time.Time
	over     bool
}

// LiveHeap returns the bytes that count against the memory limit.
func LiveHeap() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// check fails if the limit has been reached, and one of the commands would add data.
func (m *memoryLimit) check(state *fsm.State, commands []*shardrpc.Command) error {
	if !m.reached() {
		return nil
	}
	for _, command := range commands {
		if addsData(state, command) {
			return fault.New(fault.Overloaded, "a shard has reached limits.shard_memory_bytes, which is %d; "+
				"drop a graph, forget some history, or raise it", m.bytes)
		}
	}
	return nil
}

func (m *memoryLimit) reached() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	validFor := remeasureUnderLimit
	if m.over {
		validFor = remeasureOverLimit
	}
	if time.Since(m.measured) > validFor {
		if LiveHeap() > m.bytes {
			runtime.GC() // the figure is from the last collection, and something may have been freed since
		}
		m.measured = time.Now()
		m.over = LiveHeap() > m.bytes
	}
	return m.over
}

func addsData(state *fsm.State, command *shardrpc.Command) bool {
	switch c := command.GetKind().(type) {
	case *shardrpc.Command_Write:
		return writeAddsData(c.Write)
	case *shardrpc.Command_Prepare:
		return writeAddsData(c.Prepare.GetWrite())
	case *shardrpc.Command_Install:
		return true
	case *shardrpc.Command_SetIndex:
		return !c.SetIndex.GetDrop()
	case *shardrpc.Command_Bind:
		return bindsNewName(state, c.Bind)
	case *shardrpc.Command_Retain: // a new lease counts, because it keeps memory from being freed
		if lease := c.Retain.GetLease(); lease == nil || lease.GetEnds() {
			return false
		}
		p, err := state.Partition(c.Retain.GetGraph())
		return err == nil && p.HasRetention()
	}
	return false
}

func writeAddsData(w *shardrpc.Write) bool {
	adds := func(op *shardrpc.Op) bool { return op.GetKind() != shardrpc.OpKind_OP_KIND_DELETE }
	rowsAdd := w.GetRows() != nil && (len(w.GetRows().GetDeletes()) == 0 || slices.Contains(w.GetRows().GetDeletes(), false))
	return rowsAdd || w.GetCreations() != nil || slices.ContainsFunc(w.GetOps(), adds)
}

// bindsNewName reports whether b would make a binding. One that only finds existing ones must go through,
// because even a delete asks for bindings.
func bindsNewName(state *fsm.State, b *shardrpc.Bind) bool {
	if len(b.GetKeys()) == 0 {
		return false
	}
	p, err := state.Partition(b.GetGraph())
	if err != nil {
		return false // it is refused for that reason instead
	}
	_, complete := findBindings(p, b)
	return !complete
}
