// Package shard runs one replica of one shard: its state machine, its Raft node
// and its service.
//
// Everything that must survive a crash is in the state machine, which is
// deterministic and never reads a clock. Everything that decides when something
// happens is in the leader's reign, which lives in memory and ends with its term.
package shard

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/raftnode"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// replica serves shardrpc.ShardService.
type replica struct {
	shardrpc.UnimplementedShardServiceServer
	id         uint32
	log        *slog.Logger
	node       *raftnode.Node
	state      *state
	reign      atomic.Pointer[reign] // nil unless it can serve as leader
	peers      *route.Cluster
	reads      atomic.Uint64
	traversals sync.Map // by ID
}

// Run serves as one replica until ctx ends or the replica fails.
func Run(ctx context.Context, c *config.Config, shardID, replicaID int, log *slog.Logger) (err error) {
	shard, self, err := c.Find(shardID, replicaID)
	if err != nil {
		return err
	}
	r := &replica{id: uint32(replicaID), log: log.With("shard", shardID, "replica", replicaID), state: newState()}
	if r.peers, err = route.Dial(c); err != nil {
		return err
	}
	defer r.peers.Close()
	own, err := r.peers.Shard(uint32(shardID))
	if err != nil {
		return err
	}
	peers := map[int]string{}
	for _, peer := range shard.Replicas {
		peers[peer.ID] = peer.RaftAddress()
	}
	r.node, err = raftnode.Open(raftnode.Options{
		Dir: c.Dir(self), Identity: raftnode.IdentityOf(c, shard, self), Peers: peers,
		Enter: func() (bool, error) { return r.enter(ctx, c, self, own) }, SnapshotBytes: c.Storage.SnapshotBytes, Log: r.log,
	}, r.state)
	if ctx.Err() != nil && r.node == nil {
		return nil
	} else if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer func() {
		stop()
		err = errors.Join(err, r.node.Close())
		workers.Wait()
	}()
	listener, err := wire.Listen(self.RPCAddress(), "rpc_port")
	if err != nil {
		return err
	}
	server := wire.NewServer(r.log, false, route.Guard(c, shardID))
	shardrpc.RegisterShardServiceServer(server, r)
	defer wire.Stop(server)
	served := make(chan error, 1)
	workers.Go(func() { served <- server.Serve(listener) })
	workers.Go(func() { r.lead(ctx) })
	workers.Go(func() { r.seekVote(ctx, own) })
	r.log.Debug("serving", "address", self.RPCAddress())
	select {
	case <-ctx.Done():
	case err = <-served:
	case err = <-r.node.Failed():
	}
	return err
}

// lead opens a reign whenever Raft elects this replica.
func (r *replica) lead(ctx context.Context) {
	for ctx.Err() == nil {
		if _, elected := r.node.Leading(); elected {
			if reign, err := openReign(r.state, r.node.Propose); err == nil {
				r.serve(ctx, reign)
				continue
			}
		}
		// Not every failure to open is followed by a signal, so look again anyway.
		waiting, cancel := context.WithTimeout(ctx, raftnode.ElectionTimeout/10)
		select {
		case <-r.node.Changed():
		case <-waiting.Done():
		}
		cancel()
	}
}

// serve returns when the reign is over.
func (r *replica) serve(ctx context.Context, reign *reign) {
	r.log.Debug("leading", "term", reign.term)
	r.reign.Store(reign)
	defer r.reign.Store(nil)
	ctx, stop := context.WithCancel(ctx)
	var chores sync.WaitGroup
	defer chores.Wait()
	defer stop()
	defer reign.close()
	chores.Go(func() { newJanitor(reign, r.submitTo).run(ctx) })
	for {
		select {
		case <-r.node.Changed():
			if term, elected := r.node.Leading(); elected && term == reign.term {
				continue
			}
		case <-reign.closed:
		case <-ctx.Done():
			return
		}
		r.log.Info("no longer leading", "term", reign.term)
		return
	}
}

func (r *replica) submitTo(ctx context.Context, id uint32, commands ...*shardrpc.Command) ([]*shardrpc.Result, error) {
	shard, err := r.peers.Shard(id)
	if err != nil {
		return nil, err
	}
	results, _, err := shard.Submit(ctx, commands...)
	return results, err
}
