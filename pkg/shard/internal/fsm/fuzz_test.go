package fsm_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"github.com/yoregraph/yoregraph/internal/contract/cells"
	"github.com/yoregraph/yoregraph/internal/contract/pairs"
	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/leader"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/read"
	. "github.com/yoregraph/yoregraph/pkg/shard/internal/shardtest"
)

// script turns fuzz input into commands. Its domains are small, so that commands
// meet, and each has a few extreme values. Once it is used up it gives zeros.
type script struct {
	raised bool // whether it has raised the cluster version
	rest   []byte
	ref    *shardrpc.GraphRef
	now    int64 // around which times are drawn
}

var (
	// sharedRef is the second shard of two, whose handles start at 64.
	sharedRef = &shardrpc.GraphRef{Id: uuid.NameSpaceURL[:], Shards: 2, Index: 1, EventTimed: true}
	someNames = []string{"", "p", "q", props.LabelPrefix + "l"}
)

func (s *script) below(n int) int {
	if len(s.rest) == 0 {
		return 0
	}
	b := s.rest[0]
	s.rest = s.rest[1:]
	return int(b) % n
}

func (s *script) oneIn(n int) bool { return s.below(n) == n-1 }

func oneOf[T any](s *script, choices ...T) T { return choices[s.below(len(choices))] }

func several[T any](n int, draw func() T) (all []T) {
	for range n {
		all = append(all, draw())
	}
	return all
}

func (s *script) time() int64 {
	if s.oneIn(256) {
		return oneOf[int64](s, math.MinInt64, math.MinInt64+1, -1, 0, math.MaxInt64-1, math.MaxInt64)
	}
	return s.now + int64(s.below(12)) - 4
}

func (s *script) maybeTime(n int) *int64 {
	if s.oneIn(n) {
		return new(s.time())
	}
	return nil
}

func (s *script) vertex() uint32 {
	if s.oneIn(32) {
		return oneOf(s, 0, 1, 4, 64, 68, 1<<16, uint32(handle.None))
	}
	return 64*s.ref.GetIndex() + uint32(s.below(4))
}

func (s *script) target() uint32 {
	if s.oneIn(4) {
		return uint32(s.below(2))
	}
	return s.vertex()
}

func (s *script) name() string {
	if s.oneIn(64) {
		return oneOf(s, props.NoKey, props.LabelPrefix, strings.Repeat("n", 2000))
	}
	return oneOf(s, someNames...)
}

func (s *script) value() []byte {
	return []byte(oneOf(s, "\x10\x02", "\x10\x04", "\x08\x01", "", "\x22\x01a", "\xff", "\x10\x02", strings.Repeat("v", 1100)))
}

func (s *script) id(kind byte, among int) []byte {
	if s.oneIn(64) {
		return oneOf(s, nil, []byte{1}, uuid.Max[:], uuid.Nil[:])
	}
	return []byte{6: 0x70, 14: kind, 15: byte(s.below(among))}
}

func (s *script) attempt() []byte { return s.id('a', 8) }

func (s *script) request() *shardrpc.Request {
	if !s.oneIn(4) {
		return nil
	}
	return &shardrpc.Request{Id: s.id('r', 16), Now: s.time(), Digest: uint32(s.below(2))}
}

func (s *script) op() *shardrpc.Op {
	op := &shardrpc.Op{Kind: oneOf[shardrpc.OpKind](s, 1, 1, 1, 2, 3, 3, 4), Vertex: s.vertex(), Sequence: uint32(s.below(3))}
	if s.oneIn(64) {
		op.Kind, op.Sequence = oneOf(s, op.GetKind(), 0), math.MaxUint32
	}
	if !s.oneIn(3) {
		op.To, op.Type = new(s.target()), oneOf(s, "", s.name())
		if s.raised {
			op.Key = s.edgeKey()
		}
	}
	op.Properties = several(s.below(3), func() *shardrpc.Property {
		return &shardrpc.Property{Name: s.name(), Value: s.value()}
	})
	if s.oneIn(6) {
		op.MustExist = s.oneIn(2)
		op.MustNotExist = s.oneIn(3)
		op.UnchangedSince = s.maybeTime(2)
	}
	return op
}

func (s *script) edgeKey() string { return oneOf(s, "", "", "k0", "k1") }

