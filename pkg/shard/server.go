// Package shard runs one replica of one shard. This package is the server: it wires the parts together, and its
// gRPC handlers pass each call to the part that does the work. The parts are in the folder internal:
//
//	fsm         the deterministic state machine: all that must survive a crash
//	leader      the leader's memory for one term: all that decides when something happens
//	raftnode    Raft, on disk and on the network
//	read        the evaluation of reads on one view
//	traverse    the asynchronous BFS
//	membership  bootstrap, registration and joining
//	upgrade     raising the cluster version
//
// Only Raft changes the state machine, and only the leader proposes to Raft. Any replica serves a read at a closed
// time; every other read goes through the leader's timestamp cache.
//
// Start with Submit in service.go for a write, and with open in reads.go for a read.
package shard

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/front/observe"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/internal/host/datadir"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/internal/transport/secure"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/fsm"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/leader"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/membership"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/raftnode"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/traverse"
	"github.com/yoregraph/yoregraph/pkg/shard/internal/upgrade"
)

// replica serves shardrpc.ShardService.
type replica struct {
	shardrpc.UnimplementedShardServiceServer
	id, shardID uint32
	config      *config.Config
	log         *slog.Logger
	credentials *secure.Server
	cluster     *route.Cluster
	httpAddress string

	state      *fsm.State
	node       *raftnode.Node
	member     *membership.Member
	upgrader   *upgrade.Upgrader
	traversals *traverse.Traversals
	leader     atomic.Pointer[leader.Leader] // nil unless it can serve as leader

	started      atomic.Bool // whether the node has been started; until then the replica answers only Status
	electionsWon atomic.Uint64
	reads        atomic.Uint64
}

// Option changes how a replica runs.
type Option func(*raftnode.Options)

// AcceptLoss lets a replica run and vote although its data folder is known to have lost writes.
func AcceptLoss(options *raftnode.Options) { options.AcceptLoss = true }

// Run serves as one replica until ctx ends or the replica fails.
func Run(ctx context.Context, c *config.Config, shardID, replicaID int, log *slog.Logger, options ...Option) error {
	shard, self, err := c.Find(shardID, replicaID)
	if err != nil {
		return err
	}
	credentials, err := secure.Load(c)
	if err != nil {
		return err
	}
	cluster, err := route.Dial(c, credentials.Internal)
	if err != nil {
		return err
	}
	defer cluster.Close()
	ownShard, err := cluster.Shard(uint32(shardID))
	if err != nil {
		return err
	}

	log = log.With("shard", shardID, "replica", replicaID)
	machine := fsm.New()
	r := &replica{
		id:          uint32(replicaID),
		shardID:     uint32(shardID),
		config:      c,
		log:         log,
		credentials: credentials,
		cluster:     cluster,
		state:       machine.State(),
		upgrader:    &upgrade.Upgrader{Config: c, Cluster: cluster, TLS: credentials.Internal, State: machine.State(), Log: log},
		traversals:  traverse.New(uint32(replicaID), cluster),
	}
	settings := r.nodeOptions(shard, self)
	for _, option := range options {
		option(&settings)
	}
	r.node, err = raftnode.Open(settings, raftMachine{machine})
	if err != nil {
		r.reportStop(ctx, err)
		return err
	}
	r.member = &membership.Member{
		ID: r.id, Shard: ownShard, Cluster: cluster, Node: r.node, State: r.state, Upgrader: r.upgrader, Log: log,
	}
	if err := r.serve(ctx, self); err != nil {
		r.reportStop(ctx, err)
		return err
	}
	return nil
}

func (r *replica) nodeOptions(shard config.Shard, self config.Replica) raftnode.Options {
	peers := map[int]string{}
	for _, peer := range shard.Replicas {
		peers[peer.ID] = peer.RaftAddress()
	}
	return raftnode.Options{
		Dir:      r.config.Dir(self),
		Identity: datadir.IdentityOf(r.config, shard, self),
		Peers:    peers,
		Ask:      r.askPeer,
		Listen: func() (net.Listener, error) {
			return r.credentials.Listen(config.Bind(self.Listen, self.RaftAddress()), "raft_port")
		},
		TLS:           r.credentials.Internal,
		SnapshotBytes: r.config.Storage.SnapshotBytes,
		Log:           r.log,
	}
}

