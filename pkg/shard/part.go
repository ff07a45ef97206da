package shard

import (
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/failpoint"
	"github.com/yoregraph/yoregraph/internal/handle"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/props"
	"github.com/yoregraph/yoregraph/pkg/mvcc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// part is this shard's part of one graph.
//
// Its times keep the order closed <= bound. The store's horizon, and every floor
// of a prepared transaction, is at or above what has been collected.
type part struct {
	ref       *shardrpc.GraphRef
	layout    handle.Layout
	store     *mvcc.Graph
	bound     instant.Atomic // no leader has served a read above it
	closed    instant.Atomic // nothing at or below it can change
	retention atomic.Pointer[shardrpc.Retention]
	dropped   atomic.Bool
	txns      transactions

	// These are touched only by the goroutine that applies the log.
	locks     locks
	backlog   backlog
	staged    []byte // a dump that is being restored
	installed bool   // that dump has ended, and this is what it held
	logged    bool   // false while only this replica's callers have mentioned it
}

func newPart(ref *shardrpc.GraphRef) (*part, error) {
	if len(ref.GetId()) != uuidSize || ref.GetShards() > config.MaxShards || ref.GetIndex() >= ref.GetShards() {
		return nil, errMalformed
	}
	layout := handle.Layout(ref.GetShards())
	p := &part{ref: proto.CloneOf(ref), layout: layout, store: mvcc.New(layout, int(ref.GetIndex())), locks: locks{}}
	p.store.AddIndex(labels, props.SortKey)
	return p, nil
}

// labels is the index that every graph has.
var labels = mvcc.Index{Name: props.LabelPrefix, Prefix: true}

func (p *part) setIndex(set *shardrpc.SetIndex) *shardrpc.Result {
	if on := (mvcc.Index{Edges: set.GetIndex().GetEdges(), Name: set.GetIndex().GetProperty()}); set.GetDrop() {
		p.store.DropIndex(on)
	} else {
		p.store.AddIndex(on, props.SortKey)
	}
	return new(shardrpc.Result)
}

// indexes lists those that users have made.
func (p *part) indexes() (all []*shardrpc.Index) {
	for _, on := range p.store.Indexes() {
		if on != labels {
			all = append(all, &shardrpc.Index{Property: on.Name, Edges: on.Edges})
		}
	}
	return all
}

func (p *part) isHome(h handle.Handle) bool { return p.layout.Shard(h) == int(p.ref.GetIndex()) }

func later(a, b *shardrpc.Retention) *shardrpc.Retention {
	if a == nil || b != nil && b.GetSetAt() > a.GetSetAt() {
		return b
	}
	return a
}

func (p *part) retain(r *shardrpc.Retain) *shardrpc.Result {
	p.retention.Store(later(p.retention.Load(), r.GetRetention()))
	if horizon := min(instant.Time(r.GetHorizon()), p.txns.lowestFloor()); r.Horizon != nil && horizon > p.store.Horizon() {
		p.bound.Raise(horizon)
		failpoint.Reach("collect")
		p.store.Collect(horizon)
	}
	return outcomeAt(shardrpc.Outcome_OUTCOME_APPLIED, p.store.Horizon())
}

// expired returns the time before which the retention keeps nothing, in the
// graph's own time. It reads a clock, so it is not for the state machine.
func (p *part) expired() instant.Time {
	keep := time.Duration(p.retention.Load().GetKeep())
	switch {
	case keep <= 0:
		return instant.Min
	case p.ref.GetEventTimed():
		return p.store.Newest().Add(-keep)
	}
	return instant.Wall().Add(-keep)
}

// oldestReadable does not wait for the horizon, which moves only when there is
// something to collect, so that an idle cluster writes nothing.
func (p *part) oldestReadable() instant.Time { return max(p.store.Horizon(), p.expired()) }