// pack gives some rows the fields of the second version. Now and then a column has the wrong length.
func (s *script) pack(rows *shardrpc.Rows) {
	n := len(rows.GetFrom())
	column := func(cell func() string) *rpc.Cells {
		var b cells.Builder
		for range oneOf(s, n, n, n, n, n, n, n, n+1) {
			b.AddString(cell())
		}
		return oneOf(s, b.Finish(), nil)
	}
	rows.TypeCells, rows.Keys = column(s.name), column(s.edgeKey)
	rows.KeyPrefix, rows.Ordered = oneOf(s, "", "", "k"), s.oneIn(3)
	rows.Deletes = several(oneOf(s, 0, n, 0, n, 1), func() bool { return s.oneIn(2) })
	for _, c := range rows.GetColumns() {
		c.Cells = column(func() string { return string(s.value()) })
	}
}

func (s *script) write() *shardrpc.Write {
	w := &shardrpc.Write{
		Graph: s.ref, Request: s.request(), Time: s.time(), Timing: oneOf[shardrpc.Timing](s, 0, 1, 2, 2, 2, 2),
		Writer: oneOf[uint64](s, 0, 0, 1, math.MaxUint64), Hidden: s.oneIn(8), Ops: several(s.below(4), s.op),
	}
	column := func(n int) int { return oneOf(s, 0, n, 0, n, 0, n, n, 1) }
	times := func(n int) []int64 {
		if fsm.HasAssignedTime(w) && !s.oneIn(16) {
			return nil
		}
		return several(column(n), func() int64 { return max(w.GetTime(), s.time()) })
	}
	n := 1 + s.below(3)
	if s.oneIn(3) {
		w.Creations = &shardrpc.Creations{Vertices: several(n, s.vertex), Times: times(n)}
		if s.raised {
			w.Creations.Sequences = several(column(n), func() uint32 { return uint32(s.below(3)) })
		}
	}
	n = 1 + s.below(4)
	if s.oneIn(4) {
		w.Rows = &shardrpc.Rows{
			From: several(n, s.vertex), To: several(n, s.target), Types: several(column(n), s.name), Times: times(n),
		}
		w.Rows.Sequence = several(column(n), func() uint32 { return uint32(s.below(3)) })
		w.Rows.Columns = several(s.below(3), func() *shardrpc.Column {
			return &shardrpc.Column{Name: s.name(), Values: several(n, s.value)}
		})
		if s.raised && s.oneIn(2) {
			s.pack(w.Rows)
		}
	} else if s.oneIn(128) { // enough for a hub's index
		w.Rows = &shardrpc.Rows{From: slices.Repeat([]uint32{s.vertex()}, 200)}
		for to := range uint32(200) {
			w.Rows.To = append(w.Rows.To, to)
		}
	}
	w.Start = s.maybeTime(6)
	if w.Start != nil {
		w.Reads = &shardrpc.ReadSet{
			Elements: several(s.below(2), s.op), Sources: several(s.below(2), s.vertex), Everything: s.oneIn(4),
		}
	}
	return w
}

func (s *script) bind() *shardrpc.Bind {
	n := s.below(3)
	return &shardrpc.Bind{
		Graph: s.ref, Claim: s.oneIn(2), OnlyFind: s.oneIn(8), Keys: several(n, s.name), AbsentThrough: several(n, s.time),
		Uuids: slices.Concat(several(n, func() []byte { return s.id('v', 8) })...),
		Homes: several(n, func() uint32 { return uint32(s.below(3)) }),
	}
}

