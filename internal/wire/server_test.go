package wire

import (
	"context"
	"log/slog"
	"net"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

func TestAPublicServerRefusesBeforeItReads(t *testing.T) {
	server := NewServer(slog.New(slog.DiscardHandler), true, nil, Guard(func(context.Context, string) error {
		return status.Error(codes.Unauthenticated, "no token")
	}).Layer())
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	defer Stop(server)
	conn, err := Dial(listener.Addr().String(), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	// The request is never sent, so a server that waited for it would never answer.
	stream, err := conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, grpc_health_v1.Health_Check_FullMethodName)
	if err == nil {
		err = stream.RecvMsg(new(grpc_health_v1.HealthCheckResponse))
	}
	if status.Code(err) != codes.Unauthenticated {
		t.Errorf("got %v; want the guard's refusal", err)
	}
}
