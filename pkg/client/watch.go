package client

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Moment is the changes at one time. A transaction's are always in one moment.
type Moment struct {
	At      Time
	Changes []Change // the vertices first
	// Late means that the changes were written after the feed had passed their time: by a
	// backfill, or on an event-timed graph. They replace what the feed has said of
	// those elements at that time, and later states that they alter are sent again too.
	Late  bool
	Token WatchToken
}

// WatchStart is where a feed starts: after a [Time], or after a [WatchToken].
type WatchStart interface{ applyWatch(*rpc.WatchRequest) }

// WatchToken is a place in a feed. It can be stored, and used by any client.
type WatchToken string

func (t WatchToken) applyWatch(r *rpc.WatchRequest) { r.From, r.Token = nil, string(t) }
func (t Time) applyWatch(r *rpc.WatchRequest)       { r.From, r.Token = t.proto(), "" }

// Watch yields the graph's changes in order of time, with no gap,
// until ctx ends or there is an error. A nil start means now. The first moment has
// no changes, only the token of the start.
func (g *Graph) Watch(ctx context.Context, start WatchStart) iter.Seq2[Moment, error] {
	return g.feed(ctx, start, false)
}

// Changes yields the moments after a time and up to the snapshot's, in order. Their
// tokens are of no use.
func (s *Snapshot) Changes(ctx context.Context, after Time) iter.Seq2[Moment, error] {
	return s.feed(ctx, after, false)
}

// ChangesWithAdds is Changes, but sets [Change.Adds] and leaves out no add of an edge. One that changed
// nothing is [Repeated]. An edge or a vertex that was added and deleted at one time is [Removed], with its adds.
func (s *Snapshot) ChangesWithAdds(ctx context.Context, after Time) iter.Seq2[Moment, error] {
	return s.feed(ctx, after, true)
}

// feedPause is the wait before a feed tries again to reach a cluster that is unavailable.
const feedPause = 100 * time.Millisecond

func (r *Reader) feed(ctx context.Context, start WatchStart, withAdds bool) iter.Seq2[Moment, error] {
	return func(yield func(Moment, error) bool) {
		request := &rpc.WatchRequest{Graph: r.graph, GraphId: r.pin.graphID(), Until: r.at, Adds: withAdds}
		if start != nil {
			start.applyWatch(request)
		}
		w := &watcher{reader: r, request: request, yield: yield, owesStart: r.at == nil}
		for {
			w.progressed = false
			err := translate(r.client.try(ctx, callRetryBudget, w.listen))
			if err == nil {
				return
			}
			// A feed may run for ever, so one that has made progress gets a fresh retry budget.
			if w.progressed && errors.Is(err, ErrUnavailable) {
				err = wire.Sleep(ctx, feedPause)
			}
			if ctx.Err() != nil {
				err = ctx.Err()
			}
			if err != nil {
				yield(Moment{}, err)
				return
			}
		}
	}
}

// watcher is the state of a feed that outlasts one stream.
type watcher struct {
	reader     *Reader
	request    *rpc.WatchRequest // always has the latest token, so that a new stream goes on from there
	yield      func(Moment, error) bool
	owesStart  bool // the empty moment with which Watch starts is still to be yielded
	progressed bool // a moment has been yielded within the current retry budget
}

// listen yields the moments of one stream. A moment may span several messages, of which only the
// last has a token. If the stream breaks before that one, the next stream sends the whole moment again.
func (w *watcher) listen(ctx context.Context, s rpc.GraphServiceClient) error {
	stream, err := s.Watch(ctx, w.request)
	if err != nil {
		return cutShortIfEOF(err)
	}
	var moment Moment
	for {
		response, err := stream.Recv()
		if err != nil {
			return cutShortIfEOF(err)
		}
		if response.GetLast() {
			return nil
		}
		if err := w.reader.answeredBy(response.GetGraphId()); err != nil {
			return err
		}
		for _, c := range response.GetChanges() {
			moment.At = timeOf(c.GetAt())
			moment.Changes = append(moment.Changes, changeOf(c, moment.At))
		}
		if response.GetToken() == "" {
			continue
		}

		moment.Token = WatchToken(response.GetToken())
		moment.Late = response.GetLate()
		moment.Token.applyWatch(w.request)
		if len(moment.Changes) > 0 || w.owesStart {
			w.owesStart = false
			w.progressed = true
			if !w.yield(moment, nil) {
				return nil
			}
		}
		moment = Moment{}
	}
}
