package client

import (
	"context"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/feature"
	"github.com/yoregraph/yoregraph/internal/core/clusterversion"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// versionGuard is a connection that sends no request which an old server would misread; see package feature.
type versionGuard struct {
	grpc.ClientConnInterface
	// atSecond is whether the cluster has been seen at version 2 or above. All of a client's
	// connections share it. The version never falls, so a client asks at most until it is set.
	atSecond *atomic.Bool
}

func (g versionGuard) check(ctx context.Context, request any) error {
	if g.atSecond.Load() {
		return nil
	}
	needed := feature.OfSecondVersion(request)
	if needed == "" {
		return nil
	}
	response, err := rpc.NewGraphServiceClient(g.ClientConnInterface).Version(ctx, new(rpc.VersionRequest))
	if err != nil && status.Code(err) != codes.Unimplemented {
		return err
	}
	if clusterversion.Of(response.GetClusterVersion()) < clusterversion.Second {
		return feature.Refusal(needed, clusterversion.Second)
	}
	g.atSecond.Store(true)
	return nil
}

// Invoke implements grpc.ClientConnInterface.
func (g versionGuard) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	if err := g.check(ctx, request); err != nil {
		return err
	}
	return g.ClientConnInterface.Invoke(ctx, method, request, response, options...)
}

// NewStream implements grpc.ClientConnInterface. A stream that is refused ends with the context of its attempt.
func (g versionGuard) NewStream(
	ctx context.Context, description *grpc.StreamDesc, method string, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	stream, err := g.ClientConnInterface.NewStream(ctx, description, method, options...)
	if err != nil {
		return nil, err
	}
	return guardedStream{stream, func(request any) error { return g.check(ctx, request) }}, nil
}

type guardedStream struct {
	grpc.ClientStream
	check func(request any) error
}

func (s guardedStream) SendMsg(request any) error {
	if err := s.check(request); err != nil {
		return err
	}
	return s.ClientStream.SendMsg(request)
}
