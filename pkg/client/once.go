package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/instant"
	"github.com/yoregraph/yoregraph/internal/requestid"
	"github.com/yoregraph/yoregraph/internal/wire"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// RequestID names a write, so that the cluster applies it once. The client gives
// each write its own and retries by itself. Pass one as an option only to retry
// after [ErrOutcomeUnknown], or from another process, within two minutes.
type RequestID string

func (id RequestID) applyWrite(o *writeOptions) { o.requestID = id }

// NewRequestID returns an ID for a write that is about to be made.
func (c *Client) NewRequestID() RequestID {
	return RequestID(requestid.New(instant.Wall().Add(time.Duration(c.skew.Load()))).String())
}

// callOnce makes a call that must apply once. It keeps the request's ID in *id.
func callOnce[Request, Response any](ctx context.Context, c *Client, m method[Request, Response], request Request, id *string) (response Response, err error) {
	mint, uncertain := *id == "", false
	for range 2 {
		if mint {
			*id = string(c.NewRequestID())
		}
		response, uncertain, err = tryChange(ctx, c, m, request)
		// A wrong clock here gets the ID refused. If nothing was sent under it before, a new one is safe.
		e := fault.As(err)
		if e == nil || e.Reason != fault.OutcomeUnknown || e.Time == nil || uncertain || !mint {
			break
		}
		c.skew.Store(int64(time.Until(e.Time.AsTime())))
	}
	return response, explain(ctx, err, uncertain)
}

// callChange makes a call that changes something, and is harmless to repeat.
func callChange[Request, Response any](ctx context.Context, c *Client, m method[Request, Response], request Request) (Response, error) {
	response, uncertain, err := tryChange(ctx, c, m, request)
	return response, explain(ctx, err, uncertain)
}

// tryChange also reports whether an attempt that got no answer may have been applied.
func tryChange[Request, Response any](ctx context.Context, c *Client, m method[Request, Response], request Request) (response Response, uncertain bool, err error) {
	err = c.try(ctx, callPatience, func(ctx context.Context, s rpc.GraphServiceClient) (err error) {
		var reached peer.Peer
		response, err = m(s, ctx, request, grpc.Peer(&reached))
		uncertain = uncertain || reached.Addr != nil && (wire.Unreachable(err) || timedOut(err) || err != nil && ctx.Err() != nil)
		return err
	})
	return response, uncertain, err
}

// explain is translate for a change, whose failure to get an answer may leave its outcome unknown.
func explain(ctx context.Context, err error, uncertain bool) error {
	if uncertain && err != nil && (fault.Is(err, fault.Unavailable) || fault.Is(err, fault.Overloaded) || timedOut(err) || errors.Is(err, ctx.Err())) {
		return &Error{kind: ErrOutcomeUnknown, cause: ctx.Err(), message: fmt.Sprintf("the write may or may not have been applied: %v", err)}
	}
	return translate(err)
}

// timedOut reports whether a deadline ended the call. That may be a proxy's, or the
// caller's as a server saw it, a moment before the caller's context ends.
func timedOut(err error) bool { return status.Code(err) == codes.DeadlineExceeded }
