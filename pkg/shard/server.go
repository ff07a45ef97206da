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
	"net"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/observe"
	"github.com/yoregraph/yoregraph/internal/raftnode"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/secure"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// replica serves shardrpc.ShardService.
type replica struct {
	shardrpc.UnimplementedShardServiceServer
	id, shardID uint32
	log         *slog.Logger
	node        *raftnode.Node
	state       *state
	reign       atomic.Pointer[reign] // nil unless it can serve as leader
	peers       *route.Cluster
	http        string // its address
	credentials *secure.Server
	ceiling     ceiling
	reigns      atomic.Uint64
	reads       atomic.Uint64
	traversals  sync.Map // by ID
}

// Run serves as one replica until ctx ends or the replica fails.
func Run(ctx context.Context, c *config.Config, shardID, replicaID int, log *slog.Logger) (err error) {
	shard, self, err := c.Find(shardID, replicaID)
	if err != nil {
		return err
	}
	r := &replica{id: uint32(replicaID), shardID: uint32(shardID), log: log.With("shard", shardID, "replica", replicaID), state: newState()}
	r.ceiling.bytes = uint64(c.Limits.ShardMemory)
	if r.credentials, err = secure.Load(c); err != nil {
		return err
	}
	if r.peers, err = route.Dial(c, r.credentials.Internal); err != nil {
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
		Listen: func() (net.Listener, error) {
			return r.credentials.Listen(config.Bind(self.Listen, self.RaftAddress()), "raft_port")
		},
		TLS:   r.credentials.Internal,
		Enter: func() (bool, error) { return r.enter(ctx, c, self, own) }, SnapshotBytes: c.Storage.SnapshotBytes, Log: r.log,
	}, r.state)
	if ctx.Err() != nil && r.node == nil {
		return nil
	} else if err != nil {
		return err
	}
	asked := ctx
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx)) // it serves on while it hands over
	var workers sync.WaitGroup
	defer func() {
		stop()
		err = errors.Join(err, r.node.Close())
		workers.Wait()
	}()
	listener, err := r.listen(self)
	if err != nil {
		return err
	}
	site := observe.Site{ServeMux: http.NewServeMux(), Host: self.RPCHost, Metrics: r.metrics(), Credentials: r.credentials, Pprof: c.Pprof, Ready: r.ready}
	web, err := r.credentials.Listen(config.Bind(self.Listen, self.HTTPAddress()), "http_port")
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	self.HTTPPort = web.Addr().(*net.TCPAddr).Port
	r.http = self.HTTPAddress()
	server := wire.NewServer(r.log, false, r.credentials.Internal, site.Metrics.Measure, route.Guard(c, shardID).Layer())
	shardrpc.RegisterShardServiceServer(server, r)
	defer wire.Stop(server)
	served := make(chan error, 2)
	workers.Go(func() { served <- site.Serve(ctx, web, r.log) })
	workers.Go(func() { served <- server.Serve(listener) })
	workers.Go(func() { r.lead(ctx) })
	workers.Go(func() { r.seekVote(ctx, own) })
	r.log.Debug("serving", "address", self.RPCAddress())
	select {
	case <-asked.Done():
		r.node.HandOver()
	case err = <-served:
	case err = <-r.node.Failed():
	}
	return err
}

func (r *replica) listen(self config.Replica) (net.Listener, error) {
	return r.credentials.Listen(config.Bind(self.Listen, self.RPCAddress()), "rpc_port")
}

// lead opens a reign whenever Raft elects this replica.
func (r *replica) lead(ctx context.Context) {
	for ctx.Err() == nil {
		if _, elected := r.node.Leading(); elected {
			if reign, err := openReign(r.state, r.node.Propose); err == nil && r.enrol(ctx, reign) {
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
	r.reigns.Add(1)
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
