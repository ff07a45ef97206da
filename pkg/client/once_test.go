package client

import (
	"bytes"
	"context"
	"errors"
	"net"
	"path"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// oneGraph has an empty graph to back up.
type oneGraph struct {
	rpc.UnimplementedGraphServiceServer
}

func (oneGraph) Backup(_ *rpc.BackupRequest, stream rpc.GraphService_BackupServer) error {
	return errors.Join(stream.Send(&rpc.BackupResponse{Graph: &rpc.Graph{Name: "g"}}), stream.Send(&rpc.BackupResponse{Last: true}))
}

// failing returns a client of a server that gives one method each failure in turn,
// and every other call an empty answer.
func failing(t *testing.T, method string, failures []error) *Client {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var calls atomic.Int32
	server := grpc.NewServer(grpc.UnaryInterceptor(func(_ context.Context, _ any, info *grpc.UnaryServerInfo, _ grpc.UnaryHandler) (any, error) {
		if path.Base(info.FullMethod) == method {
			return nil, failures[min(int(calls.Add(1)), len(failures))-1]
		}
		return new(emptypb.Empty), nil
	}))
	rpc.RegisterGraphServiceServer(server, oneGraph{})
	go func() { _ = server.Serve(listener) }() // it ends with Stop
	t.Cleanup(server.Stop)
	db, err := Connect(t.Context(), listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func errorOf[T any](_ T, err error) error { return err }

func TestAChangeWhoseAnswerIsLostHasAnUnknownOutcome(t *testing.T) {
	ctx, lost := t.Context(), status.Error(codes.Unavailable, "the connection broke")
	refused := fault.New(fault.Unavailable, "a shard has no quorum")
	for _, change := range []struct {
		name, method string
		do           func(*Client, *Graph) error
	}{
		{"write", "Write", func(_ *Client, g *Graph) error { return errorOf(g.AddVertex(ctx, Key("ann"))) }},
		{"create", "CreateGraph", func(db *Client, _ *Graph) error { return errorOf(db.CreateGraph(ctx, "g")) }},
		{"drop", "DropGraph", func(db *Client, _ *Graph) error { return db.DropGraph(ctx, "g") }},
		{"retain", "Retain", func(_ *Client, g *Graph) error { return g.SetRetention(ctx, time.Hour) }},
		{"forget", "Retain", func(_ *Client, g *Graph) error { return g.ForgetBefore(ctx, 5) }},
		{"create an index", "CreateIndex", func(_ *Client, g *Graph) error { return g.CreateIndex(ctx, Index{Property: "p"}) }},
		{"drop an index", "DropIndex", func(_ *Client, g *Graph) error { return g.DropIndex(ctx, Index{Property: "p"}) }},
		{"load", "FinishLoad", func(_ *Client, g *Graph) error { return errorOf(g.Load(ctx, func(func(Row, error) bool) {})) }},
		{"restore", "FinishLoad", func(db *Client, _ *Graph) error {
			var file bytes.Buffer
			if _, err := db.Backup(ctx, &file, ""); err != nil {
				return err
			}
			return errorOf(db.Restore(ctx, bytes.NewReader(file.Bytes()), int64(file.Len()), ""))
		}},
	} {
		for name, c := range map[string]struct {
			failures []error
			want     error
		}{
			"refused":               {[]error{refused}, ErrUnavailable},
			"lost, and refused":     {[]error{lost, refused}, ErrOutcomeUnknown},
			"lost, and turned away": {[]error{lost, fault.New(fault.Overloaded, "it is at its limit")}, ErrOutcomeUnknown},
			"timed out at a proxy":  {[]error{status.Error(codes.DeadlineExceeded, "it took too long")}, ErrOutcomeUnknown},
		} {
			t.Run(change.name+"/"+name, func(t *testing.T) {
				db := failing(t, change.method, c.failures)
				if err := change.do(db, db.Graph("g")); !errors.Is(err, c.want) {
					t.Errorf("got the error %v; want %v", err, c.want)
				}
			})
		}
	}
}
