"""Calls that change something, whose outcome a lost answer leaves unknown.

A change is in doubt from the moment that an attempt at it may have been applied without saying so, as when the
connection breaks before the answer. A later attempt may then be refused, say as overloaded, but that tells nothing
about the earlier one. So only the request's own outcome ends the doubt: success, or a refusal that the cluster has
recorded under the request's ID. Until then every failure is raised as OutcomeUnknownError.
"""

import secrets
import time
import uuid
from collections.abc import Callable
from typing import Any

from . import errors
from ._faults import Lost
from ._transport import Transport
from .errors import Error, OutcomeUnknownError

_WRITE_OUTCOMES = (
    errors.ConflictError,
    errors.VertexNotFoundError,
    errors.EdgeNotFoundError,
    errors.ElementExistsError,
    errors.TooEarlyError,
    errors.TooOldError,
)
# For each method, the refusals that hold for every attempt at a request.
_OWN_OUTCOMES: dict[str, tuple[type[Error], ...]] = {
    "Write": _WRITE_OUTCOMES,
    "Commit": _WRITE_OUTCOMES,
    "LoadBatch": _WRITE_OUTCOMES,
    "CreateGraph": (errors.GraphExistsError,),
    "BeginLoad": (errors.GraphExistsError,),
    "DropGraph": (errors.GraphNotFoundError,),
}


def new_request_id(transport: Transport) -> str:
    """Return a version 7 UUID: 48 bits of time, 4 of version, 12 random bits, 2 of variant and 62 random bits."""
    millis = (time.time_ns() + transport.skew_ns) // 10**6
    version = 7
    variant = 0b10
    high = millis << 16 | version << 12 | secrets.randbits(12)
    low = variant << 62 | secrets.randbits(62)
    return str(uuid.UUID(int=high << 64 | low))


class _Change:
    """Makes one change's calls, and notes whether one that got no answer may have been applied."""

    def __init__(self, transport: Transport, in_doubt: bool = False) -> None:
        self._transport = transport
        self.in_doubt = in_doubt

    def call(self, method: str, request: Any) -> Any:
        try:
            return self._transport.call(method, request, self._on_loss)
        except Error as error:
            if isinstance(error, (OutcomeUnknownError, *_OWN_OUTCOMES.get(method, ()))):
                raise
            has_no_reason = type(error) is Error
            if self.in_doubt or has_no_reason:
                raise OutcomeUnknownError(f"the write may or may not have been applied: {error}") from error
            raise

    def _on_loss(self, loss: Lost) -> None:
        self.in_doubt = self.in_doubt or loss.sent


def call_change(transport: Transport, method: str, request: Any) -> Any:
    """Make a call that changes something, and is harmless to repeat."""
    return _Change(transport).call(method, request)


def call_once(
    transport: Transport, method: str, request: Any, in_doubt: bool = False, on_id: Callable[[], None] = lambda: None
) -> Any:
    """Make a call under the request's ID, giving it one if it has none.

    `on_id` is called before the request is sent under an ID, so that it can fill in what depends on that ID.
    """
    change = _Change(transport, in_doubt or request.request_id in transport.doubts)
    try:
        if request.request_id:
            on_id()
            response = change.call(method, request)
        else:
            response = _call_under_new_id(transport, change, method, request, on_id)
    except OutcomeUnknownError as error:
        error.request_id = request.request_id
        transport.doubts.add(request.request_id)
        raise
    except Error:
        transport.doubts.discard(request.request_id)
        raise
    except BaseException:  # such as KeyboardInterrupt
        transport.doubts.add(request.request_id)
        raise
    transport.doubts.discard(request.request_id)
    return response


def _call_under_new_id(
    transport: Transport, change: _Change, method: str, request: Any, on_id: Callable[[], None]
) -> Any:
    request.request_id = new_request_id(transport)
    on_id()
    try:
        return change.call(method, request)
    except OutcomeUnknownError as error:
        if error.time is None or change.in_doubt:
            raise
        # A request ID holds a time, and the cluster has refused it because this machine's clock is far off. No
        # attempt under the refused ID can have been applied, so it is safe to use a new one.
        transport.skew_ns = error.time.ns - time.time_ns()
    request.request_id = new_request_id(transport)
    on_id()
    return change.call(method, request)
