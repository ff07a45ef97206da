// Package feed streams a graph's changes to a watcher, in order of time.
//
// The watcher's [Cursor] is all the state there is. Shards keep nothing for a watcher, so a slow
// one holds up nobody, and it can resume through any query manager.
//
// A feed polls in rounds. Each round goes up to the graph's newest write, and merges the shards'
// changes by time. A round usually counts as a read, so from then on the shards admit no write at a
// time that the feed has passed. Two kinds of write can land behind the feed all the same. One is a
// backfill. The other is any write to an event-timed graph. There a round does not count as a read,
// because it would make the shards refuse earlier events that are still to be loaded.
//
// Each shard therefore lists the events of such writes in the order in which they came, as its
// arrivals. A round covers a range of each shard's list. If the feed has passed the time of an event
// in that range, the round delivers it, marked as late. The ranges are chosen so that no round has
// only part of a transaction.
package feed

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/core/fanout"
	"github.com/yoregraph/yoregraph/internal/core/handle"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/answer"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/oracle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/shardset"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// pollInterval is how long a feed waits after it has found nothing new.
const pollInterval = 50 * time.Millisecond

// allArrivals is a position beyond every arrival.
const allArrivals = math.MaxInt64

// watch is one call of the Watch RPC.
type watch struct {
	*Cursor
	names  *naming.Directory
	shards *shardset.Set
	oracle *oracle.Client
	send   func(*rpc.WatchResponse) error
	adds   bool // whether the watcher has asked for each change's adds
	// isLastRound is set during the one round of a watch that has an until. That round counts as
	// a read, even on an event-timed graph.
	isLastRound bool
}

// Watch answers the RPC of that name, and moves the cursor along. It returns only
// when it fails or, if the request has an until, when the feed has reached that time.
func Watch(
	ctx context.Context, names *naming.Directory, timestamps *oracle.Client,
	asked *rpc.WatchRequest, cursor *Cursor, send func(*rpc.WatchResponse) error,
) error {
	w := &watch{Cursor: cursor, names: names, shards: names.Shards(), oracle: timestamps, send: send, adds: asked.GetAdds()}
	if err := w.shards.CheckID(asked.GetGraphId()); err != nil {
		return err
	}
	var err error
	if w.Graph == "" {
		err = w.begin(ctx, asked.GetFrom())
	} else {
		err = w.resume(ctx)
	}
	if err != nil {
		return err
	}
	if err := send(&rpc.WatchResponse{Token: w.token(), GraphId: w.Graph}); err != nil {
		return err
	}
	if asked.GetUntil() != nil {
		return w.finishAt(ctx, asked.GetUntil())
	}

	for {
		if !w.inRound() {
			if err := w.planRound(ctx); err != nil {
				return err
			}
		}
		if w.inRound() {
			err = w.runRound(ctx, w.UpTo)
		} else {
			err = wire.Sleep(ctx, pollInterval)
		}
		if err != nil {
			return err
		}
	}
}

// begin sets the cursor of a new feed, which starts after a given time or, if that is nil, now.
func (w *watch) begin(ctx context.Context, from *timestamppb.Timestamp) (err error) {
	w.Since = instant.Min
	if from != nil {
		w.Since, err = w.oracle.ParseAndWaitFor(ctx, from)
		if err != nil {
			return err
		}
	}
	partitions, err := w.inspectAfterBarrier(ctx)
	if err != nil {
		return err
	}
	w.Graph = w.shards.ID.String()
	w.First = arrivalsOf(partitions)
	if from != nil {
		w.Passed = w.Since
		return nil
	}

	w.Passed = newestOf(partitions)
	if w.shards.Entry.GetEventTimed() || w.Passed == instant.Min {
		return nil
	}
	return w.raiseLowWater(ctx, w.Passed) // or a later write could land behind the feed, unseen
}

// resume checks a cursor that came from a user's token.
func (w *watch) resume(ctx context.Context) error {
	if err := w.shards.CheckID(w.Graph); err != nil {
		return err
	}
	if !w.fits(w.shards.Len()) {
		return errBadToken
	}
	// A program of cluster version 1 leaves the positions out of the tokens of a watch with an until.
	if slices.Contains(w.First, allArrivals) {
		partitions, err := w.inspectAfterBarrier(ctx)
		if err != nil {
			return err
		}
		w.endRound()
		w.First = arrivalsOf(partitions)
		w.Partial = nil
	}
	if !w.inRound() {
		return nil
	}
	return w.oracle.WaitFor(ctx, w.UpTo) // that time is about to be read, and the user could have edited it
}

