package qm

import (
	"cmp"
	"context"
	"path"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"github.com/yoregraph/yoregraph/internal/secure"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// needs returns the right that a method needs. One that is not named needs the strongest.
func needs(method string) secure.Right {
	switch path.Base(method) {
	case "ListGraphs", "ListIndexes", "Now", "GetVertex", "GetEdge", "Neighbors", "Scan", "BFS", "Path", "Find",
		"History", "Diff", "Watch", "Activity", "Stats", "Status", "Ping", "ServerReflectionInfo":
		return secure.Read
	case "CreateGraph", "Write", "Commit", "BeginLoad", "LoadBatch", "FinishLoad", "AbortLoad":
		return secure.Write
	}
	return secure.Admin
}

// authorize is a wire.Guard. Health checks are open, and servers may ping each other.
func (m *manager) authorize(ctx context.Context, method string) error {
	if strings.HasPrefix(method, "/grpc.health.") || method == rpc.GraphService_Ping_FullMethodName && fromServer(ctx) {
		return nil
	}
	return m.require(ctx, needs(method))
}

// require fails unless the caller's token grants a right.
func (m *manager) require(ctx context.Context, right secure.Right) error {
	if m.credentials.Public == nil {
		return nil
	}
	return m.credentials.Check(cmp.Or(metadata.ValueFromIncomingContext(ctx, "authorization")...), right)
}

// fromServer reports whether the caller has shown the servers' certificate.
func fromServer(ctx context.Context) bool {
	caller, known := peer.FromContext(ctx)
	if !known {
		return false
	}
	info, _ := caller.AuthInfo.(credentials.TLSInfo)
	return len(info.State.VerifiedChains) > 0
}
