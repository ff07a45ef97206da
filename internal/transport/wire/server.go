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
	"slices"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/host/logging"
)

// Guard decides whether a call may proceed.
type Guard func(ctx context.Context, method string) error

// Interceptor wraps every call that a server takes.
type Interceptor func(ctx context.Context, method string, next func(context.Context) error) error

// Interceptor returns an interceptor that lets a call proceed only if g allows it.
func (g Guard) Interceptor() Interceptor {
	return func(ctx context.Context, method string, next func(context.Context) error) error {
		if err := g(ctx, method); err != nil {
			return err
		}
		return next(ctx)
	}
}

// intercept runs a handler inside some interceptors, of which the first is the outermost.
func intercept(ctx context.Context, interceptors []Interceptor, method string, handler func(context.Context) error) error {
	if len(interceptors) == 0 {
		return handler(ctx)
	}
	return interceptors[0](ctx, method, func(ctx context.Context) error {
		return intercept(ctx, interceptors[1:], method, handler)
	})
}

// streamWithContext gives a handler the context that the interceptors have made.
type streamWithContext struct {
	grpc.ServerStream
	ctx context.Context
}

func (s streamWithContext) Context() context.Context { return s.ctx }

const (
	// maxMetadata is the most bytes of metadata that a server takes with a call.
	maxMetadata = 64 << 10
	// greetingTimeout is how long a new connection has for its handshakes.
	greetingTimeout = 20 * time.Second
	// maxIdle is how long a public server keeps a connection with no calls. A client then makes another.
	maxIdle = 15 * time.Minute
)

// FitsMetadata reports whether a call can carry a text, such as a token, as metadata.
func FitsMetadata(text string) bool {
	return len(text) <= maxMetadata/8 && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

// Server is a gRPC server whose handlers cannot bring it down by panicking.
type Server struct {
	*grpc.Server
	// Inner are interceptors that run inside those given to NewServer. They run only once a unary
	// request has arrived whole, so an upload that stalls holds nothing that they hand out.
	Inner []Interceptor
	// CheckRequest, if it is set, may refuse each request that a public server has decoded.
	CheckRequest func(ctx context.Context, request any) error

	log    *slog.Logger
	outer  []Interceptor
	public bool
}

// NewServer returns a server whose interceptors run before a request is read. A public server
// limits and checks what it decodes.
func NewServer(log *slog.Logger, public bool, security *tls.Config, interceptors ...Interceptor) *Server {
	s := &Server{log: log, outer: interceptors, public: public}
	maxRequest := math.MaxInt32
	var idle keepalive.ServerParameters
	if public {
		maxRequest = MaxRequest
		idle.MaxConnectionIdle = maxIdle
	}
	handshake := transport(security)
	if security != nil {
		handshake = explainedTLS{handshake, &logging.Refusals{Log: log}}
	}
	s.Server = grpc.NewServer(
		grpc.Creds(handshake),
		grpc.ForceServerCodecV2(codec{strict: public}),
		grpc.MaxRecvMsgSize(maxRequest),
		grpc.MaxHeaderListSize(maxMetadata),
		grpc.ConnectionTimeout(greetingTimeout),
		grpc.KeepaliveParams(idle),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connectionWindow),
		// Workers keep their grown stacks, which a new goroutine for each call would not.
		grpc.NumStreamWorkers(uint32(max(64, 4*runtime.GOMAXPROCS(0)))),
		grpc.StreamInterceptor(s.stream),
	)
	return s
}

// RegisterService implements grpc.ServiceRegistrar.
func (s *Server) RegisterService(service *grpc.ServiceDesc, implementation any) {
	streamed := s.asStreams(service)
	if service.ServiceName == grpc_health_v1.Health_ServiceDesc.ServiceName {
		for i := range streamed.Streams {
			streamed.Streams[i].Handler = boundHealthChecks(streamed.Streams[i].Handler)
		}
	}
	s.Server.RegisterService(streamed, implementation)
}

// asStreams turns a service's unary methods into streams, which are the same on the wire. Otherwise
// gRPC would read a unary request whole before any interceptor could refuse its sender. It also
// puts the Inner interceptors around every handler.
func (s *Server) asStreams(service *grpc.ServiceDesc) *grpc.ServiceDesc {
	streamed := *service
	streamed.Methods = nil
	streamed.Streams = slices.Clone(service.Streams)
	for i, method := range service.Streams {
		name := "/" + service.ServiceName + "/" + method.StreamName
		streamed.Streams[i].Handler = func(implementation any, stream grpc.ServerStream) error {
			return intercept(stream.Context(), s.Inner, name, func(ctx context.Context) error {
				return method.Handler(implementation, streamWithContext{stream, ctx})
			})
		}
	}
	for _, method := range service.Methods {
		streamed.Streams = append(streamed.Streams, grpc.StreamDesc{
			StreamName:    method.MethodName,
			ServerStreams: true, // without it, gRPC would not call the stream interceptor
			Handler: func(implementation any, stream grpc.ServerStream) error {
				response, err := method.Handler(implementation, stream.Context(), stream.RecvMsg, s.afterReading)
				if err != nil {
					return err
				}
				return stream.SendMsg(response)
			},
		})
	}
	return &streamed
}

// afterReading runs the Inner interceptors for a unary call, whose request has been read.
func (s *Server) afterReading(
	ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler,
) (response any, err error) {
	err = intercept(ctx, s.Inner, info.FullMethod, func(ctx context.Context) error {
		response, err = handler(ctx, request)
		return err
	})
	return response, err
}

// stream is the entry of every call. It runs the outer interceptors, and turns a panic into an error.
func (s *Server) stream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("a handler panicked", "method", info.FullMethod, "cause", cause, "stack", string(debug.Stack()))
			err = status.Errorf(codes.Internal, "internal error in %s: %v", info.FullMethod, cause)
		}
		err = shortened(err)
	}()
	if s.public {
		stream = screenedStream{stream, s.CheckRequest}
	}
	return intercept(stream.Context(), s.outer, info.FullMethod, func(ctx context.Context) error {
		return handler(service, streamWithContext{stream, ctx})
	})
}

// shortened makes any error fit in a client's metadata, even one that only wraps a fault.
func shortened(err error) error {
	if err == nil {
		return nil
	}
	whole := status.Convert(err).Proto()
	short := fault.Shorten(whole.GetMessage())
	if short == whole.GetMessage() {
		return err
	}
	whole.Message = short
	return status.ErrorProto(whole)
}

// Stop lets calls finish for a moment, and then ends those that remain.
func Stop(s *Server) {
	impatient := time.AfterFunc(time.Second, s.Stop)
	defer impatient.Stop()
	s.GracefulStop()
}

// Listen opens the port that the named setting gives.
func Listen(address, setting string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("the port of %s is already in use; stop the program that has it, or change %s", address, setting)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s, as %s asks: %w", address, setting, err)
	}
	return listener, nil
}
