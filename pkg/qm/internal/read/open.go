package read

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/oracle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/shardset"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Opener chooses the time of each read of one graph, and the replicas that may serve it.
//
// A strong read gets a new time and goes to the leaders. Eventual reads share one recent time
// until it is too stale. The first of them has each leader close that time, and from then on
// any replica can serve it.
type Opener struct {
	names  *naming.Directory
	oracle *oracle.Client
	recent atomic.Pointer[recentTime]
}

// recentTime is the time that eventual reads share.
type recentTime struct {
	at    instant.Time
	asked time.Time // at follows every write that was acknowledged before this moment
}

// NewOpener returns the opener of a graph.
func NewOpener(names *naming.Directory, timestamps *oracle.Client) *Opener {
	return &Opener{names: names, oracle: timestamps}
}

// Mode says which replicas serve a read, and how old its "now" may be.
type Mode struct {
	Eventual     bool
	MaxStaleness time.Duration // it applies only to an eventual read
	// Fresh takes no "now" from memory, be it this opener's or the oracle's. It is for a read whose "now" was too old.
	Fresh bool
}

// Open returns the snapshot at the time that a view asks for.
func (o *Opener) Open(ctx context.Context, view *rpc.View, mode Mode) (*Stored, error) {
	names := o.names
	var point shardset.ReadPoint
	var staleness time.Duration
	if mode.Eventual {
		names = names.Spread()
		point.Access = shardrpc.Access_ACCESS_CLOSE
		staleness = mode.MaxStaleness
	}

	var err error
	atLeast := instant.Min
	if view.GetAtLeast() != nil {
		atLeast, err = oracle.ParseTime(view.GetAtLeast())
		if err != nil {
			return nil, err
		}
	}
	if view.GetAt() == nil {
		point.At, err = o.now(ctx, atLeast, staleness, mode.Fresh)
		if err != nil {
			return nil, err
		}
		return NewStored(names, point), nil
	}

	point.At, err = oracle.ParseTime(view.GetAt())
	if err != nil {
		return nil, err
	}
	if point.At < atLeast {
		return nil, fault.New(fault.Invalid, "the read is at %s, and also at least at %s; give one or the other", point.At, atLeast)
	}
	err = o.oracle.WaitFor(ctx, point.At)
	if fault.Is(err, fault.Unavailable) {
		// The time may be in the future for all that we know. The shards can still serve it if it is closed.
		point.Access = shardrpc.Access_ACCESS_ONLY_CLOSED
	} else if err != nil {
		return nil, err
	}
	return NewStored(names, point), nil
}

// now returns a present time that is no earlier than atLeast, and no older than the staleness allows.
func (o *Opener) now(ctx context.Context, atLeast instant.Time, staleness time.Duration, fresh bool) (instant.Time, error) {
	asked := time.Now()
	if recent := o.recent.Load(); !fresh && recent != nil && recent.at >= atLeast && asked.Sub(recent.asked) < staleness {
		return recent.at, nil
	}
	if atLeast > instant.Min {
		if err := o.oracle.WaitFor(ctx, atLeast); err != nil {
			return 0, err
		}
	}
	now, err := o.askNow(ctx, fresh)
	if err != nil {
		return 0, err
	}
	now = max(now, atLeast)
	if staleness <= 0 {
		return now, nil
	}

	// Eventual reads through one query manager never go back in time, so the shared time only rises.
	for {
		recent := o.recent.Load()
		if recent != nil {
			now = max(now, recent.at)
		}
		if o.recent.CompareAndSwap(recent, &recentTime{at: now, asked: asked}) {
			return now, nil
		}
	}
}

// askNow returns the graph's "now". The shards of an event-timed graph know of a write before the oracle does.
func (o *Opener) askNow(ctx context.Context, fresh bool) (instant.Time, error) {
	shards := o.names.Shards()
	if fresh && shards.Entry.GetEventTimed() {
		return shards.Newest(ctx)
	}
	return shards.Now(ctx, o.oracle)
}