// inspectAfterBarrier describes the partitions once they have applied every acknowledged write.
func (w *watch) inspectAfterBarrier(ctx context.Context) ([]*shardrpc.InspectResponse, error) {
	return w.shards.InspectAfterBarrier(ctx, slices.Repeat([]uint64{allArrivals}, w.shards.Len()))
}

// arrivalsOf returns the number of each partition's arrivals.
func arrivalsOf(partitions []*shardrpc.InspectResponse) []uint64 {
	positions := make([]uint64, len(partitions))
	for i, partition := range partitions {
		positions[i] = partition.GetArrivals()
	}
	return positions
}

// newestOf returns the time of the newest event in any partition, or instant.Min.
func newestOf(partitions []*shardrpc.InspectResponse) instant.Time {
	newest := instant.Min
	for _, partition := range partitions {
		newest = max(newest, instant.Time(partition.GetNewest()))
	}
	return newest
}

// raiseLowWater keeps every shard from admitting writes up to a time. It does so by a
// read at that time which asks for no changes.
func (w *watch) raiseLowWater(ctx context.Context, at instant.Time) error {
	return fanout.Each(ctx, w.shards.Len(), func(ctx context.Context, shard int) error {
		_, err := route.Unary(ctx, w.shards.Shards[shard], shardrpc.ShardServiceClient.Feed, &shardrpc.FeedRequest{
			Read:   w.shards.Read(shard, shardset.ReadPoint{At: at}),
			After:  int64(instant.Max),
			Passed: int64(instant.Max),
			First:  allArrivals,
			End:    allArrivals,
		})
		return err
	})
}

// finishAt delivers the rest up to a time, in one round that covers every acknowledged write.
func (w *watch) finishAt(ctx context.Context, asked *timestamppb.Timestamp) error {
	until, err := w.oracle.ParseAndWaitFor(ctx, asked)
	if err != nil {
		return err
	}
	if err := w.raiseLowWater(ctx, until); err != nil {
		return err
	}
	partitions, err := w.inspectAfterBarrier(ctx)
	if err != nil {
		return err
	}
	w.endRound()

	// The round must cover every arrival so far. But chooseEnd stops before a transaction that is still
	// on its way to some shard, so ask again until it reaches them all.
	needed := arrivalsOf(partitions)
	for {
		end, err := w.chooseEnd(ctx, partitions)
		if err != nil {
			return err
		}
		if reachesAll(end, needed) {
			w.beginRound(max(until, w.Passed), end)
			break
		}
		partitions, err = w.shards.Inspect(ctx)
		if err != nil {
			return err
		}
	}

	w.isLastRound = true
	if err := w.runRound(ctx, until); err != nil {
		return err
	}
	return w.send(&rpc.WatchResponse{Last: true, Token: w.token()})
}

func reachesAll(positions, needed []uint64) bool {
	for i, position := range positions {
		if position < needed[i] {
			return false
		}
	}
	return true
}

// planRound begins a round if anything has been written since the last.
func (w *watch) planRound(ctx context.Context) error {
	partitions, err := w.shards.Inspect(ctx)
	if err != nil {
		return err
	}
	upTo := max(w.Passed, newestOf(partitions))
	end, err := w.chooseEnd(ctx, partitions)
	if err != nil {
		return err
	}
	if upTo == w.Passed && slices.Equal(end, w.First) {
		return nil
	}
	w.beginRound(upTo, end)
	return w.oracle.WaitFor(ctx, upTo)
}

// chooseEnd returns the positions at which a round ends. They cover as many of the
// partitions' arrivals as they can without splitting a transaction.
func (w *watch) chooseEnd(ctx context.Context, partitions []*shardrpc.InspectResponse) ([]uint64, error) {
	untouched := w.untouched()
	end := arrivalsOf(partitions)
	for i := range end {
		end[i] = max(end[i], untouched[i])
	}
	if slices.Equal(end, untouched) {
		return end, nil
	}

	// After the barrier, every shard lists its share of each transaction that has an arrival before the end.
	partitions, err := w.shards.InspectAfterBarrier(ctx, untouched)
	if err != nil {
		return nil, err
	}
	// Moving one shard's end back may split another transaction, so this repeats until none moves.
	for moved := true; moved; {
		moved = false
		goesBeyond := map[uint64]bool{}
		for i, partition := range partitions {
			for _, share := range partition.GetTransactions() {
				if share.GetPosition() >= end[i] {
					goesBeyond[share.GetTransaction()] = true
				}
			}
		}
		for i, partition := range partitions {
			for _, share := range partition.GetTransactions() {
				if goesBeyond[share.GetTransaction()] && share.GetPosition() < end[i] {
					end[i] = share.GetPosition()
					moved = true
				}
			}
		}
	}
	return end, nil
}

