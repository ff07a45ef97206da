package qm

import (
	"cmp"
	"context"
	"net/netip"
	"path"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/front/httpapi"
	"github.com/yoregraph/yoregraph/internal/transport/secure"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// needs returns the right that a method needs. A method that is not listed here needs the strongest.
func needs(method string) secure.Right {
	switch path.Base(method) {
	case "ListGraphs", "ListIndexes", "Now", "GetVertex", "GetEdge", "Neighbors", "Scan", "BFS", "Path", "Find",
		"History", "Diff", "Watch", "Activity", "Stats", "Status", "Ping", "Version", "ServerReflectionInfo":
		return secure.Read
	case "CreateGraph", "Write", "Commit", "BeginLoad", "LoadBatch", "FinishLoad", "AbortLoad":
		return secure.Write
	}
	return secure.Admin
}

// authorize is the wire.Guard of every call. Health checks are open to anyone. The cluster's own
// servers need no token to ping a query manager, or to report that a replica has stopped.
func (m *manager) authorize(ctx context.Context, method string) error {
	if strings.HasPrefix(method, "/grpc.health.") {
		return nil
	}
	isForServers := method == rpc.GraphService_Ping_FullMethodName || method == shardrpc.ManagerService_Stopped_FullMethodName
	if isForServers && fromServer(ctx) {
		return nil
	}
	return m.require(ctx, needs(method))
}

// require fails unless the caller's token grants a right.
func (m *manager) require(ctx context.Context, right secure.Right) error {
	if m.credentials.Public == nil {
		return nil
	}
	err := m.credentials.Check(cmp.Or(metadata.ValueFromIncomingContext(ctx, "authorization")...), right)
	if err != nil {
		m.refusals.Token(refusedCaller(ctx, err), err)
	}
	return err
}

// refusedCaller returns the address to log for a refused call.
//
// An HTTP request reaches the service through this query manager itself, which passes the real
// address along. Anyone could send that header. It is believed only if the token is valid but too
// weak, since the HTTP server passes on no request with an invalid token.
func refusedCaller(ctx context.Context, refusal error) string {
	origin, err := netip.ParseAddrPort(cmp.Or(metadata.ValueFromIncomingContext(ctx, httpapi.CallerKey)...))
	if err == nil && fault.Is(refusal, fault.Forbidden) {
		return origin.String()
	}
	if caller, known := peer.FromContext(ctx); known {
		return caller.Addr.String()
	}
	return ""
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
