package shard

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

var (
	errDropped   = fault.New(fault.GraphNotFound, "the graph has been dropped")
	errMalformed = errors.New("the request makes no sense to this shard; give every process the same config and version")
)

// state is the state machine. No command may make it panic: it would do so on
// every replica, and again at every restart.
type state struct {
	index      atomic.Uint64 // of the last entry applied
	term       atomic.Uint64 // of the last entry begun
	clockBound instant.Atomic

	mu      sync.RWMutex // guards the two maps
	parts   map[uuid.UUID]*part
	dropped map[uuid.UUID]bool

	// The rest is touched only by the goroutine that applies the log.
	droppedBound instant.Time
	catalog      catalog
	requests     requests
}

// part is this shard's part of one graph.
type part struct {
	ref     *shardrpc.GraphRef
	layout  handle.Layout
	store   *mvcc.Graph
	bound   instant.Atomic // no leader has served a read above it
	dropped atomic.Bool
	logged  bool // false while only this replica's callers have mentioned it
}

func newState() *state {
	return &state{
		parts: map[uuid.UUID]*part{}, dropped: map[uuid.UUID]bool{},
		droppedBound: instant.Min, catalog: catalog{}, requests: newRequests(),
	}
}

func newPart(ref *shardrpc.GraphRef) (*part, error) {
	if len(ref.GetId()) != len(uuid.Nil) || ref.GetShards() > config.MaxShards || ref.GetIndex() >= ref.GetShards() {
		return nil, errMalformed
	}
	layout := handle.Layout(ref.GetShards())
	return &part{ref: proto.CloneOf(ref), layout: layout, store: mvcc.New(layout, int(ref.GetIndex()))}, nil
}

// part returns the part that ref names. A graph needs no creating: one that the
// log has not mentioned is empty.
func (s *state) part(ref *shardrpc.GraphRef) (*part, error) {
	id, err := uuid.FromBytes(ref.GetId())
	if err != nil {
		return nil, errMalformed
	}
	s.mu.RLock()
	p := s.parts[id]
	s.mu.RUnlock()
	if p == nil {
		if p, err = s.addPart(id, ref); err != nil {
			return nil, err
		}
	}
	if p.ref.GetShards() != ref.GetShards() || p.ref.GetIndex() != ref.GetIndex() {
		return nil, errMalformed
	}
	return p, nil
}

func (s *state) addPart(id uuid.UUID, ref *shardrpc.GraphRef) (_ *part, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dropped[id] {
		return nil, errDropped
	}
	p := s.parts[id]
	if p == nil {
		if p, err = newPart(ref); err == nil {
			s.parts[id] = p
		}
	}
	return p, err
}

// applied is the state machine's answer to an entry.
type applied struct {
	term    uint64
	results []*shardrpc.Result // none if the entry was skipped
}

// Apply implements raftnode.Machine.
func (s *state) Apply(index, term uint64, data []byte) (any, error) {
	var entry shardrpc.Entry
	if err := entry.UnmarshalVT(data); err != nil {
		return nil, fmt.Errorf("it is unreadable: %w", err)
	}
	s.term.Store(term)
	answer := applied{term: term}
	if entry.GetTerm() == term {
		for _, command := range entry.GetCommands() {
			answer.results = append(answer.results, s.execute(command))
		}
	}
	s.index.Store(index)
	return answer, nil
}

func (s *state) execute(command *shardrpc.Command) *shardrpc.Result {
	switch c := command.GetKind().(type) {
	case *shardrpc.Command_Write:
		return s.requests.once(c.Write.GetRequest(), func() *shardrpc.Result {
			return s.on(c.Write.GetGraph(), func(p *part) *shardrpc.Result { return p.write(c.Write) })
		})
	case *shardrpc.Command_Bind:
		return s.on(c.Bind.GetGraph(), func(p *part) *shardrpc.Result { return p.bind(c.Bind) })
	case *shardrpc.Command_RaiseBound:
		return s.on(c.RaiseBound.GetGraph(), func(p *part) *shardrpc.Result {
			p.bound.Raise(instant.Time(c.RaiseBound.GetBound()))
			return new(shardrpc.Result)
		})
	case *shardrpc.Command_Drop:
		return s.drop(c.Drop.GetGraph())
	case *shardrpc.Command_RaiseClock:
		s.clockBound.Raise(instant.Time(c.RaiseClock.GetBound()))
		return new(shardrpc.Result)
	case *shardrpc.Command_Catalog:
		return s.requests.once(c.Catalog.GetRequest(), func() *shardrpc.Result { return s.catalog.change(c.Catalog) })
	}
	return outcome(shardrpc.Outcome_OUTCOME_MALFORMED)
}

// on runs a command on one graph.
func (s *state) on(ref *shardrpc.GraphRef, run func(*part) *shardrpc.Result) *shardrpc.Result {
	p, err := s.part(ref)
	switch {
	case errors.Is(err, errDropped):
		return outcome(shardrpc.Outcome_OUTCOME_DROPPED)
	case err != nil:
		return outcome(shardrpc.Outcome_OUTCOME_MALFORMED)
	}
	p.logged = true
	return run(p)
}

func (s *state) drop(ref *shardrpc.GraphRef) *shardrpc.Result {
	id, err := uuid.FromBytes(ref.GetId())
	if err != nil {
		return outcome(shardrpc.Outcome_OUTCOME_MALFORMED)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if p := s.parts[id]; p != nil {
		p.dropped.Store(true)
		s.droppedBound = max(s.droppedBound, p.bound.Load())
	}
	delete(s.parts, id)
	s.dropped[id] = true
	return outcomeAt(shardrpc.Outcome_OUTCOME_APPLIED, s.droppedBound)
}

func outcome(o shardrpc.Outcome) *shardrpc.Result { return &shardrpc.Result{Outcome: o} }

func outcomeAt(o shardrpc.Outcome, t instant.Time) *shardrpc.Result {
	return &shardrpc.Result{Outcome: o, Time: int64(t)}
}
