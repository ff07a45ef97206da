package raftnode

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/yoregraph/yoregraph/internal/failpoint"
)

// entryOverhead is about what Bolt and Raft add to an entry on disk.
const entryOverhead = 128

// fsm adapts a Machine to Raft, and measures the log.
type fsm struct {
	machine Machine
	fail    func(error)
	grown   chan struct{}
	broken  error // once set, nothing more is applied or saved

	mu         sync.Mutex
	growth     growth
	restoreErr error
}

// growth is how much has been logged since the last snapshot.
type growth struct {
	entries, bytes int64
	snapshotBytes  int64 // the size of that snapshot
}

func (f *fsm) Apply(entry *raft.Log) any {
	if f.broken != nil {
		return f.broken
	}
	var response any
	data, err := openEntry(entry.Data)
	if err == nil {
		response, err = f.machine.Apply(entry.Index, entry.Term, data)
	}
	if err != nil {
		f.broken = fmt.Errorf("cannot apply log entry %d: %w", entry.Index, err)
		f.fail(f.broken)
		return f.broken
	}
	f.mu.Lock()
	f.growth.entries++
	f.growth.bytes += int64(len(entry.Data) + entryOverhead)
	f.mu.Unlock()
	nudge(f.grown)
	return response
}

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	if f.broken != nil {
		return nil, f.broken
	}
	f.mu.Lock()
	f.growth.entries, f.growth.bytes = 0, 0
	f.mu.Unlock()
	return &snapshot{fsm: f, write: f.machine.Capture()}, nil
}

func (f *fsm) Restore(source io.ReadCloser) error {
	counted := &counter{Reader: source}
	err := readSnapshot(counted, f.machine.Restore)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.restoreErr = err; err == nil {
		f.growth = growth{snapshotBytes: counted.n}
	}
	return err
}

// restoreError returns the reason that Raft only logs.
func (f *fsm) restoreError() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.restoreErr
}

type snapshot struct {
	fsm   *fsm
	write func(io.Writer) error
}

func (s *snapshot) Persist(sink raft.SnapshotSink) error {
	counted := &counter{Writer: sink}
	if err := writeSnapshot(counted, s.write); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	failpoint.Reach("snapshot")
	s.fsm.mu.Lock()
	s.fsm.growth.snapshotBytes = counted.n
	s.fsm.mu.Unlock()
	return sink.Close()
}

func (*snapshot) Release() {}

type counter struct {
	io.Reader
	io.Writer
	n int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.n += int64(n)
	return n, err
}

func (c *counter) Write(p []byte) (int, error) {
	n, err := c.Writer.Write(p)
	c.n += int64(n)
	return n, err
}

// compact takes a snapshot when the log has grown by SnapshotBytes, or by the
// size of the last snapshot if that is more, which keeps the cost of snapshots in
// proportion to the writes. Raft's own trigger counts entries, whatever their size.
func (n *Node) compact() {
	for {
		select {
		case <-n.fsm.grown:
		case <-n.stop:
			return
		}
		n.fsm.mu.Lock()
		g := n.fsm.growth
		n.fsm.mu.Unlock()
		if g.bytes < max(n.options.SnapshotBytes, g.snapshotBytes) {
			continue
		}
		// Keep about a quarter of SnapshotBytes, for followers that are just behind.
		settings := n.raft.ReloadableConfig()
		settings.TrailingLogs = uint64(n.options.SnapshotBytes/4/(g.bytes/g.entries)) + 1
		done := make(chan error, 1)
		go func() { done <- errors.Join(n.raft.ReloadConfig(settings), n.raft.Snapshot().Error()) }()
		select {
		case err := <-done:
			if err != nil && !errors.Is(err, raft.ErrRaftShutdown) {
				n.options.Log.Warn("could not take a snapshot; the log keeps growing", "error", err)
			}
		case <-n.stop:
			return
		}
	}
}
