package shard

import (
	"context"
	"errors"

	"github.com/google/uuid"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/raftnode"
)

// The handlers of shardrpc.ShardService are in four files. Reads of a graph are in reads.go, backups in backup.go,
// and Status in status.go. This file has the rest, and what they all share. shard.proto describes each call.

// guard runs before every handler. It turns away callers whose program is too old, and every call but Status
// while this replica is in no state to serve.
func (r *replica) guard(ctx context.Context, method string) error {
	if method == shardrpc.ShardService_Status_FullMethodName {
		return nil
	}
	if err := r.member.Lost(); err != nil {
		return err
	}
	if r.node.Joining() || !r.started.Load() && r.node.Empty() {
		return refuse("this replica has yet to join its shard", &shardrpc.NotLeader{Unfit: "is joining, and has no vote yet"})
	}
	if !r.started.Load() || r.mayHaveOldConfig(ctx) {
		return refuse("this replica is starting", &shardrpc.NotLeader{Unfit: route.Starting})
	}
	if version, caller := r.state.Version(), route.CallerVersion(ctx); caller < version {
		return fault.New(fault.Unavailable, "the cluster is at version %d, and the server that took this request runs a program "+
			"that supports only version %d; upgrade it", version, caller)
	}
	return nil
}

// mayHaveOldConfig reports whether this replica has just started as its shard's only one, and the caller knows of
// others. If those are running, this replica's config is old, and one of them will soon stop it with a message.
// If they are not, the shard is about to grow, and this replica serves again after a moment.
func (r *replica) mayHaveOldConfig(ctx context.Context) bool {
	return len(r.member.Shard.Replicas) == 1 && r.node.JustStarted() && route.CallerReplicas(ctx) > 1
}

func (r *replica) Submit(ctx context.Context, request *shardrpc.SubmitRequest) (*shardrpc.SubmitResponse, error) {
	l := r.leader.Load()
	if l == nil {
		return nil, r.notLeader()
	}
	results, err := l.Submit(ctx, shards{r.cluster}, request)
	if err != nil {
		return nil, r.redirect(err)
	}
	return &shardrpc.SubmitResponse{Results: results}, nil
}

func (r *replica) Stamp(ctx context.Context, request *shardrpc.StampRequest) (*shardrpc.StampResponse, error) {
	l := r.leader.Load()
	if l == nil {
		return nil, r.notLeader()
	}
	first, err := l.Timestamps(ctx, max(request.GetCount(), 1))
	if err != nil {
		return nil, r.redirect(err)
	}
	return &shardrpc.StampResponse{First: int64(first)}, nil
}

func (r *replica) Now(ctx context.Context, request *shardrpc.NowRequest) (*shardrpc.NowResponse, error) {
	l := r.leader.Load()
	if l == nil {
		return nil, r.notLeader()
	}
	newest, known, err := l.Now(ctx, shards{r.cluster}, request.GetGraph(), request.GetShards())
	if err != nil {
		return nil, r.redirect(err)
	}
	if !known {
		return new(shardrpc.NowResponse), nil
	}
	return &shardrpc.NowResponse{Newest: new(int64(newest))}, nil
}

func (r *replica) Announce(ctx context.Context, request *shardrpc.AnnounceRequest) (*shardrpc.AnnounceResponse, error) {
	graph, err := uuid.FromBytes(request.GetGraph())
	if err != nil {
		return nil, fsm.ErrMalformed
	}
	l := r.leader.Load()
	if l == nil {
		return nil, r.notLeader()
	}
	if err := l.NoteNewest(ctx, graph, instant.Time(request.GetNewest())); err != nil {
		return nil, r.redirect(err)
	}
	return new(shardrpc.AnnounceResponse), nil
}

func (r *replica) Catalog(context.Context, *shardrpc.CatalogRequest) (*shardrpc.CatalogResponse, error) {
	return &shardrpc.CatalogResponse{Graphs: r.state.Catalog()}, nil
}

func (r *replica) Version(context.Context, *shardrpc.VersionRequest) (*shardrpc.VersionResponse, error) {
	version := r.state.VersionEverywhere()
	if version < clusterversion.Supported && !r.leads() { // the leader may know of a newer one
		return nil, r.notLeader()
	}
	return &shardrpc.VersionResponse{Version: uint32(version)}, nil
}

func (r *replica) Join(_ context.Context, request *shardrpc.JoinRequest) (*shardrpc.JoinResponse, error) {
	if !r.leads() {
		return nil, r.notLeader()
	}
	if err := r.member.ServeJoin(request); err != nil {
		return nil, r.redirect(err)
	}
	return new(shardrpc.JoinResponse), nil
}

func (r *replica) leads() bool { return r.leader.Load() != nil }

// notLeader returns the refusal of a call that needs the leader.
func (r *replica) notLeader() error { return r.redirect(raftnode.ErrNotLogged) }

// redirect turns an error that means "this replica does not lead" into a refusal that names the leader, if that is
// known, and says whether the call's commands may yet be applied. It returns any other error, or nil, as it is.
func (r *replica) redirect(err error) error {
	uncertain := errors.Is(err, raftnode.ErrUncertain)
	if !uncertain && !errors.Is(err, raftnode.ErrNotLogged) {
		return err
	}
	refusal := &shardrpc.NotLeader{Uncertain: uncertain}
	if leader, known := r.node.Leader(); known {
		refusal.Leader = new(uint32(leader))
	}
	return refuse(err.Error(), refusal)
}

func refuse(message string, refusal *shardrpc.NotLeader) error {
	detailed, err := status.New(codes.Unavailable, message).WithDetails(refusal)
	if err != nil {
		return err
	}
	return detailed.Err()
}
