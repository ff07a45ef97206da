package leader_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/leader"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/raftnode"
	. "github.com/yoregraph/yoregraph/pkg/shard/internal/shardtest"
)

// timedPair is an event-timed graph on two shards. The first runs the oracle, and the second takes the writes.
// Sleeps in its tests are on synctest's clock.
type timedPair struct {
	t             *testing.T
	first, second *Shard
	refs          [2]*shardrpc.GraphRef
	vertex        uint32 // its home is the second shard
	announced     atomic.Int32
	cut           atomic.Bool // whether announcements fail
}

func newTimedPair(t *testing.T) *timedPair {
	p := &timedPair{t: t, first: NewShard(t), second: NewShard(t)}
	id := uuid.New()
	for i, s := range []*Shard{p.first, p.second} {
		p.refs[i] = &shardrpc.GraphRef{Id: id[:], Shards: 2, Index: uint32(i), EventTimed: true}
		s.Run(RaiseVersion(clusterversion.Second, i == 0))
		s.Announce = func(ctx context.Context, graph uuid.UUID, newest instant.Time) error {
			p.announced.Add(1)
			if p.cut.Load() {
				return errors.New("no route")
			}
			return p.first.Leader.NoteNewest(ctx, graph, newest)
		}
	}
	claim := Claim("a")
	claim.GetBind().Graph, claim.GetBind().Homes = p.refs[1], []uint32{1}
	p.vertex = p.second.Run(claim).GetBindings().GetHandles()[0]
	time.Sleep(2 * leader.SubscriptionLease)
	return p
}

func (p *timedPair) Submit(ctx context.Context, shard uint32, commands ...*shardrpc.Command) ([]*shardrpc.Result, error) {
	return []*Shard{p.first, p.second}[shard].Leader.Submit(ctx, p, &shardrpc.SubmitRequest{Commands: commands})
}

func (*timedPair) ShardsOf(context.Context, uuid.UUID) []uint32 { return nil }

func (p *timedPair) submit(command *shardrpc.Command) *shardrpc.Result {
	p.t.Helper()
	results, err := p.Submit(p.t.Context(), 1, command)
	if err != nil {
		p.t.Fatal(err)
	}
	return results[0]
}

func (p *timedPair) writeAt(at instant.Time) *shardrpc.Command {
	write := Write(OwnTime, at, &shardrpc.Op{Kind: shardrpc.OpKind_OP_KIND_ADD, Vertex: p.vertex})
	write.GetWrite().Graph, write.GetWrite().Request = p.refs[1], RequestAt(instant.Wall())
	return write
}

func (p *timedPair) expectNow(want instant.Time) {
	p.t.Helper()
	got, known, err := p.first.Leader.Now(p.t.Context(), p, p.refs[0], []uint32{0, 1})
	if got != want || !known || err != nil {
		p.t.Fatalf("now is %d (known: %v; error: %v); want %d", got, known, err, want)
	}
}

func onTimedPair(t *testing.T, name string, scenario func(*testing.T, *timedPair)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { scenario(t, newTimedPair(t)) })
	})
}

func TestWhatNowCosts(t *testing.T) {
	onTimedPair(t, "writes that nobody reads are not announced", func(t *testing.T, p *timedPair) {
		p.submit(p.writeAt(10))
		p.expectNow(10)
		time.Sleep(2 * leader.SubscriptionLease)
		p.submit(p.writeAt(20))
		p.expectNow(20)
		if n := p.announced.Load(); n != 0 {
			t.Errorf("there were %d announcements", n)
		}
	})
	onTimedPair(t, "steady readers log little and never wait", func(t *testing.T, p *timedPair) {
		p.submit(p.writeAt(10))
		before := p.second.Entries()
		for range 2000 {
			p.expectNow(10)
			time.Sleep(time.Millisecond)
		}
		if n := p.second.Entries() - before; n > 5 {
			t.Errorf("two seconds of reads took %d entries", n)
		}
		log, began := p.second.HoldLog(), time.Now()
		defer close(log)
		p.expectNow(10)
		if time.Since(began) > 0 {
			t.Error("a read waited for the log")
		}
	})
}

