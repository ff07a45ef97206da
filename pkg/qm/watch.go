package qm

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

const watchPoll = 50 * time.Millisecond

// cursor is a watcher's place in a graph's changes. Its token is all the state there
// is, and shards keep nothing for a watcher, so a slow one holds up nobody.
//
// A feed goes in rounds, each up to the newest write. Usually a round is a read, and
// its seal keeps later writes ahead of the feed. A backfill ignores the seal, and an
// event-timed graph must not be sealed by being watched; so shards list those writes
// in order of arrival. A round covers a stretch of each list, and gives the events
// in it that the feed has passed as late.
type cursor struct {
	Graph  string       `json:"g"`
	Floor  instant.Time `json:"f"` // nothing at or before it is wanted
	Passed instant.Time `json:"p"` // the end of the last round
	First  []uint64     `json:"a"` // by shard, the first arrival that it did not cover

	// The round under way, if End is set.
	UpTo instant.Time `json:"u,omitempty"`
	Done instant.Time `json:"d,omitempty"`
	End  []uint64     `json:"e,omitempty"`
}

func (c *cursor) token() string {
	encoded, _ := json.Marshal(c) // it has nothing that could fail
	return base64.RawURLEncoding.EncodeToString(encoded)
}

func parseCursor(token string) (c cursor, _ error) {
	encoded, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil || json.Unmarshal(encoded, &c) != nil || c.Graph == "" {
		return cursor{}, errBadToken
	}
	return c, nil
}

// feed is one watcher.
type feed struct {
	*graph
	cursor
	sealed bool // whether it has an end, which it may seal
	send   func(*rpc.WatchResponse) error
}

// Watch implements rpc.GraphServiceServer.
func (m *manager) Watch(asked *rpc.WatchRequest, stream rpc.GraphService_WatchServer) error {
	ctx, f := stream.Context(), &feed{send: stream.Send}
	if asked.GetToken() != "" {
		var err error
		if f.cursor, err = parseCursor(asked.GetToken()); err != nil || asked.GetFrom() != nil {
			return errBadToken
		}
	}
	return m.withGraph(ctx, asked.GetGraph(), m.findLive, func(g *graph) (err error) {
		if err := g.is(asked.GetGraphId()); err != nil {
			return err
		}
		if f.graph = g; f.Graph == "" {
			err = f.begin(ctx, asked)
		} else if err = g.is(f.Graph); err == nil && (len(f.First) != len(g.shards) || f.End != nil && len(f.End) != len(g.shards)) {
			err = errBadToken
		}
		if err == nil && f.End != nil {
			err = f.clock.reach(ctx, f.UpTo) // it is the user's, and is about to be sealed
		}
		if err == nil {
			err = f.send(&rpc.WatchResponse{Token: f.token(), GraphId: f.Graph})
		}
		if err == nil && asked.GetUntil() != nil {
			return f.finishAt(ctx, asked.GetUntil())
		}
		for err == nil {
			if f.End != nil {
				err = f.finishRound(ctx)
			} else if err = f.planRound(ctx); err == nil && f.End == nil {
				err = wire.Sleep(ctx, watchPoll)
			}
		}
		return err
	})
}

var errBadToken = fault.New(fault.Invalid, "the token is not one that a watch of this graph gave, or comes with a time; give one or the other")

func (f *feed) begin(ctx context.Context, asked *rpc.WatchRequest) (err error) {
	f.Floor = instant.Min
	if asked.GetFrom() != nil {
		if f.Floor, err = parseTime(asked.GetFrom()); err == nil {
			err = f.clock.reach(ctx, f.Floor)
		}
		if err != nil {
			return err
		}
	}
	everything := slices.Repeat([]uint64{math.MaxUint64}, len(f.shards))
	shards, err := f.inspect(ctx, everything) // which waits for every write acknowledged so far
	if err != nil {
		return err
	}
	f.Graph, f.Passed, f.First = f.id.String(), f.Floor, nil
	for _, shard := range shards {
		if f.First = append(f.First, shard.GetArrivals()); asked.GetFrom() == nil {
			f.Passed = max(f.Passed, instant.Time(shard.GetNewest()))
		}
	}
	if asked.GetFrom() != nil || f.entry.GetEventTimed() || f.Passed == instant.Min {
		return nil
	}
	// Fix the past up to there, or a later write could land in it unseen.
	f.UpTo, f.Done, f.End = f.Passed, f.Passed, f.First
	return f.finishRound(ctx)
}

