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

func refuse(code codes.Code) Layer {
	return Guard(func(context.Context, string) error { return status.Error(code, "refused") }).Layer()
}

// silentCall opens a call to a public server, and sends no request.
func silentCall(t *testing.T, method string, outer, inner []Layer) grpc.ClientStream {
	t.Helper()
	server := NewServer(slog.New(slog.DiscardHandler), true, nil, outer...)
	server.Inner = inner
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { Stop(server) })
	conn, err := Dial(listener.Addr().String(), nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	stream, err := conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, method)
	if err != nil {
		t.Fatal(err)
	}
	return stream
}

func TestAPublicServerRefusesBeforeItReads(t *testing.T) {
	stream := silentCall(t, grpc_health_v1.Health_Check_FullMethodName, []Layer{refuse(codes.Unauthenticated)}, nil)
	if err := stream.RecvMsg(new(grpc_health_v1.HealthCheckResponse)); status.Code(err) != codes.Unauthenticated {
		t.Errorf("got %v; want the guard's refusal", err)
	}
}

func TestInnerLayersWaitForTheRequest(t *testing.T) {
	const check, watch = grpc_health_v1.Health_Check_FullMethodName, grpc_health_v1.Health_Watch_FullMethodName
	for _, c := range []struct {
		method      string
		send, enter bool
	}{{check, false, false}, {check, true, true}, {watch, true, true}} {
		stream := silentCall(t, c.method, nil, []Layer{refuse(codes.ResourceExhausted)})
		if c.send {
			_ = stream.SendMsg(new(grpc_health_v1.HealthCheckRequest)) // RecvMsg gives any failure
		}
		_ = stream.CloseSend()
		if err := stream.RecvMsg(new(grpc_health_v1.HealthCheckResponse)); (status.Code(err) == codes.ResourceExhausted) != c.enter {
			t.Errorf("%+v gave %v", c, err)
		}
	}
}