// runRound merges the shards' pages by time, up to the end of the round or an earlier time.
func (w *watch) runRound(ctx context.Context, until instant.Time) error {
	until = min(until, w.UpTo)
	pages := make([]*shardrpc.FeedResponse, w.shards.Len())
	for w.Done < until {
		first, through := w.nextStretch()
		point := shardset.ReadPoint{At: min(through, until)}
		if w.shards.Entry.GetEventTimed() && !w.isLastRound {
			point.Access = shardrpc.Access_ACCESS_PEEK
		}
		err := fanout.Each(ctx, len(pages), func(ctx context.Context, shard int) error {
			if pages[shard] != nil && instant.Time(pages[shard].GetThrough()) > w.Done {
				return nil // its last page has not been used up
			}
			asked := &shardrpc.FeedRequest{
				Read:   w.shards.Read(shard, point),
				After:  int64(w.Done),
				Passed: int64(w.Passed),
				First:  first[shard],
				End:    w.End[shard],
				Adds:   w.adds,
			}
			if w.isLastRound {
				asked.End = allArrivals // there is no next round to leave anything for
			}
			page, err := route.Unary(ctx, w.shards.Shards[shard], shardrpc.ShardServiceClient.Feed, asked)
			if err != nil {
				return err
			}
			page.Through = min(page.GetThrough(), int64(point.At)) // a program of cluster version 1 may go beyond that
			pages[shard] = page
			return nil
		})
		if err != nil {
			return err
		}
		if err := w.deliver(ctx, pages); err != nil {
			return err
		}
	}
	w.endRound()
	return nil
}

// deliver sends the changes up to the time that every shard's page has reached.
//
// A message has the changes of one time only, with vertices before edges. The last message of
// each time carries a token, so a watcher that resumes never gets part of a transaction.
func (w *watch) deliver(ctx context.Context, pages []*shardrpc.FeedResponse) error {
	through := instant.Max
	for _, page := range pages {
		through = min(through, instant.Time(page.GetThrough()))
	}
	var changes []*shardrpc.Change
	for _, page := range pages {
		for _, change := range page.GetChanges() {
			if at := instant.Time(change.GetTime()); at > w.Done && at <= through {
				changes = append(changes, change)
			}
		}
	}
	slices.SortStableFunc(changes, func(a, b *shardrpc.Change) int {
		return cmp.Or(cmp.Compare(a.GetTime(), b.GetTime()), cmp.Compare(rank(a), rank(b)))
	})

	added := 0 // how many of the changes the pager has been given
	timeIsComplete := func() bool {
		return added == len(changes) || changes[added].GetTime() != changes[added-1].GetTime()
	}
	messages := wire.NewPager(func(page []*rpc.Change, _ bool) error {
		at := instant.Time(changes[added-1].GetTime())
		response := &rpc.WatchResponse{Changes: page, Late: at <= w.Passed}
		if timeIsComplete() {
			w.Done = at
			response.Token = w.token()
		}
		return w.send(response)
	})
	err := answer.Changes(ctx, w.names, changes, func(change *rpc.Change) error {
		// A late correction may equal the state before it. A feed reports that as CHANGED,
		// unless it has asked for repeats.
		if change.GetKind() == rpc.ChangeKind_CHANGE_KIND_REPEATED && !w.adds {
			change.Kind = rpc.ChangeKind_CHANGE_KIND_CHANGED
		}
		if err := messages.Add(change); err != nil {
			return err
		}
		added++
		if timeIsComplete() {
			return messages.Flush()
		}
		return nil
	})
	if err != nil {
		return err
	}
	w.Done = max(w.Done, through)
	return nil
}

// rank sorts the changes of vertices before those of edges.
func rank(change *shardrpc.Change) int {
	if handle.Handle(change.GetTo()) == handle.None {
		return 0
	}
	return 1
}
