// Package qm is a query manager. It serves the public API: it turns names into handles, gives
// requests their times, and routes them to shards.
//
// It keeps no state that matters. What it caches either never changes, or is checked by the shard
// that it is used on, or can be sent again by the client. So any request may go to any query manager.
//
// This package is the server and its RPC handlers. The work is done by the packages under
// internal, each of which imports only those on later lines:
//
//	pending    a transaction's uncommitted writes, laid over a snapshot
//	feed       watches
//	answer     the reads of the public API, over any snapshot
//	read       the Snapshot interface, and the snapshot of what the shards hold
//	bulk       the batches of loads
//	txn        commits, on one shard or in two phases
//	placement  binding new keys, and choosing their homes
//	backup     backups and restores
//	catalog    creating, finding and dropping graphs
//	retention  how much of the past the shards keep
//	naming     translating between keys, IDs and handles
//	shardset   the shards of one graph
//	request    sending commands so that a write is applied once
//	oracle, version   timestamps, and the cluster version
package qm

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/front/observe"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/internal/host/logging"
	"github.com/yoregraph/yoregraph/internal/transport/route"
	"github.com/yoregraph/yoregraph/internal/transport/secure"
	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/catalog"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/naming"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/oracle"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/pending"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/request"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/version"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// manager serves rpc.GraphService.
type manager struct {
	rpc.UnimplementedGraphServiceServer
	config      *config.Config
	id          int
	credentials *secure.Server
	log         *slog.Logger
	refusals    logging.Refusals
	http        string // the address of its HTTP server
	cluster     *route.Cluster
	peers       []rpc.GraphServiceClient // every query manager, by ID

	oracle   *oracle.Client
	version  *version.Cache
	requests *request.Source
	catalog  *catalog.Catalog

	graphs   sync.Map // from a graph's name to its *graph
	bindings naming.Cache
	pending  pending.Cache
}

// Run serves as one query manager until ctx ends. The shards need not be up.
func Run(ctx context.Context, c *config.Config, id int, log *slog.Logger) error {
	return run(ctx, c, id, log, catalog.DefaultLoadLease)
}

func run(ctx context.Context, c *config.Config, id int, log *slog.Logger, loadLease time.Duration, toShards ...grpc.DialOption) error {
	all := c.QueryManagers()
	if id < 0 || id >= len(all) {
		return fmt.Errorf("the config has no query manager %d; their IDs run from 0 to %d", id, len(all)-1)
	}
	credentials, err := secure.Load(c)
	if err != nil {
		return err
	}
	cluster, err := route.Dial(c, credentials.Internal, toShards...)
	if err != nil {
		return err
	}
	defer cluster.Close()
	life, stop := context.WithCancel(context.WithoutCancel(ctx)) // its last calls still need the oracle
	defer stop()

	m := &manager{config: c, credentials: credentials, id: id, log: log.With("qm", id), cluster: cluster}
	m.refusals.Log = m.log
	for _, shard := range cluster.Shards {
		shard.Log = m.log
	}
	m.oracle = oracle.New(life, cluster.Shards[0])
	if c.Clock == "local" {
		m.oracle = oracle.NewLocal(life)
	}
	m.version = version.NewCache(cluster.Shards[0])
	m.requests = request.NewSource(m.version)
	m.catalog = &catalog.Catalog{
		Cluster:            cluster,
		Oracle:             m.oracle,
		Log:                m.log,
		DefaultPartitioner: c.Partitioning.Algorithm,
		LoadLease:          loadLease,
		OnDrop:             func(name string) { m.graphs.Delete(name) },
	}
	for _, peer := range all {
		conn, err := wire.Dial(peer.Address(), credentials.Internal)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		m.peers = append(m.peers, rpc.NewGraphServiceClient(conn))
	}
	return m.serve(ctx, all[id])
}

func (m *manager) serve(ctx context.Context, self config.QueryManager) error {
	loop, err := wire.Dial(self.Address(), m.credentials.Client)
	if err != nil {
		return err
	}
	defer func() { _ = loop.Close() }()
	grpcListener, err := m.credentials.Listen(config.Bind(self.Listen, self.Address()), "the query manager's port")
	if err != nil {
		return err
	}
	httpListener, err := m.listenHTTP(self)
	if err != nil {
		return errors.Join(err, grpcListener.Close())
	}
	m.http = self.HTTPAddress(httpListener.Addr().(*net.TCPAddr).Port)
	site := observe.Site{
		ServeMux:    routes(loop),
		Host:        self.Host,
		Metrics:     observe.NewMetrics(),
		Credentials: m.credentials,
		Pprof:       m.config.Pprof,
		Ready:       m.ready,
	}
	security := m.credentials.Public.Clone()
	if security != nil { // the cluster's own servers call with a certificate, and no token
		security.ClientAuth = tls.VerifyClientCertIfGiven
		security.ClientCAs = m.credentials.Internal.ClientCAs
	}
	grpcServer := wire.NewServer(m.log, true, security, site.Metrics.Measure, wire.Guard(m.authorize).Interceptor())
	grpcServer.Inner = append(grpcServer.Inner, limit(m.config.Limits))
	grpcServer.CheckRequest = m.version.CheckRequest
	rpc.RegisterGraphServiceServer(grpcServer, m)
	shardrpc.RegisterManagerServiceServer(grpcServer, replicaNews{m: m})
	grpc_health_v1.RegisterHealthServer(grpcServer, health{m: m})
	reflection.Register(grpcServer)

	var workers sync.WaitGroup
	defer workers.Wait()
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	served := make(chan error, 2)
	workers.Go(func() { served <- grpcServer.Serve(grpcListener) })
	workers.Go(func() { served <- site.Serve(serving, httpListener, m.log) })
	workers.Go(func() { m.catalog.KeepSweeping(serving) })
	workers.Go(func() { m.pending.KeepDroppingIdle(serving) })
	m.log.Info("started", "grpc", self.Address(), "http", m.http, "supported_version", clusterversion.Supported)
	select {
	case <-ctx.Done():
	case err = <-served:
	}
	wire.Stop(grpcServer)
	return err
}

// listenHTTP opens http_port. A config that names none must work whatever else is running.
// It therefore gets the usual port if that is free, and any free port if not.
func (m *manager) listenHTTP(self config.QueryManager) (net.Listener, error) {
	if usual := config.UsualHTTPPort(self.Port); self.HTTPPort == 0 && usual != 0 {
		if listener, err := m.credentials.Listen(config.Bind(self.Listen, self.HTTPAddress(usual)), ""); err == nil {
			return listener, nil
		}
	}
	return m.credentials.Listen(config.Bind(self.Listen, self.HTTPAddress(self.HTTPPort)), "the query manager's http_port")
}
