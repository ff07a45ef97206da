// Package shardtest has what the tests of fsm and leader share: a shard with no Raft and no network, and short
// ways to write commands. Those tests import it with a dot, so that a scenario reads as a list of commands.
package shardtest

import (
	"bytes"
	"context"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/leader"
)

// Shard is a leader that logs straight to a state machine. Its log can be held up or broken.
type Shard struct {
	Machine *fsm.Machine
	Leader  *leader.Leader
	// Announce, if it is set, stands in for the oracle that the leader tells of its writes.
	Announce leader.Announce
	t        *testing.T

	mu      sync.Mutex
	term    uint64
	entries uint64
	held    chan error // if set, each entry waits here for its outcome
}

// NewShard returns a shard whose graph has bound the keys a, b and c to the handles 0, 1 and 2.
// Those vertices have not been created.
func NewShard(t *testing.T) *Shard {
	s := &Shard{t: t, Machine: fsm.New()}
	s.Elect()
	s.Run(Claim("a", "b", "c"))
	return s
}

// Elect opens a leader in a new term, and leaves the old one to find out.
func (s *Shard) Elect() {
	s.t.Helper()
	s.mu.Lock()
	s.term++
	s.held = nil
	s.mu.Unlock()
	l, err := leader.Open(s.Machine.State(), s.log, s.announce, 0)
	if err != nil {
		s.t.Fatal(err)
	}
	s.Leader = l
}

// Restart replaces the state machine by its snapshot, and elects a leader.
func (s *Shard) Restart() {
	s.t.Helper()
	s.mu.Lock()
	s.Machine = Restored(s.t, s.Machine)
	s.mu.Unlock()
	s.Elect()
}

// HoldLog makes each entry wait for a value from the channel: nil to be applied, or an error to fail.
func (s *Shard) HoldLog() chan<- error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held = make(chan error)
	return s.held
}

func (s *Shard) log(_ clusterversion.Version, data []byte) (fsm.Applied, error) {
	s.mu.Lock()
	held := s.held
	s.mu.Unlock()
	if held != nil {
		if err := <-held; err != nil {
			return fsm.Applied{}, err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries++
	return s.Machine.Apply(s.entries, s.term, data, instant.Wall())
}

func (s *Shard) announce(ctx context.Context, graph uuid.UUID, newest instant.Time) error {
	if s.Announce == nil {
		return nil
	}
	return s.Announce(ctx, graph, newest)
}

// Entries returns how many entries have been logged.
func (s *Shard) Entries() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.entries
}

// Run has the leader admit a command, and returns its result.
func (s *Shard) Run(command *shardrpc.Command) *shardrpc.Result {
	s.t.Helper()
	result, err := s.Leader.Execute(s.t.Context(), command)
	if err != nil {
		s.t.Fatal(err)
	}
	return result
}

// Expect runs a command, and fails the test unless the result has the given outcome and time.
func (s *Shard) Expect(command *shardrpc.Command, outcome shardrpc.Outcome, at instant.Time) {
	s.t.Helper()
	got := s.Run(command)
	if got.GetOutcome() != outcome || instant.Time(got.GetTime()) != at {
		s.t.Fatalf("got %v at %d; want %v at %d", got.GetOutcome(), got.GetTime(), outcome, at)
	}
}

// Cache returns the leader's timestamp cache for [Graph].
func (s *Shard) Cache() *leader.TimestampCache {
	s.t.Helper()
	cache, err := s.Leader.TimestampCache(Graph)
	if err != nil {
		s.t.Fatal(err)
	}
	return cache
}

// Partition returns the partition of [Graph].
func (s *Shard) Partition() *fsm.Partition { return s.Cache().Partition() }

// EdgesAt reads the whole of [Graph] through the leader, and returns how many edges it has.
func (s *Shard) EdgesAt(at instant.Time) int {
	s.t.Helper()
	edges, err := CountEdges(s.t.Context(), s.Cache(), at)
	if err != nil {
		s.t.Fatal(err)
	}
	return edges
}

// CountEdges reads a whole partition through a timestamp cache.
func CountEdges(ctx context.Context, cache *leader.TimestampCache, at instant.Time) (int, error) {
	if err := cache.Read(ctx, at, shardrpc.Access_ACCESS_LEADER, leader.WholePartition()); err != nil {
		return 0, err
	}
	return cache.Partition().At(at).Count().Edges, nil
}

// StartBackgroundTasks runs transaction recovery and garbage collection until the test ends.
// It must be called within synctest.Test.
func (s *Shard) StartBackgroundTasks() {
	go s.Leader.RecoverTransactions(s.t.Context(), onlyShard{s})
	go s.Leader.CollectGarbage(s.t.Context(), onlyShard{s})
	synctest.Wait()
}

// onlyShard is a cluster in which every shard is the same one.
type onlyShard struct{ *Shard }

func (c onlyShard) Submit(_ context.Context, _ uint32, commands ...*shardrpc.Command) ([]*shardrpc.Result, error) {
	var results []*shardrpc.Result
	for _, command := range commands {
		results = append(results, c.Run(command))
	}
	return results, nil
}

func (onlyShard) ShardsOf(context.Context, uuid.UUID) []uint32 { return nil }

// SnapshotOf returns a state machine's snapshot.
func SnapshotOf(t testing.TB, m *fsm.Machine) []byte {
	t.Helper()
	var snapshot bytes.Buffer
	if err := m.Capture()(&snapshot); err != nil {
		t.Fatalf("cannot take a snapshot: %v", err)
	}
	return snapshot.Bytes()
}

// Restored returns a state machine made from m's snapshot, and checks that it has the same snapshot.
func Restored(t testing.TB, m *fsm.Machine) *fsm.Machine {
	t.Helper()
	snapshot := SnapshotOf(t, m)
	next := fsm.New()
	if err := next.Restore(bytes.NewReader(snapshot)); err != nil {
		t.Fatalf("cannot restore a snapshot: %v", err)
	}
	if again := SnapshotOf(t, next); !bytes.Equal(again, snapshot) {
		t.Fatalf("the snapshot\n%q\nis restored as\n%q", snapshot, again)
	}
	return next
}
