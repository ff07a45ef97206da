package qm

import (
	"context"
	"strings"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/internal/transport/secure"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/backup"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/bulk"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/catalog"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/read"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/request"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/retention"
	"github.com/yoregraph/yoregraph/pkg/qm/internal/shardset"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// The RPCs of bulk loads, backups and restores. A restore ends as a load does.

// BeginLoad implements rpc.GraphServiceServer.
func (m *manager) BeginLoad(ctx context.Context, asked *rpc.BeginLoadRequest) (*rpc.BeginLoadResponse, error) {
	r, err := m.requests.ParseWithDigest(ctx, asked.GetRequestId(), request.CatalogDigest("load", asked.GetGraph(), asked.GetOptions()))
	if err != nil {
		return nil, err
	}
	if err := m.catalog.SweepExpired(ctx); err != nil {
		return nil, err
	}
	isSecond, err := m.version.Reached(ctx, clusterversion.Second)
	if err != nil {
		return nil, err
	}
	why := catalog.ToLoad
	if isSecond && asked.GetKeepAlive() {
		why = catalog.ToLoadKeptAlive
	}
	entry, created, err := m.catalog.Create(ctx, r, &rpc.Graph{Name: asked.GetGraph(), Options: asked.GetOptions()}, why)
	if err != nil {
		return nil, err
	}
	if wanted := asked.GetOptions().GetPartitioner(); wanted != "" && !strings.EqualFold(wanted, entry.GetPartitioner()) {
		return nil, fault.New(fault.Invalid, "the graph %q exists, and is placed by %s, not %s; load into a new graph, or name no partitioner",
			entry.GetName(), entry.GetPartitioner(), wanted)
	}
	g, err := m.newGraph(entry)
	if err != nil {
		return nil, err
	}

	response := &rpc.BeginLoadResponse{Token: catalog.Token(entry), Creates: created, Graph: catalog.Describe(entry)}
	response.ClusterVersion = uint32(clusterversion.First)
	if isSecond {
		response.ClusterVersion = uint32(clusterversion.Second)
		response.EdgeKeyPrefix = bulk.NewKeyPrefix()
	}
	if created {
		response.KeepAliveEvery = durationpb.New(m.catalog.RenewalInterval())
		return response, nil
	}
	stats, err := read.NewStored(g.names, shardset.Peek).Stats(ctx)
	response.Edges = stats.GetEdges()
	return response, err
}

// renewLoad returns the graph of a load or a restore, and whether it began hidden. It extends the lease if so.
func (m *manager) renewLoad(ctx context.Context, token []byte) (_ *graph, beganHidden bool, _ error) {
	begun, err := catalog.ParseToken(token)
	if err != nil {
		return nil, false, err
	}
	entry, err := m.catalog.Renew(ctx, begun)
	if err != nil {
		return nil, false, err
	}
	g, err := m.newGraph(entry)
	return g, begun.GetState() == catalog.Loading, err
}

// LoadBatch implements rpc.GraphServiceServer.
func (m *manager) LoadBatch(ctx context.Context, asked *rpc.LoadBatchRequest) (*rpc.LoadBatchResponse, error) {
	r, err := m.requests.Parse(asked.GetRequestId())
	if err != nil {
		return nil, err
	}
	batch, err := bulk.Parse(asked)
	if err != nil {
		return nil, err
	}
	g, beganHidden, err := m.renewLoad(ctx, asked.GetToken())
	if err != nil {
		return nil, err
	}
	if g.shards.Entry.GetRestoring() {
		return nil, fault.New(fault.Invalid, "the graph %q is being restored, and takes no rows until that has finished", g.shards.Name())
	}
	load := bulk.Load{Writer: g.writer, CreatesGraph: beganHidden}
	return new(rpc.LoadBatchResponse), load.Add(ctx, r, batch)
}

// FinishLoad implements rpc.GraphServiceServer.
func (m *manager) FinishLoad(ctx context.Context, asked *rpc.FinishLoadRequest) (*rpc.FinishLoadResponse, error) {
	response, err := m.finishLoad(ctx, asked.GetToken())
	if fault.Is(err, fault.Unavailable) {
		return nil, fault.New(fault.OutcomeUnknown, "every row is stored, but the load may not have been published: %v", err)
	}
	return response, err
}

func (m *manager) finishLoad(ctx context.Context, token []byte) (*rpc.FinishLoadResponse, error) {
	begun, restore, err := m.authorizeEnd(ctx, token)
	if err != nil {
		return nil, err
	}
	if restore != nil {
		shards, err := shardset.New(m.cluster, restore)
		if err != nil {
			return nil, err
		}
		if err := backup.CheckRestored(ctx, shards); err != nil {
			return nil, err
		}
	}
	entry, err := m.catalog.Publish(ctx, begun)
	if err != nil {
		return nil, err
	}
	g, err := m.newGraph(entry)
	if err != nil {
		return nil, err
	}
	if err := retention.Start(ctx, g.shards); err != nil {
		return nil, err
	}

	// The shards gather a hidden graph's rows, and add them to their stores at the next
	// command of another kind. This is such a command, so the counts below are complete.
	now, err := g.shards.Newest(ctx)
	if err == nil && !entry.GetEventTimed() {
		now, err = m.oracle.Next(ctx)
	}
	if err != nil {
		return nil, err
	}
	// A real read would make the shards refuse the next file's rows if they have earlier times.
	stats, err := read.NewStored(g.names, shardset.Peek).Stats(ctx)
	return &rpc.FinishLoadResponse{At: now.Proto(), Vertices: stats.GetVertices(), Edges: stats.GetEdges()}, err
}

// AbortLoad implements rpc.GraphServiceServer.
func (m *manager) AbortLoad(ctx context.Context, asked *rpc.AbortLoadRequest) (*rpc.AbortLoadResponse, error) {
	begun, _, err := m.authorizeEnd(ctx, asked.GetToken())
	if err != nil {
		return nil, err
	}
	if begun.GetState() != catalog.Loading {
		return new(rpc.AbortLoadResponse), nil // a load into a live graph leaves what it has written
	}
	return new(rpc.AbortLoadResponse), m.catalog.Discard(ctx, begun)
}

// authorizeEnd checks that the caller may finish or abort what a token began. Only an admin may end
// a restore. A token can be edited, so the catalog says whether it is one; if so, its entry is returned.
func (m *manager) authorizeEnd(ctx context.Context, token []byte) (begun, restore *shardrpc.CatalogEntry, err error) {
	begun, err = catalog.ParseToken(token)
	if err != nil {
		return nil, nil, err
	}
	restore, err = m.catalog.FindRestore(ctx, begun)
	if err != nil || restore == nil {
		return begun, nil, err
	}
	return begun, restore, m.require(ctx, secure.Admin)
}

// Backup implements rpc.GraphServiceServer.
func (m *manager) Backup(asked *rpc.BackupRequest, stream rpc.GraphService_BackupServer) error {
	return backup.Stream(stream.Context(), m.catalog, asked.GetGraph(), stream.Send)
}

// BeginRestore implements rpc.GraphServiceServer.
func (m *manager) BeginRestore(ctx context.Context, asked *rpc.BeginRestoreRequest) (*rpc.BeginRestoreResponse, error) {
	if err := backup.CheckFormat(ctx, m.version, asked.GetFormat()); err != nil {
		return nil, err
	}
	original := asked.GetOriginal()
	r, err := m.requests.ParseWithDigest(ctx, asked.GetRequestId(), request.CatalogDigest("restore", original.GetName(), original))
	if err != nil {
		return nil, err
	}
	entry, err := backup.BeginRestore(ctx, m.catalog, r, asked)
	if err != nil {
		return nil, err
	}
	return &rpc.BeginRestoreResponse{Token: catalog.Token(entry)}, nil
}

// RestorePiece implements rpc.GraphServiceServer.
func (m *manager) RestorePiece(ctx context.Context, asked *rpc.RestorePieceRequest) (*rpc.RestorePieceResponse, error) {
	g, _, err := m.renewLoad(ctx, asked.GetToken())
	if err != nil {
		return nil, err
	}
	return new(rpc.RestorePieceResponse), backup.RestorePiece(ctx, g.shards, asked.GetPiece())
}
