"""The one place where errors from the wire become this package's."""

from typing import Any

import grpc

from . import errors
from ._credentials import mismatch
from ._proto import status_pb2
from ._proto import yoregraph_pb2 as pb
from ._time import time_of


class PendingMissingError(errors.Error):
    """A query manager lacks the pending mutations that a read left out. The transaction then sends them all."""


_KINDS: dict[int, type[errors.Error]] = {
    pb.REASON_INVALID: errors.InvalidError,
    pb.REASON_GRAPH_NOT_FOUND: errors.GraphNotFoundError,
    pb.REASON_GRAPH_EXISTS: errors.GraphExistsError,
    pb.REASON_VERTEX_NOT_FOUND: errors.VertexNotFoundError,
    pb.REASON_EDGE_NOT_FOUND: errors.EdgeNotFoundError,
    pb.REASON_FUTURE: errors.FutureError,
    pb.REASON_UNAVAILABLE: errors.UnavailableError,
    pb.REASON_OUTCOME_UNKNOWN: errors.OutcomeUnknownError,
    pb.REASON_TOO_EARLY: errors.TooEarlyError,
    pb.REASON_CONFLICT: errors.ConflictError,
    pb.REASON_UNAUTHENTICATED: errors.UnauthenticatedError,
    pb.REASON_FORBIDDEN: errors.ForbiddenError,
    pb.REASON_OVERLOADED: errors.OverloadedError,
    pb.REASON_TOO_OLD: errors.TooOldError,
    pb.REASON_ELEMENT_EXISTS: errors.ElementExistsError,
    pb.REASON_PENDING_MISSING: PendingMissingError,
}


class Lost(Exception):
    """A query manager did not answer. This never reaches the user: the transport tries another."""

    def __init__(self, sent: bool = True, mismatch: str = "") -> None:
        self.sent = sent  # whether the query manager may have received the request
        self.mismatch = mismatch  # the explanation, if credentials are the cause


def _detail_of(failure: Any) -> pb.ErrorDetail | None:
    """Return the detail that a query manager attaches to its own refusals."""
    for name, data in failure.trailing_metadata() or ():
        if name != "grpc-status-details-bin":
            continue
        for packed in status_pb2.Status.FromString(data).details:
            detail = pb.ErrorDetail()
            is_detail = packed.Unpack(detail)
            if is_detail:
                return detail
    return None


def translate(failure: Any, address: str) -> errors.Error | Lost:
    """Return the exception for a gRPC call to `address` that failed."""
    message = failure.details() or ""
    detail = _detail_of(failure)
    if detail is not None:
        time = time_of(detail.time) if detail.HasField("time") else None
        error = _KINDS.get(detail.reason, errors.Error)(message, time)
        if isinstance(error, errors.NotFoundError):
            error._graph_id = detail.graph_id
        if isinstance(error, errors.EdgeNotFoundError):
            error.edge_keys = tuple(detail.edge_keys)
        if isinstance(error, errors.InvalidError):
            error._address = address
        return error

    code = failure.code()
    if code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
        # Only the wording tells that gRPC had no connection. Any other failure counts as sent, which is safe.
        sent = not message.startswith("failed to connect to all addresses")
        return Lost(sent, mismatch(message, address))
    if code == grpc.StatusCode.RESOURCE_EXHAUSTED:
        return errors.InvalidError(f"the request is too large; split it: {message}")
    if code == grpc.StatusCode.UNIMPLEMENTED:
        wrong = errors.UnavailableError(f"{address} is not a query manager; give the address of one, not of a shard")
        wrong._unimplemented = True
        return wrong
    return errors.Error(message)