func (s *script) command() *shardrpc.Command {
	c := new(shardrpc.Command)
	s.now += int64(s.below(3))
	kind := s.below(32)
	switch {
	case kind < 16:
		c.Kind = &shardrpc.Command_Write{Write: s.write()}
	case kind < 18:
		participants := several(oneOf(s, 1, 2, 2, 2, 0), func() *shardrpc.Participant {
			return &shardrpc.Participant{Index: uint32(s.below(2))}
		})
		c.Kind = &shardrpc.Command_Prepare{Prepare: &shardrpc.Prepare{
			Write: s.write(), Attempt: &shardrpc.Request{Id: s.attempt()}, Participants: participants,
		}}
	case kind < 21:
		d := &shardrpc.Decide{
			Graph: s.ref, Attempt: s.attempt(), Request: s.request(), Time: oneOf(s, new(s.time()), new(s.now+8), nil),
		}
		if s.oneIn(4) {
			d.Failure = &shardrpc.Result{Outcome: shardrpc.Outcome(s.below(14)), Op: s.op()}
		}
		c.Kind = &shardrpc.Command_Decide{Decide: d}
	case kind < 24:
		c = resolveCommand(s.ref, s.attempt(), oneOf(s, new(s.time()), new(s.now+8), nil))
	case kind < 27:
		retention := oneOf(s, nil, &shardrpc.Retention{Keep: s.time(), SetAt: s.time()})
		c.Kind = &shardrpc.Command_Retain{Retain: &shardrpc.Retain{
			Graph: s.ref, Retention: retention, Horizon: oneOf(s, new(s.time()), new(s.now-4), nil),
		}}
		if s.raised && s.oneIn(4) {
			c.GetRetain().Lease = &shardrpc.Lease{From: s.time(), Expires: s.time()}
		}
	case kind == 27:
		c.Kind = &shardrpc.Command_SetIndex{SetIndex: &shardrpc.SetIndex{
			Graph: s.ref, Index: &shardrpc.Index{Property: s.name(), Edges: s.oneIn(2)}, Drop: s.oneIn(4),
		}}
	case kind == 28 && !s.raised && !s.oneIn(4):
		c = RaiseVersion(clusterversion.Second, false)
		s.raised = true
	case kind == 28:
		c.Kind = &shardrpc.Command_Bind{Bind: s.bind()}
	case kind == 29:
		entry := &shardrpc.CatalogEntry{
			Name: s.name(), Id: oneOf(s, nil, s.id('g', 2)), State: shardrpc.GraphState(s.below(3)), Expires: s.time(),
		}
		c.Kind = &shardrpc.Command_Catalog{Catalog: &shardrpc.CatalogChange{
			Op: shardrpc.CatalogOp(s.below(7)), Entry: oneOf(s, entry, entry, nil), Request: s.request(),
		}}
	case kind == 30:
		c.Kind = &shardrpc.Command_Delivered{Delivered: &shardrpc.Delivered{
			Graph: s.ref, Attempts: several(s.below(3), s.attempt),
		}}
	case s.oneIn(8):
		c.Kind = &shardrpc.Command_Drop{Drop: &shardrpc.Drop{Graph: oneOf(s, s.ref, nil)}}
	default:
		c.Kind = &shardrpc.Command_Newest{Newest: &shardrpc.Newest{Graph: oneOf(s, s.ref, nil)}}
	}
	return c
}

func resolveCommand(ref *shardrpc.GraphRef, attempt []byte, commitTime *int64) *shardrpc.Command {
	resolve := &shardrpc.Resolve{Graph: ref, Attempt: attempt, Time: commitTime}
	return &shardrpc.Command{Kind: &shardrpc.Command_Resolve{Resolve: resolve}}
}

// fourVertices is the first command of every script.
func fourVertices(ref *shardrpc.GraphRef) *shardrpc.Command {
	bind := &shardrpc.Bind{
		Graph: ref, Keys: []string{"a", "b", "c", "d"}, AbsentThrough: slices.Repeat([]int64{math.MinInt64}, 4),
	}
	for i := range byte(4) {
		bind.Uuids = append(bind.Uuids, []byte{15: i + 1}...)
	}
	return &shardrpc.Command{Kind: &shardrpc.Command_Bind{Bind: bind}}
}

func newScript(data []byte) *script {
	s := &script{rest: data[:min(len(data), 1<<13)], now: 10}
	s.ref = oneOf(s, Graph, sharedRef)
	return s
}

// noise is the same for the same seed.
func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it never fails
	return data
}

// entryOf logs a script's commands as they are, with no leader to admit them.
func entryOf(data []byte) []byte {
	s := newScript(data)
	entry := &shardrpc.Entry{Term: 1, Commands: []*shardrpc.Command{fourVertices(s.ref)}}
	for len(s.rest) > 0 {
		entry.Commands = append(entry.Commands, s.command())
	}
	encoded, _ := entry.MarshalVT()
	return encoded
}

