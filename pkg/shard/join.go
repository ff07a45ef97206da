package shard

import (
	"context"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/raftnode"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// A replica with an empty folder may be new, or may have lost its disk, and with it
// votes that it gave and writes that it acknowledged. It cannot tell which, so it
// stays out of Raft until it has asked. If every other replica says that the shard
// has never had a leader, and the rest of the cluster agrees, they found it together.
// If any says that it has, the leader first takes this one's vote away, and gives it
// back once it has caught up.

// newcomer serves for a replica that is waiting to enter.
type newcomer struct {
	shardrpc.UnimplementedShardServiceServer
	id uint32
}

// Status implements shardrpc.ShardServiceServer.
func (n newcomer) Status(context.Context, *shardrpc.StatusRequest) (*shardrpc.StatusResponse, error) {
	return &shardrpc.StatusResponse{Replica: &rpc.ReplicaStatus{Id: n.id, Role: rpc.Role_ROLE_DOWN, Pid: int64(os.Getpid()), Joining: true}}, nil
}

func (r *replica) enter(ctx context.Context, c *config.Config, self config.Replica, shard *route.Shard) (found bool, _ error) {
	if len(r.peers.Shards) == 1 && len(shard.Replicas) == 1 {
		return true, nil
	}
	listener, err := r.listen(self)
	if err != nil {
		return false, err
	}
	var lost atomic.Bool
	guard := route.Guard(c, int(shard.ID))
	server := wire.NewServer(r.log, false, r.credentials.Internal, wire.Guard(func(ctx context.Context, method string) error {
		if strings.HasSuffix(method, "/Status") {
			return guard(ctx, method)
		} else if lost.Load() {
			return errLost(shard.ID)
		}
		return status.Error(codes.Unavailable, "this replica has yet to join its shard")
	}).Layer())
	shardrpc.RegisterShardServiceServer(server, newcomer{id: r.id})
	go func() { _ = server.Serve(listener) }() // it ends with Stop
	defer wire.Stop(server)
	defer time.AfterFunc(5*time.Second, func() {
		if !lost.Load() {
			r.log.Warn("this replica's folder is empty, and it is waiting to join: a new cluster needs every replica of every shard up, " +
				"a new shard all its own and a leader of the first shard, and an old shard a leader without this replica")
		}
	}).Stop()
	for known := historyUnknown; ; {
		known = r.inquire(ctx, shard, known)
		pause, wasLost := 20*time.Millisecond, lost.Swap(known == historyLost)
		switch known {
		case historyNone:
			return true, nil
		case historyKept:
			if _, err := route.Unary(ctx, shard, shardrpc.ShardServiceClient.Join, &shardrpc.JoinRequest{Replica: r.id}); err == nil {
				r.log.Info("joining with an empty folder; it will have a vote once it has copied the shard's data")
				return false, nil
			}
		case historyLost: // it stays up, to tell callers why, and in case the other folders come back
			if pause = janitorTick; !wasLost {
				r.log.Error(errLost(shard.ID).Error())
			}
		case historyUnknown:
		}
		if err := wire.Sleep(ctx, pause); err != nil {
			return false, err
		}
	}
}

// seekVote asks for a vote whenever this replica has none. It has joined once it has
// applied all that the leader had when it gave one.
func (r *replica) seekVote(ctx context.Context, shard *route.Shard) {
	for wire.Sleep(ctx, janitorTick) == nil {
		if r.node.Votes() || !r.node.Founded() {
			continue
		}
		goal, err := r.askForVote(ctx, shard)
		for err == nil && r.state.index.Load() < goal {
			err = wire.Sleep(ctx, 20*time.Millisecond)
		}
		if err != nil {
			continue
		}
		if err := r.node.SetJoining(false); err != nil {
			r.log.Warn("this replica has caught up, but cannot record that in its folder", "error", err)
		}
	}
}

// askForVote returns the last entry that the leader has applied, if this replica now has a vote.
func (r *replica) askForVote(ctx context.Context, shard *route.Shard) (applied uint64, err error) {
	err = shard.Do(ctx, func(ctx context.Context, c shardrpc.ShardServiceClient) error {
		if _, err := c.Join(ctx, &shardrpc.JoinRequest{Replica: r.id, HasIndex: new(r.node.LastIndex())}); err != nil {
			return err
		}
		leader, err := c.Status(ctx, new(shardrpc.StatusRequest))
		applied = leader.GetReplica().GetAppliedIndex()
		return err
	})
	return applied, err
}

// Join implements shardrpc.ShardServiceServer. A request for a vote fails unless the replica then has one.
func (r *replica) Join(_ context.Context, request *shardrpc.JoinRequest) (*shardrpc.JoinResponse, error) {
	if r.reign.Load() == nil {
		return nil, r.translate(raftnode.ErrNotLogged)
	}
	if request.HasIndex == nil {
		return new(shardrpc.JoinResponse), r.translate(r.node.Demote(int(request.GetReplica())))
	}
	votes, err := r.node.Promote(int(request.GetReplica()), request.GetHasIndex())
	if err == nil && !votes {
		return nil, fault.New(fault.Unavailable, "replica %d is too far behind to have a vote", request.GetReplica())
	}
	return new(shardrpc.JoinResponse), r.translate(err)
}
