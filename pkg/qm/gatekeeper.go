package qm

import (
	"cmp"
	"context"
	"path"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/secure"
	"github.com/yoregraph/yoregraph/internal/wire"
)

// needs returns the right that a method needs. One that is not named needs the strongest.
func needs(name string) secure.Right {
	switch name {
	case "ListGraphs", "ListIndexes", "Now", "GetVertex", "GetEdge", "Neighbors", "Scan", "BFS", "Path", "Find",
		"History", "Diff", "Watch", "Activity", "Stats", "Status", "Ping", "ServerReflectionInfo":
		return secure.Read
	case "CreateGraph", "Write", "Commit", "BeginLoad", "LoadBatch", "FinishLoad", "AbortLoad":
		return secure.Write
	}
	return secure.Admin
}

// authorize is a wire.Guard. Health checks are open, and servers may ping each other.
func (m *manager) authorize(ctx context.Context, method string) error {
	name := path.Base(method)
	if caller, _ := peer.FromContext(ctx); name == "Ping" && caller != nil {
		if info, ok := caller.AuthInfo.(credentials.TLSInfo); ok && len(info.State.VerifiedChains) > 0 {
			return nil
		}
	}
	if m.credentials.Public == nil || strings.HasPrefix(method, "/grpc.health.") {
		return nil
	}
	return m.credentials.Check(cmp.Or(metadata.ValueFromIncomingContext(ctx, "authorization")...), needs(name))
}

// room is how many calls of some kind may run at once. More wait a while for a place.
type room struct {
	places  *semaphore.Weighted
	size    int
	setting string
	wait    time.Duration
}

// limit returns the layer that gives calls a deadline, and makes them take turns.
func limit(limits config.Limits) wire.Layer {
	newRoom := func(size int, setting string, wait time.Duration) *room {
		return &room{semaphore.NewWeighted(int64(size)), size, setting, wait}
	}
	traversals, others := newRoom(limits.Traversals, "limits.traversals", 3*time.Second), newRoom(limits.Requests, "limits.requests", 3*time.Second)
	rooms := map[string]*room{
		"BFS": traversals, "Path": traversals, "Diff": traversals, "Scan": traversals, "Find": traversals, "Stats": traversals, "Activity": traversals,
		"Watch": newRoom(limits.Watches, "limits.watches", time.Millisecond), "LoadBatch": newRoom(4, "bulk batches", time.Minute),
	}
	return func(ctx context.Context, method string, next func(context.Context) error) error {
		name := path.Base(method)
		if name == "Ping" || name == "Status" || name == "Check" { // they say whether it is alive, so they never queue
			return next(ctx)
		}
		r := cmp.Or(rooms[name], others)
		if err := r.enter(ctx); err != nil {
			return err
		}
		defer r.places.Release(1)
		if _, has := ctx.Deadline(); has || name == "Watch" || name == "Backup" {
			return next(ctx)
		}
		limited, cancel := context.WithTimeout(ctx, time.Duration(limits.Deadline))
		defer cancel()
		err := next(limited)
		if err != nil && limited.Err() != nil && ctx.Err() == nil && fault.As(err) == nil {
			reason := fault.OutcomeUnknown
			if needs(name) == secure.Read {
				reason = fault.Overloaded
			}
			return fault.New(reason, "the call took longer than limits.deadline, which is %v; raise that, or give the call a deadline of its own", time.Duration(limits.Deadline))
		}
		return err
	}
}

func (r *room) enter(ctx context.Context) error {
	if r.places.TryAcquire(1) {
		return nil
	}
	waiting, cancel := context.WithTimeout(ctx, r.wait)
	defer cancel()
	if r.places.Acquire(waiting, 1) != nil {
		return cmp.Or(ctx.Err(), error(fault.New(fault.Overloaded, "this query manager is at its limit of %d for %s; try again, or raise it", r.size, r.setting)))
	}
	return nil
}
