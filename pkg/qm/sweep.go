package qm

import (
	"context"
	"slices"
	"time"

	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

const (
	sweepEvery = 5 * time.Second
	// silentLoad is how long past its lease a load is kept, unless its client has promised
	// to keep it alive or another load begins. Its input may merely be slow.
	silentLoad = time.Hour - loadLease
)

// dropsAt returns when the cluster gives up on a graph that is being filled.
func dropsAt(entry *shardrpc.CatalogEntry) instant.Time {
	if expires := instant.Time(entry.GetExpires()); entry.GetKeptAlive() || entry.GetRestoring() {
		return expires
	}
	return instant.Time(entry.GetExpires()).Add(silentLoad)
}

// keepSweeping frees what dead clients and interrupted drops have left, until ctx ends.
// Every query manager does, since each step is harmless to repeat.
func (m *manager) keepSweeping(ctx context.Context) {
	for wire.Sleep(ctx, sweepEvery) == nil {
		// This look costs no log entry, so an idle cluster writes nothing.
		known, _ := route.Unary(ctx, m.cluster.Shards[0], shardrpc.ShardServiceClient.Catalog, new(shardrpc.CatalogRequest))
		if slices.ContainsFunc(known.GetGraphs(), func(entry *shardrpc.CatalogEntry) bool { return entry.GetState() != live }) {
			_ = m.sweep(ctx, dropsAt) // what is left is found again
		}
	}
}

// sweep discards the graphs that are half dropped, and those being filled whose time has run out.
func (m *manager) sweep(ctx context.Context, deadline func(*shardrpc.CatalogEntry) instant.Time) error {
	entries, err := m.listEntries(ctx)
	if err != nil {
		return err
	}
	now, err := m.clock.stamp(ctx)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		abandoned := entry.GetState() == loading && deadline(entry) < now
		if !abandoned && entry.GetState() != dropping {
			continue
		}
		if abandoned {
			m.log.Warn("dropping a graph whose load or restore has fallen silent", "graph", entry.GetName())
		}
		if err := m.discard(ctx, entry); err != nil {
			return err
		}
	}
	return nil
}

func describeUnfinished(entry *shardrpc.CatalogEntry) *rpc.UnfinishedGraph {
	described := &rpc.UnfinishedGraph{Graph: describeGraph(entry), Work: rpc.GraphWork_GRAPH_WORK_DROPPING}
	if entry.GetState() == loading {
		described.Work, described.Expires = rpc.GraphWork_GRAPH_WORK_LOADING, dropsAt(entry).Proto()
		if entry.GetRestoring() {
			described.Work = rpc.GraphWork_GRAPH_WORK_RESTORING
		}
	}
	return described
}
