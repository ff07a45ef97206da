package client

import (
	"context"
	"errors"
	"io"
	"iter"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/transport/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// errEnough ends a streamed answer when the caller has left its loop. It is never reported.
var errEnough = errors.New("the reader has stopped")

// paged is a pointer to a message of a streamed answer.
type paged[Response any] interface {
	*Response
	GetPage() *rpc.Page
}

// pages hands each message of a streamed answer to deliver, until deliver returns an error.
// If the stream breaks, pages asks for the answer again from its start, at the same time and of
// the same graph. The argument first tells deliver that an answer begins.
func pages[Request, Response any, P paged[Response]](
	ctx context.Context, r *Reader, m method[Request, grpc.ServerStreamingClient[Response]],
	request func(*rpc.View) Request, deliver func(page P, first bool) error,
) error {
	view := r.view()
	var stopped error // deliver's error is kept from try, which might take it for a reason to try again
	err := r.try(ctx, view, func(ctx context.Context, s rpc.GraphServiceClient) error {
		stream, err := m(s, ctx, request(view))
		if err != nil {
			return cutShortIfEOF(err)
		}
		for first := true; ; first = false {
			response, err := stream.Recv()
			if err != nil {
				return cutShortIfEOF(err)
			}
			page := P(response).GetPage()
			if err := r.answeredBy(page.GetGraphId()); err != nil {
				return err
			}
			view.At = page.GetAt()
			view.GraphId = page.GetGraphId()
			stopped = deliver(response, first)
			if stopped != nil {
				return nil
			}
			if page.GetLast() {
				_, _ = stream.Recv() // reads the trailer, so that gRPC need not reset the stream
				return nil
			}
		}
	})
	if stopped != nil {
		return r.translateRead(stopped)
	}
	return r.translateRead(err)
}

// cutShortIfEOF makes a stream that ends before its last message count as a lost connection.
func cutShortIfEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return status.Error(codes.Unavailable, "the answer ended before its last page")
	}
	return err
}

// streamed is an item of a streamed answer.
type streamed interface {
	*rpc.Vertex | *rpc.Edge | *rpc.Change
}

// identityOf tells an item from the others of its answer. An ID alone would not do, since a vertex
// that a transaction has added has none.
func identityOf[Raw streamed](raw Raw) any {
	switch raw := any(raw).(type) {
	case *rpc.Edge:
		return [...]any{nameOf(raw.GetFrom()), nameOf(raw.GetTo()), raw.GetType(), raw.GetKey()}
	case *rpc.Change:
		return [...]any{identityOf(raw.GetVertex()), identityOf(raw.GetEdge()), timeOf(raw.GetAt())}
	default:
		return nameOf(raw.(*rpc.Vertex))
	}
}

// items is pages as an iterator, which yields each item once even if the stream breaks.
// list returns a page's items, and convert turns one into this package's type.
func items[Request, Response any, Raw streamed, Item any, P paged[Response]](
	ctx context.Context, r *Reader, m method[Request, grpc.ServerStreamingClient[Response]],
	request func(*rpc.View) Request, list func(P) []Raw, convert func(Raw, Time) Item,
) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		var resume wire.Resume
		err := pages(ctx, r, m, request, func(page P, first bool) error {
			if first {
				resume.Restart()
			}
			at := timeOf(page.GetPage().GetAt())
			raws := list(page)
			repeats, err := resume.Skip(len(raws), func(i int) any { return identityOf(raws[i]) })
			if err != nil {
				return err
			}
			for _, raw := range raws[repeats:] {
				if !yield(convert(raw, at), nil) {
					return errEnough
				}
			}
			return nil
		})
		finishItems(err, &resume, yield)
	}
}

// finishItems yields the error, if any, with which an iterator ends. It takes the result of pages.
func finishItems[Item any](err error, resume *wire.Resume, yield func(Item, error) bool) {
	if errors.Is(err, errEnough) {
		return
	}
	if err == nil {
		err = translate(resume.Finish())
	}
	if err != nil {
		failed[Item](err)(yield)
	}
}

// failed returns an iterator that yields only an error.
func failed[Item any](err error) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		var none Item
		yield(none, err)
	}
}

// Collect returns all that an iterator yields, or its error and nothing else.
func Collect[Item any](answer iter.Seq2[Item, error]) ([]Item, error) {
	var all []Item
	for item, err := range answer {
		if err != nil {
			return nil, err
		}
		all = append(all, item)
	}
	return all, nil
}
