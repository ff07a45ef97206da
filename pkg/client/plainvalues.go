package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// TemporalValues makes reads give dates, times and durations with their kinds. A datetime comes back
// as a [time.Time], and the other kinds as a [Temporal]. So does a datetime whose zone this machine
// does not know, or has another offset for. Writing any of them back stores the same value.
//
// Without this option each comes back as its ISO 8601 text, and writing that back stores text.
func TemporalValues() Option { return temporalValues{} }

type temporalValues struct{}

func (temporalValues) applyClient(c *Client) { c.temporals = true }

// forValues returns the connection through which the client makes its calls.
func (c *Client) forValues(conn grpc.ClientConnInterface) grpc.ClientConnInterface {
	if c.temporals {
		return conn
	}
	return plainValues{conn}
}

// plainValues is the connection of a client without the option TemporalValues. It takes the kind off
// every temporal value as a response arrives, which leaves the value's text. Every read passes through
// it, so none can give a program a Go type that the program has not asked for.
type plainValues struct{ grpc.ClientConnInterface }

func (c plainValues) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	err := c.ClientConnInterface.Invoke(ctx, method, request, response, options...)
	dropKinds(response)
	return err
}

func (c plainValues) NewStream(
	ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	stream, err := c.ClientConnInterface.NewStream(ctx, desc, method, options...)
	if err != nil {
		return nil, err
	}
	return plainStream{stream}, nil
}

type plainStream struct{ grpc.ClientStream }

func (s plainStream) RecvMsg(response any) error {
	err := s.ClientStream.RecvMsg(response)
	dropKinds(response)
	return err
}

// dropKinds turns the temporal values in a message into text. Protobuf's reflection would find them
// with less code, but would slow every large read. A test uses it to check that none is missed.
func dropKinds(message any) {
	switch m := message.(type) {
	case *rpc.Value:
		m.Temporal = rpc.Temporal_TEMPORAL_UNSPECIFIED
		dropKindsOfAll(m.GetListValue().GetValues())
	case *rpc.Edge:
		dropKindsOfProps(m.GetProperties())
		dropKindsOfProps(m.GetFrom().GetProperties())
		dropKindsOfProps(m.GetTo().GetProperties())
	case interface{ GetProperties() map[string]*rpc.Value }:
		dropKindsOfProps(m.GetProperties())
	case *rpc.Change:
		dropKinds(m.GetVertex())
		dropKinds(m.GetEdge())
		dropKindsOfProps(m.GetOldProperties())
		dropKindsOfAll(m.GetAdds().GetStates())
	case interface{ GetVertex() *rpc.Vertex }:
		dropKinds(m.GetVertex())
	case interface{ GetEdge() *rpc.Edge }:
		dropKinds(m.GetEdge())
	case interface{ GetChanges() []*rpc.Change }:
		dropKindsOfAll(m.GetChanges())
	case *rpc.BFSResponse:
		dropKindsOfAll(m.GetVertices())
	case *rpc.ActivityResponse:
		dropKindsOfAll(m.GetHubs())
	case *rpc.PathResponse:
		dropKindsOfAll(m.GetHops())
	}
	if m, ok := message.(interface{ GetVertices() []*rpc.Vertex }); ok {
		dropKindsOfAll(m.GetVertices())
	}
	if m, ok := message.(interface{ GetEdges() []*rpc.Edge }); ok {
		dropKindsOfAll(m.GetEdges())
	}
}

func dropKindsOfAll[Message any](messages []*Message) {
	for _, m := range messages {
		dropKinds(m)
	}
}

func dropKindsOfProps(values map[string]*rpc.Value) {
	for _, v := range values {
		if v != nil {
			dropKinds(v)
		}
	}
}