// readOut takes every read path, and lists all that must be the same on every replica.
func readOut(s *fsm.Machine) (lines []string) {
	for _, p := range s.State().LoggedPartitions() {
		view := read.NewView(p, instant.Max)
		note := func(what ...any) { lines = append(lines, fmt.Sprintln(what...)) }
		horizon := p.Store().Horizon()
		times := []instant.Time{horizon, instant.Max - 1}
		for t, elements := range p.Store().Touched(horizon, instant.Max) {
			for _, e := range elements {
				if c := view.Change(e, t-1, t); !pairs.Equal(c.GetBefore(), c.GetAfter()) {
					note("change", int64(t), e, slices.Contains(p.Store().Times(e), t))
					times = append(times, t)
				}
			}
		}
		for position, a := range p.Store().Arrivals(0, math.MaxUint64) {
			_, exists := p.At(max(a.Time, horizon)).Element(a.Element)
			note("arrival", position, a.Element, a.Tag, exists)
		}
		times = slices.Compact(times)
		for i := 0; i < len(times); i += 1 + i/2 {
			readAt(p, times[i], note)
		}
		_, undelivered := p.Transactions()
		for _, commit := range undelivered {
			note("undelivered", len(commit.GetParticipants()[1:])) // as transaction recovery takes them
		}
	}
	return lines
}

func readAt(p *fsm.Partition, t instant.Time, note func(...any)) {
	v := p.At(t)
	note("at", int64(t), v.Count())
	size, _ := p.Store().Size()
	var own []handle.Handle
	for slot := range uint32(size) {
		h := p.Layout().Handle(p.Position(), slot)
		properties, exists := v.Vertex(h)
		note("vertex", h, exists, properties)
		own = append(own, h)
	}
	// The order of a list depends on when it was last closed up, so edges are sorted.
	sorted := func(edges iter.Seq2[mvcc.Edge, []mvcc.Property]) (all []string) {
		for e, properties := range edges {
			slices.SortFunc(properties, func(a, b mvcc.Property) int { return strings.Compare(a.Name, b.Name) })
			all = append(all, fmt.Sprint(e, properties))
		}
		slices.Sort(all)
		return all
	}
	near := true // a set takes memory in proportion to its greatest handle
	for _, h := range own {
		note("out", h, sorted(v.Out(h)))
		for e := range v.Out(h) {
			near = near && e.To < 1<<20
		}
	}
	for _, h := range append([]handle.Handle{0, 1, handle.None}, own...) {
		note("in", h, sorted(v.In(h)))
	}
	walks := []mvcc.Walk{{Forwards: true}, {Backwards: true}, {Forwards: true, Backwards: true, Types: someNames[:2]}}
	for _, walk := range walks {
		if near {
			found := handle.NewSet()
			v.Expand(own[:min(len(own), 2)], walk, found)
			note("expand", walk, slices.Sorted(slices.Values(found.Drain(nil))))
			found.Release()
		}
	}
	for _, name := range someNames {
		for _, edges := range []bool{false, true} {
			note("find", name, edges, slices.Collect(v.Find(mvcc.Index{Edges: edges, Name: name}, "", "\xff")))
		}
	}
}

func sameReads(t *testing.T, a, b *fsm.Machine) {
	t.Helper()
	first, second := append(readOut(a), "the end"), append(readOut(b), "the end")
	for i := range first {
		if first[i] != second[i] {
			t.Fatalf("one replica reads %q, and the restored one %q", first[i], second[i])
		}
	}
}

