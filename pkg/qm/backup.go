package qm

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/yoregraph/yoregraph/internal/fanout"
	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/route"
	"github.com/yoregraph/yoregraph/internal/secure"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Backup implements rpc.GraphServiceServer.
func (m *manager) Backup(asked *rpc.BackupRequest, stream rpc.GraphService_BackupServer) error {
	ctx := stream.Context()
	entries, err := m.listEntries(ctx)
	if err != nil {
		return err
	}
	now, err := m.clock.stamp(ctx)
	if asked.GetGraph() != "" && liveEntry(asked.GetGraph(), entries) == nil {
		return graphNotFound(asked.GetGraph(), entries)
	}
	for i := 0; i < len(entries) && err == nil; i++ {
		if entries[i].GetState() == live && (asked.GetGraph() == "" || asked.GetGraph() == entries[i].GetName()) {
			err = m.dump(ctx, entries[i], now, stream.Send)
		}
	}
	if err != nil {
		return err
	}
	return stream.Send(&rpc.BackupResponse{Last: true})
}

func (m *manager) dump(ctx context.Context, entry *shardrpc.CatalogEntry, now instant.Time, send func(*rpc.BackupResponse) error) error {
	g, err := m.newGraph(entry)
	if err == nil && entry.GetEventTimed() {
		now, err = g.now(ctx)
	}
	if err == nil {
		err = send(&rpc.BackupResponse{Graph: describeGraph(entry), At: now.Proto()})
	}
	for shard := 0; shard < len(entry.GetShards()) && err == nil; shard++ {
		var offset uint64
		err = g.shards[shard].Do(ctx, func(ctx context.Context, c shardrpc.ShardServiceClient) error {
			if offset > 0 { // replicas may have collected differently, so their bytes cannot be joined
				return fault.New(fault.Unavailable, "a shard changed its leader during the backup; run it again")
			}
			dump, err := c.Dump(ctx, &shardrpc.DumpRequest{Read: &shardrpc.Read{Graph: g.refs[shard], At: int64(now)}})
			for err == nil {
				var piece *shardrpc.DumpResponse
				if piece, err = dump.Recv(); errors.Is(err, io.EOF) {
					return send(&rpc.BackupResponse{Piece: &rpc.Piece{Shard: uint32(shard), Offset: offset}})
				} else if err == nil {
					err = send(&rpc.BackupResponse{Piece: &rpc.Piece{Shard: uint32(shard), Offset: offset, Data: piece.GetData()}})
					offset += uint64(len(piece.GetData()))
				}
			}
			return err
		})
	}
	return err
}

// BeginRestore implements rpc.GraphServiceServer.
func (m *manager) BeginRestore(ctx context.Context, asked *rpc.BeginRestoreRequest) (*rpc.BeginRestoreResponse, error) {
	r, err := m.newRequest(asked.GetRequestId())
	if err != nil {
		return nil, err
	}
	from := asked.GetOriginal()
	if err := m.checkShards(from); err != nil {
		return nil, err
	}
	at, err := parseTime(asked.GetAt())
	if err == nil {
		err = m.clock.reach(ctx, at)
	}
	if err != nil {
		return nil, err
	}
	entry, created, err := m.create(ctx, r, from, toRestore)
	if err != nil {
		return nil, err
	} else if !created {
		return nil, fault.New(fault.GraphExists, "there is already a graph %q, and a restore never overwrites one; drop it first", from.GetName())
	}
	token, err := entry.MarshalVT()
	return &rpc.BeginRestoreResponse{Token: token}, err
}

// restoreOf returns the entry of the unfinished restore that a token is for, or nil. It fails
// if there is one and the caller is no admin. A token can be edited, so it asks the catalog.
func (m *manager) restoreOf(ctx context.Context, token []byte) (*shardrpc.CatalogEntry, error) {
	begun, err := parseToken(token)
	if err != nil || begun.GetState() != loading {
		return nil, err
	}
	entries, err := m.listEntries(ctx)
	for _, entry := range entries {
		if bytes.Equal(entry.GetId(), begun.GetId()) && entry.GetState() == loading && entry.GetRestoring() {
			return entry, m.require(ctx, secure.Admin)
		}
	}
	return nil, err
}

// checkWhole fails unless every shard has had all its pieces of a restore.
func (m *manager) checkWhole(ctx context.Context, restore *shardrpc.CatalogEntry) error {
	g, err := m.newGraph(restore)
	if err != nil {
		return err
	}
	return fanout.Each(ctx, len(g.shards), func(ctx context.Context, i int) error {
		result, err := submit(ctx, g.shards[i], &shardrpc.Command{Kind: &shardrpc.Command_Install{Install: &shardrpc.Install{Graph: g.refs[i], OnlyAsk: true}}})
		if result.GetOutcome() == shardrpc.Outcome_OUTCOME_MISSING {
			return fault.New(fault.Invalid, "the restore of %q is not whole: shard %d has not had its last piece; send every piece first, or abort it", g.name(), g.shards[i].ID)
		}
		return err
	})
}

// checkShards fails unless the cluster's first shards, on which a graph is restored, have
// the IDs that the graph's had. Every vertex's ID begins with its shard's.
func (m *manager) checkShards(g *rpc.Graph) error {
	had, first := g.GetShards(), m.cluster.Shards[:min(len(g.GetShards()), len(m.cluster.Shards))]
	if len(had) == 0 || !slices.EqualFunc(had, first, func(id uint32, s *route.Shard) bool { return id == s.ID }) {
		return fault.New(fault.Invalid, "the graph %q was on the shards %v, which its vertices' IDs name, and this cluster has %v; restore it to one whose first shards have those IDs",
			g.GetName(), had, m.config.ShardIDs())
	}
	return nil
}

// RestorePiece implements rpc.GraphServiceServer.
func (m *manager) RestorePiece(ctx context.Context, asked *rpc.RestorePieceRequest) (*rpc.RestorePieceResponse, error) {
	l, err := m.resume(ctx, asked.GetToken(), shardrpc.CatalogOp_CATALOG_OP_RENEW)
	piece := asked.GetPiece()
	if err != nil {
		return nil, err
	} else if !l.entry.GetRestoring() || int(piece.GetShard()) >= len(l.shards) || len(piece.GetData()) > maxCommand {
		return nil, fault.New(fault.Invalid, "the piece, or its token, is not from a backup")
	}
	_, err = submit(ctx, l.shards[piece.GetShard()], &shardrpc.Command{Kind: &shardrpc.Command_Install{
		Install: &shardrpc.Install{Graph: l.refs[piece.GetShard()], Offset: piece.GetOffset(), Data: piece.GetData()},
	}})
	return new(rpc.RestorePieceResponse), err
}