func TestNowCoversEveryAnswer(t *testing.T) {
	subscribed := func(name string, scenario func(*testing.T, *timedPair)) {
		onTimedPair(t, name, func(t *testing.T, p *timedPair) {
			p.submit(p.writeAt(10))
			p.expectNow(10)
			scenario(t, p)
		})
	}
	subscribed("a write", func(_ *testing.T, p *timedPair) {
		p.submit(p.writeAt(20))
		p.expectNow(20)
		p.submit(p.writeAt(15))
		p.expectNow(20)
	})
	subscribed("a write while the oracle is out of reach", func(_ *testing.T, p *timedPair) {
		p.cut.Store(true)
		p.submit(p.writeAt(20))
		p.expectNow(20)
	})
	subscribed("a retry that a new leader answers", func(_ *testing.T, p *timedPair) {
		write := p.writeAt(20)
		p.second.Run(write)
		p.second.Elect()
		p.submit(write)
		p.expectNow(20)
	})
	subscribed("a write that is never acknowledged", func(_ *testing.T, p *timedPair) {
		p.second.Run(p.writeAt(20))
		time.Sleep(leader.SubscriptionLease)
		p.expectNow(20)
	})
	subscribed("a read that sees such a write", func(t *testing.T, p *timedPair) {
		p.second.Run(p.writeAt(20))
		cache, err := p.second.Leader.TimestampCache(p.refs[1])
		if err == nil {
			_, err = CountEdges(t.Context(), cache, 25)
		}
		if err != nil {
			t.Fatal(err)
		}
		p.expectNow(20)
	})
	subscribed("a horizon beyond the newest write", func(_ *testing.T, p *timedPair) {
		forget := Retain(&shardrpc.Retain{Horizon: new(int64(30))})
		forget.GetRetain().Graph = p.refs[1]
		p.submit(forget)
		p.expectNow(30)
	})
	subscribed("a new oracle", func(t *testing.T, p *timedPair) {
		old := p.first.Leader
		p.first.Elect()
		p.submit(p.writeAt(20))
		if got, known, _ := old.Now(t.Context(), p, p.refs[0], []uint32{0, 1}); known {
			t.Errorf("the deposed oracle answered %d", got)
		}
		if old.NoteNewest(t.Context(), uuid.UUID(p.refs[0].GetId()), 30) == nil {
			t.Error("the deposed oracle accepted an announcement")
		}
		p.expectNow(20)
	})
	subscribed("a time that a query manager has had from the shards", func(t *testing.T, p *timedPair) {
		p.second.Run(p.writeAt(20))
		newest := &shardrpc.Command{Kind: &shardrpc.Command_Newest{Newest: &shardrpc.Newest{Graph: p.refs[1]}}}
		if got := p.submit(newest).GetTime(); got != 20 {
			t.Fatalf("the shard's newest time is %d", got)
		}
		p.expectNow(20)
	})
}

// prepareAcross prepares a transaction at time 1000, and returns the command that commits it. Its primary is the second
// shard, where it stores nothing. On the first it adds an edge, or updates one with no properties.
func (p *timedPair) prepareAcross(onFirst shardrpc.OpKind) *shardrpc.Command {
	claim := Claim("b")
	claim.GetBind().Graph = p.refs[0]
	other := p.first.Run(claim).GetBindings().GetHandles()[0]
	attempt, request := RequestAt(instant.Wall()), RequestAt(instant.Wall())
	ops := []*shardrpc.Op{
		{Kind: onFirst, Vertex: other, To: &p.vertex},
		{Kind: shardrpc.OpKind_OP_KIND_UPDATE, Vertex: p.vertex, To: &other},
	}
	for i, s := range []*Shard{p.first, p.second} {
		command := Prepare(attempt, ops[i])
		prepare := command.GetPrepare()
		prepare.Write.Graph, prepare.Write.Timing = p.refs[i], OwnTime
		prepare.Participants = []*shardrpc.Participant{{Shard: 1, Index: 1}, {}}
		s.Expect(command, Prepared, 999)
	}
	decide := Decide(attempt, request, new(int64(1000)))
	decide.GetDecide().Graph = p.refs[1]
	return decide
}