// finishAt gives the rest in one round, under a seal, so no arrival is late for it.
func (f *feed) finishAt(ctx context.Context, until *timestamppb.Timestamp) (err error) {
	if f.End == nil {
		f.Done = f.Passed
	}
	f.First, f.sealed = slices.Repeat([]uint64{math.MaxInt64}, len(f.shards)), true
	if f.UpTo, err = parseTime(until); err == nil {
		err = f.clock.reach(ctx, f.UpTo)
	}
	if f.End = f.First; err == nil {
		err = f.finishRound(ctx)
	}
	if err != nil {
		return err
	}
	return f.send(&rpc.WatchResponse{Last: true})
}

// planRound sets End, if anything has happened.
func (f *feed) planRound(ctx context.Context) error {
	shards, err := f.inspect(ctx, nil)
	if err != nil {
		return err
	}
	upTo, end := f.Passed, make([]uint64, len(shards))
	for i, shard := range shards {
		upTo, end[i] = max(upTo, instant.Time(shard.GetNewest())), max(f.First[i], shard.GetArrivals())
	}
	if !slices.Equal(end, f.First) {
		if shards, err = f.inspect(ctx, f.First); err != nil {
			return err
		}
		keepWhole(end, shards)
	} else if upTo == f.Passed {
		return nil
	}
	f.UpTo, f.Done, f.End = upTo, f.Floor, end
	return f.clock.reach(ctx, upTo)
}

// keepWhole moves the ends back until no transaction is on both sides of them.
func keepWhole(end []uint64, shards []*shardrpc.InspectResponse) {
	for moved := true; moved; {
		moved = false
		beyond := map[uint64]bool{}
		for i, shard := range shards {
			for _, t := range shard.GetTransactions() {
				beyond[t.GetTransaction()] = beyond[t.GetTransaction()] || t.GetPosition() >= end[i]
			}
		}
		for i, shard := range shards {
			for _, t := range shard.GetTransactions() {
				if beyond[t.GetTransaction()] && t.GetPosition() < end[i] {
					end[i], moved = t.GetPosition(), true
				}
			}
		}
	}
}

// finishRound merges the shards' pages by time.
func (f *feed) finishRound(ctx context.Context) error {
	s := &snapshot{graph: f.graph, at: f.UpTo}
	if f.entry.GetEventTimed() && !f.sealed {
		s.access = shardrpc.Access_ACCESS_PEEK
	}
	pages := make([]*shardrpc.FeedResponse, len(f.shards))
	for first := true; first || f.Done < f.UpTo; first = false {
		err := fanout.Each(ctx, len(pages), func(ctx context.Context, i int) (err error) {
			if pages[i] == nil || instant.Time(pages[i].GetThrough()) <= f.Done {
				request := &shardrpc.FeedRequest{Read: s.on(i), After: int64(f.Done), Passed: int64(f.Passed), First: f.First[i], End: f.End[i]}
				pages[i], err = route.Unary(ctx, f.shards[i], shardrpc.ShardServiceClient.Feed, request)
			}
			return err
		})
		if err == nil {
			err = f.deliver(ctx, pages)
		}
		if err != nil {
			return err
		}
	}
	f.cursor = cursor{Graph: f.Graph, Floor: f.Floor, Passed: f.UpTo, First: f.End}
	return nil
}

// deliver sends the changes up to the time that every page has reached.
func (f *feed) deliver(ctx context.Context, pages []*shardrpc.FeedResponse) error {
	through := slices.MinFunc(pages, func(a, b *shardrpc.FeedResponse) int { return cmp.Compare(a.GetThrough(), b.GetThrough()) }).GetThrough()
	var changes []*shardrpc.Change
	for _, page := range pages {
		for _, c := range page.GetChanges() {
			if c.GetTime() > int64(f.Done) && c.GetTime() <= through {
				changes = append(changes, c)
			}
		}
	}
	isEdge := func(c *shardrpc.Change) uint32 { return min(c.GetTo()-uint32(handle.None), 1) }
	slices.SortStableFunc(changes, func(a, b *shardrpc.Change) int {
		return cmp.Or(cmp.Compare(a.GetTime(), b.GetTime()), cmp.Compare(isEdge(a), isEdge(b)))
	})
	next := 0
	moment := wire.NewPager(func(page []*rpc.Change, _ bool) error {
		t := instant.Time(changes[next-1].GetTime())
		response := &rpc.WatchResponse{Changes: page, Late: t <= f.Passed}
		if next == len(changes) || changes[next].GetTime() != int64(t) {
			f.Done = t
			response.Token = f.token()
		}
		return f.send(response)
	})
	for some := range slices.Chunk(changes, 8192) {
		err := f.nameChanges(ctx, some, func(c *rpc.Change) error {
			if err := moment.Add(c); err != nil {
				return err
			}
			if next++; next == len(changes) || changes[next].GetTime() != changes[next-1].GetTime() {
				return moment.Flush()
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	f.Done = max(f.Done, instant.Time(through))
	return nil
}
