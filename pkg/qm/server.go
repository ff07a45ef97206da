// Package qm is a query manager. It turns names into handles, gives requests
// their times, and routes them to shards.
//
// It keeps no state that matters: what it caches never changes, or is checked by
// the shard that it is used on. Any request may go to any query manager.
package qm

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	"github.com/yoregraph/yoregraph/internal/config"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// manager serves rpc.GraphService.
type manager struct {
	rpc.UnimplementedGraphServiceServer
	config   *config.Config
	id       int
	log      *slog.Logger
	http     string // its address
	cluster  *route.Cluster
	peers    []rpc.GraphServiceClient // every query manager, by ID
	clock    *clock
	graphs   sync.Map // name to *graph
	bindings bindingCache
}

// Run serves as one query manager until ctx ends. The shards need not be up.
func Run(ctx context.Context, c *config.Config, id int, log *slog.Logger) error {
	all := c.QueryManagers()
	if id < 0 || id >= len(all) {
		return fmt.Errorf("the config has no query manager %d; their IDs run from 0 to %d", id, len(all)-1)
	}
	cluster, err := route.Dial(c)
	if err != nil {
		return err
	}
	defer cluster.Close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	m := &manager{config: c, id: id, log: log.With("qm", id), cluster: cluster, clock: newClock(ctx, cluster.Shards[0])}
	if c.Clock == "local" {
		m.clock = newLocalClock(ctx)
	}
	for _, peer := range all {
		conn, err := wire.Dial(peer.Address())
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		m.peers = append(m.peers, rpc.NewGraphServiceClient(conn))
	}
	return m.serve(ctx, all[id])
}

func (m *manager) serve(ctx context.Context, self config.QueryManager) error {
	loop, err := wire.Dial(self.Address())
	if err != nil {
		return err
	}
	defer func() { _ = loop.Close() }()
	grpcListener, err := wire.Listen(self.Address(), "the query manager's port")
	if err != nil {
		return err
	}
	httpListener, err := listenHTTP(self)
	if err != nil {
		return errors.Join(err, grpcListener.Close())
	}
	m.http = self.HTTPAddress(httpListener.Addr().(*net.TCPAddr).Port)
	grpcServer := wire.NewServer(m.log, true, nil)
	rpc.RegisterGraphServiceServer(grpcServer, m)
	grpc_health_v1.RegisterHealthServer(grpcServer, health{m: m})
	reflection.Register(grpcServer)
	httpServer := &http.Server{Handler: m.routes(self.Host, loop), ReadHeaderTimeout: 10 * time.Second}

	var workers sync.WaitGroup
	defer workers.Wait()
	served := make(chan error, 2)
	workers.Go(func() { served <- grpcServer.Serve(grpcListener) })
	workers.Go(func() { served <- httpServer.Serve(httpListener) })
	m.log.Debug("serving", "grpc", self.Address(), "http", m.http)
	select {
	case <-ctx.Done():
	case err = <-served:
	}
	wire.Stop(grpcServer)
	return errors.Join(err, httpServer.Close())
}

// listenHTTP opens http_port. A config without one must keep working whatever
// else is running, so it gets the usual port if that is free, and any if not.
func listenHTTP(self config.QueryManager) (net.Listener, error) {
	if usual := config.UsualHTTPPort(self.Port); self.HTTPPort == 0 && usual != 0 {
		if listener, err := wire.Listen(self.HTTPAddress(usual), ""); err == nil {
			return listener, nil
		}
	}
	return wire.Listen(self.HTTPAddress(self.HTTPPort), "the query manager's http_port")
}
