package route

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// streamed is an item of a shard's streamed answer.
type streamed interface {
	*shardrpc.Vertex | *shardrpc.Edge | *shardrpc.Change
}

// identityOf returns a comparable value that tells an item from the others in its answer.
func identityOf[Item streamed](item Item) any {
	switch item := any(item).(type) {
	case *shardrpc.Edge:
		return [...]any{item.GetFrom(), item.GetTo(), item.GetType(), item.GetKey()}
	case *shardrpc.Change:
		return [...]any{item.GetFrom(), item.GetTo(), item.GetType(), item.GetKey(), item.GetTime()}
	default:
		return string(item.(*shardrpc.Vertex).GetUuid())
	}
}

// Stream is Do for a streaming method, whose items come in the same order from
// any replica. Each goes to deliver once, through any number of failovers.
func Stream[Request, Response any, Item streamed](
	ctx context.Context, s *Shard,
	method func(shardrpc.ShardServiceClient, context.Context, Request, ...grpc.CallOption) (grpc.ServerStreamingClient[Response], error),
	request Request, items func(*Response) ([]Item, error), deliver func([]Item) error,
) error {
	var resume wire.Resume
	deliverFresh := func(response *Response) error {
		page, err := items(response)
		if err != nil {
			return err
		}
		repeats, err := resume.Skip(len(page), func(i int) any { return identityOf(page[i]) })
		if err != nil {
			return err
		}
		return deliver(page[repeats:])
	}
	var stopped error // the caller's own errors are no reason to try another replica
	err := s.Do(ctx, func(ctx context.Context, c shardrpc.ShardServiceClient) error {
		resume.Restart()
		stream, err := method(c, ctx, request)
		if err != nil {
			return err
		}
		for {
			response, err := stream.Recv()
			if errors.Is(err, io.EOF) {
				return nil
			}
			if err != nil {
				return err
			}
			stopped = deliverFresh(response)
			if stopped != nil {
				return nil
			}
		}
	})
	if stopped != nil {
		return stopped
	}
	if err != nil {
		return err
	}
	return resume.Finish()
}