func TestNowAfterACommitThatStoresNothingOnItsPrimary(t *testing.T) {
	stays := func(p *timedPair, want instant.Time) {
		p.expectNow(want)
		p.first.Elect()
		p.expectNow(want)
	}
	for kind, want := range map[shardrpc.OpKind]instant.Time{shardrpc.OpKind_OP_KIND_ADD: 1000, shardrpc.OpKind_OP_KIND_UPDATE: 10} {
		onTimedPair(t, kind.String(), func(_ *testing.T, p *timedPair) {
			p.submit(p.writeAt(10))
			p.expectNow(10)
			p.submit(p.prepareAcross(kind))
			stays(p, want)
		})
		onTimedPair(t, kind.String()+" by another attempt, under another leader", func(_ *testing.T, p *timedPair) {
			p.submit(p.writeAt(10))
			p.expectNow(10)
			decide := p.prepareAcross(kind)
			p.second.Run(decide)
			p.second.Elect()
			retry := Decide(RequestAt(instant.Wall()), decide.GetDecide().GetRequest(), nil)
			retry.GetDecide().Graph = p.refs[1]
			p.submit(retry)
			stays(p, want)
		})
	}
	onTimedPair(t, "it is not acknowledged while the other participant is down", func(t *testing.T, p *timedPair) {
		decide := p.prepareAcross(shardrpc.OpKind_OP_KIND_ADD)
		p.first.Leader.Close()
		if _, err := p.Submit(t.Context(), 1, decide); !errors.Is(err, raftnode.ErrUncertain) {
			t.Fatalf("the commit ended with %v", err)
		}
		p.first.Elect()
		p.submit(decide)
		stays(p, 1000)
	})
}

// Any replica serves a closed time, and announces nothing.
func TestNoUnannouncedWriteIsClosed(t *testing.T) {
	for name, inherited := range map[string]bool{"by the leader that applied it": false, "by the next leader": true} {
		onTimedPair(t, name, func(t *testing.T, p *timedPair) {
			read := func(at instant.Time, access shardrpc.Access) {
				cache, err := p.second.Leader.TimestampCache(p.refs[1])
				if err == nil {
					err = cache.Read(t.Context(), at, access, leader.WholePartition())
				}
				if err != nil {
					t.Error(err)
				}
			}
			partition, err := p.second.Machine.State().Partition(p.refs[1])
			if err != nil {
				t.Fatal(err)
			}
			p.submit(p.writeAt(10))
			p.expectNow(10)
			p.cut.Store(true)
			p.second.Run(p.writeAt(20))

			var reads sync.WaitGroup
			reads.Go(func() { read(25, shardrpc.Access_ACCESS_LEADER) })
			synctest.Wait()
			if inherited {
				p.second.Elect()
			}
			reads.Go(func() { read(30, shardrpc.Access_ACCESS_CLOSE) })
			synctest.Wait()
			p.expectNow(10)
			if closed := partition.Closed(); closed >= 20 {
				t.Errorf("%d is closed while now is 10", closed)
			}
			reads.Wait()
			p.expectNow(20)
			if closed := partition.Closed(); closed != 30 {
				t.Errorf("%d is closed; want 30", closed)
			}
		})
	}
}

func TestWhenTheOracleDoesNotKnowNow(t *testing.T) {
	onTimedPair(t, "a shard does not answer", func(t *testing.T, p *timedPair) {
		defer close(p.second.HoldLog())
		if _, known, err := p.first.Leader.Now(t.Context(), p, p.refs[0], []uint32{0, 1}); known || err != nil {
			t.Errorf("known is %v, and the error %v", known, err)
		}
	})
	onTimedPair(t, "the cluster is at the first version", func(t *testing.T, p *timedPair) {
		if _, known, err := NewShard(t).Leader.Now(t.Context(), p, p.refs[0], []uint32{0, 1}); known || err != nil {
			t.Errorf("known is %v, and the error %v", known, err)
		}
	})
}
