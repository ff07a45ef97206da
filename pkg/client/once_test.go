package client

import (
	"context"
	"errors"
	"net"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// impatient gives up on every write, as a proxy with a timeout of its own does.
type impatient struct {
	rpc.UnimplementedGraphServiceServer
}

func (impatient) Ping(context.Context, *rpc.PingRequest) (*rpc.PingResponse, error) {
	return new(rpc.PingResponse), nil
}

func (impatient) Write(context.Context, *rpc.WriteRequest) (*rpc.WriteResponse, error) {
	return nil, status.Error(codes.DeadlineExceeded, "it took too long")
}

func TestAWriteThatTimesOutElsewhereHasAnUnknownOutcome(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer()
	rpc.RegisterGraphServiceServer(server, impatient{})
	go func() { _ = server.Serve(listener) }() // it ends with Stop
	defer server.Stop()
	db, err := Connect(t.Context(), listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	if _, err := db.Graph("g").AddVertex(t.Context(), Key("ann")); !errors.Is(err, ErrOutcomeUnknown) {
		t.Fatalf("got the error %v; want %v", err, ErrOutcomeUnknown)
	}
}
