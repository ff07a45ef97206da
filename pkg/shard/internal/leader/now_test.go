package leader_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/leader"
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
	return []*Shard{p.first, p.second}[shard].Leader.Submit(ctx, &shardrpc.SubmitRequest{Commands: commands})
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
	subscribed("a commit that changes nothing on its primary", func(t *testing.T, p *timedPair) {
		attempt := RequestAt(instant.Wall())
		prepare := Prepare(attempt, &shardrpc.Op{Kind: shardrpc.OpKind_OP_KIND_UPDATE, Vertex: p.vertex, To: &p.vertex})
		write := prepare.GetPrepare().GetWrite()
		write.Graph, write.Timing = p.refs[1], OwnTime
		decide := Decide(attempt, nil, &write.Time)
		decide.GetDecide().Graph = p.refs[1]
		p.submit(prepare)
		if !p.submit(decide).GetCommitted() {
			t.Fatal("it did not commit")
		}
		p.expectNow(1000)
		time.Sleep(2 * leader.SubscriptionLease)
		p.expectNow(1000)

		// If it changed nothing anywhere, its time is forgotten, and earlier writes must be announced again.
		delivered := &shardrpc.Delivered{Graph: p.refs[1], Attempts: [][]byte{attempt.GetId()}}
		p.submit(&shardrpc.Command{Kind: &shardrpc.Command_Delivered{Delivered: delivered}})
		p.first.Elect()
		p.expectNow(10)
		p.submit(p.writeAt(20))
		p.expectNow(20)
	})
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
