package client

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// The kinds of [Error]. Unless its kind says otherwise, a write that fails was
// not applied.
var (
	// ErrInvalid means that the request is malformed or over a limit.
	ErrInvalid        = errors.New("invalid request")
	ErrGraphNotFound  = errors.New("graph not found")
	ErrGraphExists    = errors.New("graph exists")
	ErrVertexNotFound = errors.New("vertex not found")
	ErrEdgeNotFound   = errors.New("edge not found")
	// ErrFuture means that a time is ahead of the cluster's current time, which is [Error.Time].
	ErrFuture = errors.New("time in the future")
	// ErrUnavailable means that part of the cluster cannot serve. It is safe to retry.
	ErrUnavailable = errors.New("cluster unavailable")
	// ErrOutcomeUnknown means that a write may or may not have been applied. It is
	// safe to retry only with the same [RequestID], if the call takes one.
	ErrOutcomeUnknown = errors.New("outcome unknown")
	// ErrTooEarly means that a write's own time lies in a past that has been read.
	// [Error.Time] is the earliest that would do.
	ErrTooEarly = errors.New("time too early")
	// ErrTooOld means that the graph has forgotten the time. [Error.Time] is the
	// oldest that can be read.
	ErrTooOld = errors.New("time too old")
	// ErrConflict means that another write came first. It is safe to read again and retry.
	ErrConflict = errors.New("conflict")
	// ErrElementExists means that a write with [IfAbsent] found its element.
	ErrElementExists = errors.New("element exists")
	// ErrUnauthenticated means that the client has no valid token; see [Credentials].
	ErrUnauthenticated = errors.New("no valid token")
	// ErrForbidden means that its token lacks the right.
	ErrForbidden = errors.New("forbidden")
	// ErrOverloaded means that a limit has been reached. It is safe to retry.
	ErrOverloaded = errors.New("overloaded")
)

var kinds = map[rpc.Reason]error{
	fault.Invalid:         ErrInvalid,
	fault.GraphNotFound:   ErrGraphNotFound,
	fault.GraphExists:     ErrGraphExists,
	fault.VertexNotFound:  ErrVertexNotFound,
	fault.EdgeNotFound:    ErrEdgeNotFound,
	fault.Future:          ErrFuture,
	fault.Unavailable:     ErrUnavailable,
	fault.OutcomeUnknown:  ErrOutcomeUnknown,
	fault.TooEarly:        ErrTooEarly,
	fault.TooOld:          ErrTooOld,
	fault.Conflict:        ErrConflict,
	fault.Unauthenticated: ErrUnauthenticated,
	fault.Forbidden:       ErrForbidden,
	fault.Overloaded:      ErrOverloaded,
	fault.ElementExists:   ErrElementExists,
}

// Error is a failure of a known kind. Its message names the cause and the remedy.
type Error struct {
	// Time is set for the kinds that say so.
	Time Time

	kind     error // one of the variables above
	cause    error
	message  string
	edgeKeys *[]string // a pointer, so that an Error can be compared
}

// EdgeKeys is for an [ErrEdgeNotFound] from a call that gave no [EdgeKey]. It returns the keys
// of the first few edges that do have those ends and that type.
func (e *Error) EdgeKeys() []EdgeKey {
	if e.edgeKeys == nil {
		return nil
	}
	keys := make([]EdgeKey, len(*e.edgeKeys))
	for i, key := range *e.edgeKeys {
		keys[i] = EdgeKey(key)
	}
	return keys
}

func (e *Error) Error() string { return e.message }

// Is reports whether target is e's kind.
func (e *Error) Is(target error) bool { return target == e.kind }

// Unwrap returns the context's error, if that ended the call.
func (e *Error) Unwrap() error { return e.cause }

// Retryable reports whether nothing was applied and another try may succeed: the
// same call, the transaction from its start, or the write at [Error.Time] or later.
func (e *Error) Retryable() bool {
	return errors.Is(e, ErrUnavailable) || errors.Is(e, ErrOverloaded) || errors.Is(e, ErrConflict) || errors.Is(e, ErrTooEarly)
}

func errorOfKind(kind error, format string, args ...any) error {
	return &Error{kind: kind, message: fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) error { return errorOfKind(ErrInvalid, format, args...) }

func newError(e *fault.Error) *Error {
	translated := &Error{kind: kinds[e.Reason], message: e.Message}
	if e.Time != nil {
		translated.Time = timeOf(e.Time)
	}
	if len(e.EdgeKeys) > 0 {
		translated.edgeKeys = &e.EdgeKeys
	}
	return translated
}

// translate is the one place where errors from the wire become this package's.
func translate(err error) error {
	if e := fault.As(err); e != nil {
		return newError(e)
	}
	s, fromServer := status.FromError(err)
	switch {
	case err == nil || !fromServer:
		return err
	case s.Code() == codes.DeadlineExceeded:
		return context.DeadlineExceeded
	case s.Code() == codes.ResourceExhausted:
		return invalid("the request is too large; split it: %s", s.Message())
	}
	return errors.New(s.Message())
}
