// Package fault is the one kind of error that crosses the wire.
package fault

import (
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// The reasons, as documented on rpc.Reason.
const (
	Invalid         = rpc.Reason_REASON_INVALID
	GraphNotFound   = rpc.Reason_REASON_GRAPH_NOT_FOUND
	GraphExists     = rpc.Reason_REASON_GRAPH_EXISTS
	VertexNotFound  = rpc.Reason_REASON_VERTEX_NOT_FOUND
	EdgeNotFound    = rpc.Reason_REASON_EDGE_NOT_FOUND
	Future          = rpc.Reason_REASON_FUTURE
	Unavailable     = rpc.Reason_REASON_UNAVAILABLE
	OutcomeUnknown  = rpc.Reason_REASON_OUTCOME_UNKNOWN
	TooEarly        = rpc.Reason_REASON_TOO_EARLY
	Conflict        = rpc.Reason_REASON_CONFLICT
	TooOld          = rpc.Reason_REASON_TOO_OLD
	ElementExists   = rpc.Reason_REASON_ELEMENT_EXISTS
	Unauthenticated = rpc.Reason_REASON_UNAUTHENTICATED
	Forbidden       = rpc.Reason_REASON_FORBIDDEN
	Overloaded      = rpc.Reason_REASON_OVERLOADED
	PendingMissing  = rpc.Reason_REASON_PENDING_MISSING
)

var grpcCodes = map[rpc.Reason]codes.Code{
	Invalid:         codes.InvalidArgument,
	GraphNotFound:   codes.NotFound,
	GraphExists:     codes.AlreadyExists,
	VertexNotFound:  codes.NotFound,
	EdgeNotFound:    codes.NotFound,
	Future:          codes.OutOfRange,
	Unavailable:     codes.Unavailable,
	OutcomeUnknown:  codes.Unknown,
	TooEarly:        codes.FailedPrecondition,
	Conflict:        codes.Aborted,
	Unauthenticated: codes.Unauthenticated,
	Forbidden:       codes.PermissionDenied,
	Overloaded:      codes.ResourceExhausted,
	TooOld:          codes.OutOfRange,
	ElementExists:   codes.AlreadyExists,
	PendingMissing:  codes.FailedPrecondition,
}

// Error is a failure with a reason that programs can act on.
type Error struct {
	Reason   rpc.Reason
	Message  string
	Time     *timestamppb.Timestamp // as in rpc.ErrorDetail
	GraphID  string                 // likewise
	EdgeKeys []string               // likewise
}

// New makes an error. Its message names the cause and, if there is one, the remedy.
// A long text that it quotes is shortened.
func New(reason rpc.Reason, format string, args ...any) *Error {
	return &Error{Reason: reason, Message: Shorten(fmt.Sprintf(format, args...))}
}

// At attaches a time, whose meaning depends on the reason. See rpc.ErrorDetail.
func (e *Error) At(t instant.Time) *Error {
	e.Time = t.Proto()
	return e
}

func (e *Error) Error() string { return e.Message }

// GRPCStatus lets a handler return e as it is.
func (e *Error) GRPCStatus() *status.Status {
	code, ok := grpcCodes[e.Reason]
	if !ok {
		code = codes.Unknown
	}
	plain := status.New(code, Shorten(e.Message))
	detailed, err := plain.WithDetails(&rpc.ErrorDetail{Reason: e.Reason, Time: e.Time, GraphId: e.GraphID, EdgeKeys: e.EdgeKeys})
	if err != nil {
		return plain
	}
	return detailed
}

// As returns the Error in err, whether it was made here or came over the wire,
// or nil.
func As(err error) *Error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if d, ok := Detail[*rpc.ErrorDetail](err); ok {
		return &Error{
			Reason: d.GetReason(), Message: status.Convert(err).Message(),
			Time: d.GetTime(), GraphID: d.GetGraphId(), EdgeKeys: d.GetEdgeKeys(),
		}
	}
	return nil
}

// Is reports whether err is an Error with that reason.
func Is(err error, reason rpc.Reason) bool {
	e := As(err)
	return e != nil && e.Reason == reason
}

// Detail finds the message of type T in a gRPC error.
func Detail[T any](err error) (T, bool) {
	for _, d := range status.Convert(err).Details() {
		if t, ok := d.(T); ok {
			return t, true
		}
	}
	var none T
	return none, false
}

// Forgotten is the error for a time below a graph's horizon.
func Forgotten(oldest instant.Time) *Error {
	return New(TooOld, "the graph has forgotten that part of its past; the oldest readable time is %s", oldest).At(oldest)
}

// IsWriteOutcome reports whether err is a refusal that shards record in their deduplication tables,
// and so is the answer to every retry of the write. Any other error describes only one try.
func IsWriteOutcome(err error) bool {
	e := As(err)
	if e == nil {
		return false
	}
	switch e.Reason {
	case Conflict, VertexNotFound, EdgeNotFound, ElementExists, TooEarly, TooOld:
		return true
	default:
		return false
	}
}