// serve runs the replica on its open node, and then closes the node. The replica answers Status from the start,
// since its peers may need to hear from it before it has loaded its data, or has any.
func (r *replica) serve(ctx context.Context, self config.Replica) (err error) {
	// The workers outlive ctx, so that the replica still serves while it hands over the lead.
	workCtx, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	defer func() {
		stopWork()
		err = errors.Join(err, r.node.Close())
		workers.Wait()
	}()

	rpcListener, err := r.credentials.Listen(config.Bind(self.Listen, self.RPCAddress()), "rpc_port")
	if err != nil {
		return err
	}
	httpListener, err := r.credentials.Listen(config.Bind(self.Listen, self.HTTPAddress()), "http_port")
	if err != nil {
		return errors.Join(err, rpcListener.Close())
	}
	defer func() { _ = httpListener.Close() }() // its server may have closed it already
	self.HTTPPort = httpListener.Addr().(*net.TCPAddr).Port
	r.httpAddress = self.HTTPAddress()

	site := observe.Site{
		ServeMux:    http.NewServeMux(),
		Host:        self.RPCHost,
		Metrics:     r.metrics(),
		Credentials: r.credentials,
		Pprof:       r.config.Pprof,
		Ready:       r.ready,
	}
	server := wire.NewServer(r.log, false, r.credentials.Internal,
		site.Metrics.Measure, route.Guard(r.config, int(r.shardID)).Interceptor(), wire.Guard(r.guard).Interceptor())
	shardrpc.RegisterShardServiceServer(server, r)
	defer wire.Stop(server)
	serverStopped := make(chan error, 2) // room for both servers
	workers.Go(func() { serverStopped <- server.Serve(rpcListener) })
	r.log.Info("started", "address", self.RPCAddress(), "folder", r.config.Dir(self),
		"supported_version", clusterversion.Supported)

	if r.node.Empty() {
		if err := r.member.BootstrapIfNew(ctx); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return nil
		}
	}
	if err := r.node.Start(); err != nil {
		return err
	}
	r.started.Store(true)
	workers.Go(func() { serverStopped <- site.Serve(workCtx, httpListener, r.log) })
	workers.Go(func() { r.leadWhenElected(workCtx) })
	workers.Go(func() { r.member.KeepVote(workCtx) })
	select {
	case <-ctx.Done():
		r.node.TransferLeadership()
		return nil
	case err := <-serverStopped:
		return err
	case err := <-r.node.Failed():
		return err
	}
}

// leadWhenElected serves as leader whenever Raft elects this replica, until ctx ends.
func (r *replica) leadWhenElected(ctx context.Context) {
	for ctx.Err() == nil {
		l, err := r.openLeader(ctx)
		if err == nil {
			r.lead(ctx, l)
			continue
		}
		// Not every failure to open is followed by a signal from Raft, so look again soon in any case.
		waiting, cancel := context.WithTimeout(ctx, raftnode.ElectionTimeout/10)
		select {
		case <-r.node.Changed():
		case <-waiting.Done():
		}
		cancel()
	}
}

// openLeader returns a leader that is ready to serve. It fails unless Raft has elected this replica.
func (r *replica) openLeader(ctx context.Context) (*leader.Leader, error) {
	if _, elected := r.node.Leading(); !elected {
		return nil, raftnode.ErrNotLogged
	}
	l, err := leader.Open(r.state, r.propose, r.announce, uint64(r.config.Limits.ShardMemory))
	if err != nil {
		return nil, err
	}
	if err := r.member.Register(ctx, l); err != nil {
		return nil, err
	}
	return l, nil
}

// lead lets calls use a leader, and runs its background tasks, until its term is over.
func (r *replica) lead(ctx context.Context, l *leader.Leader) {
	r.log.Debug("leading", "term", l.Term())
	r.leader.Store(l)
	r.electionsWon.Add(1)
	ctx, stop := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	defer func() {
		l.Close()
		stop()
		tasks.Wait()
		r.leader.Store(nil)
	}()
	tasks.Go(func() { l.RecoverTransactions(ctx, shards{r.cluster}) })
	tasks.Go(func() { l.CollectGarbage(ctx, shards{r.cluster}) })
	if r.member.InFirstShard() {
		tasks.Go(func() { r.upgrader.Run(ctx, l) })
	}
	for {
		select {
		case <-r.node.Changed():
			if term, elected := r.node.Leading(); elected && term == l.Term() {
				continue
			}
		case <-l.Done():
		case <-ctx.Done():
			return
		}
		r.log.Info("no longer leading", "term", l.Term())
		return
	}
}

// raftMachine is the state machine as a raftnode.Machine. It passes in the wall time, which fsm does not read.
type raftMachine struct{ *fsm.Machine }

func (m raftMachine) Apply(index, term uint64, data []byte) (any, error) {
	return m.Machine.Apply(index, term, data, instant.Wall())
}

// propose is the Raft node as a leader.Log.
func (r *replica) propose(format clusterversion.Version, entry []byte) (fsm.Applied, error) {
	answer, err := r.node.Propose(format, entry)
	if err != nil {
		return fsm.Applied{}, err
	}
	return answer.(fsm.Applied), nil
}

// announce is the connection to the first shard as a leader.Announce.
func (r *replica) announce(ctx context.Context, graph uuid.UUID, newest instant.Time) error {
	request := &shardrpc.AnnounceRequest{Graph: graph[:], Newest: int64(newest)}
	_, err := route.Unary(ctx, r.cluster.Shards[0], shardrpc.ShardServiceClient.Announce, request)
	return err
}

// shards is the connections to the shards as a leader.Cluster.
type shards struct{ cluster *route.Cluster }

func (s shards) Submit(ctx context.Context, id uint32, commands ...*shardrpc.Command) ([]*shardrpc.Result, error) {
	shard, err := s.cluster.Shard(id)
	if err != nil {
		return nil, err
	}
	results, _, err := shard.Submit(ctx, commands...)
	return results, err
}

func (s shards) ShardsOf(ctx context.Context, graph uuid.UUID) []uint32 {
	catalog, err := route.Unary(ctx, s.cluster.Shards[0], shardrpc.ShardServiceClient.Catalog, new(shardrpc.CatalogRequest))
	if err != nil {
		return nil
	}
	for _, entry := range catalog.GetGraphs() {
		if bytes.Equal(entry.GetId(), graph[:]) {
			return entry.GetShards()
		}
	}
	return nil
}