// FuzzCommands has a leader admit a script, and a follower apply the same log. The follower's wall clock is wrong
// by decades, and now and then it restarts from a snapshot.
func FuzzCommands(f *testing.F) {
	for seed := range byte(64) {
		f.Add(noise(seed, 1500))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s := newScript(data)
		leading, following := fsm.New(), fsm.New()
		var index, term uint64
		sameResult := func(a, b *shardrpc.Result) bool { return proto.Equal(a, b) }
		log := func(_ clusterversion.Version, encoded []byte) (fsm.Applied, error) {
			index++
			answer, err := leading.Apply(index, term, encoded, instant.Wall())
			echo, echoErr := following.Apply(index, term, encoded, 0)
			if err != nil || echoErr != nil {
				t.Errorf("cannot apply an entry: %v, %v", err, echoErr)
			} else if !slices.EqualFunc(answer.Results, echo.Results, sameResult) {
				t.Errorf("entry %d gives %v, but %v after a restart", index, answer.Results, echo.Results)
			}
			return answer, err
		}
		elect := func() *leader.Leader {
			term++
			l, err := leader.Open(leading.State(), log, func(context.Context, uuid.UUID, instant.Time) error { return nil }, 0)
			if err != nil {
				t.Fatal(err)
			}
			return l
		}
		l := elect()
		submit := func(command *shardrpc.Command) {
			results, err := l.Submit(t.Context(), absentPeers{}, &shardrpc.SubmitRequest{Commands: []*shardrpc.Command{command}})
			if err != nil {
				t.Fatal(err)
			}
			if testing.Verbose() {
				t.Logf("%v: %v", command, results)
			}
		}
		submit(fourVertices(s.ref))
		for len(s.rest) > 0 && !t.Failed() {
			submit(s.command())
			switch s.below(32) {
			case 29, 30:
				following = Restored(t, following)
			case 31:
				l = elect()
			}
		}
		sameReads(t, leading, following)
		sameReads(t, leading, Restored(t, leading))
	})
}

func FuzzApply(f *testing.F) {
	for seed := range byte(16) {
		f.Add(entryOf(noise(seed, 300)))
	}
	notText, _ := (&shardrpc.Entry{Term: 1, Commands: []*shardrpc.Command{
		{Kind: &shardrpc.Command_SetIndex{SetIndex: &shardrpc.SetIndex{
			Graph: Graph, Index: &shardrpc.Index{Property: "\xff"},
		}}},
	}}).MarshalVT()
	f.Add(notText)
	f.Fuzz(func(t *testing.T, entry []byte) {
		a, b := fsm.New(), fsm.New()
		_, err := a.Apply(1, 1, entry, instant.Wall())
		_, again := b.Apply(1, 1, entry, instant.Wall())
		if (err == nil) != (again == nil) || !bytes.Equal(SnapshotOf(t, a), SnapshotOf(t, b)) {
			t.Fatal("two replicas differ")
		}
		readOut(a)
		readOut(Restored(t, a))
	})
}

func FuzzRestore(f *testing.F) {
	for seed := range byte(16) {
		s := fsm.New()
		if _, err := s.Apply(1, 1, entryOf(noise(seed, 400)), instant.Wall()); err != nil {
			f.Fatal(err)
		}
		f.Add(SnapshotOf(f, s))
	}
	graph := &shardrpc.GraphHead{Graph: Graph, Undelivered: []*shardrpc.Commit{{Attempt: uuid.Max[:]}}}
	head, _ := (&shardrpc.SnapshotHead{Graphs: []*shardrpc.GraphHead{graph}}).MarshalVT()
	f.Add(slices.Concat(binary.AppendUvarint(nil, uint64(len(head))), head, []byte{1, 0})) // a commit with no participants
	f.Add(binary.AppendUvarint(nil, math.MaxUint64))
	f.Fuzz(func(t *testing.T, snapshot []byte) {
		s := fsm.New()
		empty := SnapshotOf(t, s)
		if err := s.Restore(bytes.NewReader(snapshot)); err != nil {
			if !bytes.Equal(SnapshotOf(t, s), empty) {
				t.Fatal("a snapshot that was refused changed the state")
			}
			return
		}
		readOut(s)
		for _, p := range s.State().Partitions() {
			prepared, _ := p.Transactions()
			for _, prepare := range prepared {
				commitTime := instant.Time(prepare.GetPrepareTime()).Add(1)
				s.Execute(resolveCommand(p.Ref(), prepare.GetAttempt().GetId(), new(int64(commitTime))))
			}
			p.CollectAll()
		}
		readOut(Restored(t, s))
	})
}

// absentPeers is a cluster whose other shards take every command, and do nothing.
type absentPeers struct{}

func (absentPeers) Submit(context.Context, uint32, ...*shardrpc.Command) ([]*shardrpc.Result, error) {
	return nil, nil
}

func (absentPeers) ShardsOf(context.Context, uuid.UUID) []uint32 { return nil }
