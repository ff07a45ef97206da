// Package wire holds the gRPC settings that all of a cluster's processes and
// clients share.
package wire

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"runtime"
	"runtime/debug"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

// Fixed flow-control windows spare the pings with which gRPC would size them,
// which double the packets of a small call.
const (
	streamWindow     = 4 << 20
	connectionWindow = 16 << 20
)

// MaxRequest is the largest public request, in bytes.
const MaxRequest = 32 << 20

func transport(security *tls.Config) credentials.TransportCredentials {
	if security == nil {
		return insecure.NewCredentials()
	}
	return credentials.NewTLS(security)
}

// Dial returns a connection that is made on first use, and remade promptly. Here and
// in NewServer, nil security means no TLS.
func Dial(address string, security *tls.Config, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+address, append([]grpc.DialOption{
		grpc.WithTransportCredentials(transport(security)),
		grpc.WithNoProxy(),
		grpc.WithDisableRetry(),
		grpc.WithIdleTimeout(0),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(connectionWindow),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 20 * time.Millisecond, Multiplier: 1.5, Jitter: 0.2, MaxDelay: 250 * time.Millisecond},
			MinConnectTimeout: 3 * time.Second,
		}),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(codec{}), grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	}, options...)...)
}

// Guard decides whether a call may proceed.
type Guard func(ctx context.Context, method string) error

// Layer wraps every call that a server takes.
type Layer func(ctx context.Context, method string, next func(context.Context) error) error

// Layer makes g one.
func (g Guard) Layer() Layer {
	return func(ctx context.Context, method string, next func(context.Context) error) error {
		if err := g(ctx, method); err != nil {
			return err
		}
		return next(ctx)
	}
}

func through(ctx context.Context, layers []Layer, method string, handler func(context.Context) error) error {
	if len(layers) == 0 {
		return handler(ctx)
	}
	return layers[0](ctx, method, func(ctx context.Context) error { return through(ctx, layers[1:], method, handler) })
}

type layeredStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s layeredStream) Context() context.Context { return s.ctx }

// NewServer returns a server whose handlers cannot bring it down by panicking.
// A public one limits and checks what it decodes.
func NewServer(log *slog.Logger, public bool, security *tls.Config, layers ...Layer) *grpc.Server {
	maxRequest := math.MaxInt32
	if public {
		maxRequest = MaxRequest
	}
	run := func(ctx context.Context, method string, handler func(context.Context) error) (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				log.Error("a handler panicked", "method", method, "cause", cause, "stack", string(debug.Stack()))
				err = status.Errorf(codes.Internal, "internal error in %s: %v", method, cause)
			}
		}()
		return through(ctx, layers, method, handler)
	}
	return grpc.NewServer(
		grpc.Creds(transport(security)),
		grpc.ForceServerCodecV2(codec{strict: public}),
		grpc.MaxRecvMsgSize(maxRequest),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connectionWindow),
		// Workers keep their grown stacks, which a new goroutine for each call would not.
		grpc.NumStreamWorkers(uint32(max(64, 4*runtime.GOMAXPROCS(0)))),
		grpc.UnaryInterceptor(func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (response any, err error) {
			err = run(ctx, info.FullMethod, func(ctx context.Context) error {
				response, err = handler(ctx, request)
				return err
			})
			return response, err
		}),
		grpc.StreamInterceptor(func(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
			return run(stream.Context(), info.FullMethod, func(ctx context.Context) error { return handler(service, layeredStream{stream, ctx}) })
		}),
	)
}

// Stop lets calls finish for a moment, and then ends those that remain.
func Stop(server *grpc.Server) {
	impatient := time.AfterFunc(time.Second, server.Stop)
	defer impatient.Stop()
	server.GracefulStop()
}

// Listen opens the port that the named setting gives.
func Listen(address, setting string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("the port of %s is already in use; stop the program that has it, or change %s", address, setting)
	} else if err != nil {
		return nil, fmt.Errorf("cannot listen on %s, as %s asks: %w", address, setting, err)
	}
	return listener, nil
}
