"""Calls that change something, whose outcome a lost answer leaves unknown.

A change is in doubt from the moment that a try at it may have been applied without saying so. Only its own outcome
ends the doubt: success, or a refusal that the cluster remembers under its request ID.
"""

import secrets
import time
import uuid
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
_OWN_OUTCOMES: dict[str, tuple[type[Error], ...]] = {
    "Write": _WRITE_OUTCOMES,
    "Commit": _WRITE_OUTCOMES,
    "LoadBatch": _WRITE_OUTCOMES,
    "CreateGraph": (errors.GraphExistsError,),
    "BeginLoad": (errors.GraphExistsError,),
    "DropGraph": (errors.GraphNotFoundError,),
}


def new_request_id(transport: Transport) -> str:
    """Return a version 7 UUID."""
    millis = (time.time_ns() + transport.skew_ns) // 10**6
    return str(uuid.UUID(int=millis << 80 | 7 << 76 | secrets.randbits(12) << 64 | 2 << 62 | secrets.randbits(62)))


class _Change:
    """Makes one change's calls, and notes whether one that got no answer may have been applied."""

    def __init__(self, transport: Transport, in_doubt: bool = False) -> None:
        self._transport = transport
        self.in_doubt = in_doubt

    def call(self, method: str, request: Any) -> Any:
        try:
            return self._transport.call(method, request, self._on_loss)
        except Error as error:
            unexplained = type(error) is Error
            if isinstance(error, (OutcomeUnknownError, *_OWN_OUTCOMES.get(method, ()))):
                raise
            if self.in_doubt or unexplained:
                raise OutcomeUnknownError(f"the write may or may not have been applied: {error}") from error
            raise

    def _on_loss(self, loss: Lost) -> None:
        self.in_doubt = self.in_doubt or loss.sent


def call_change(transport: Transport, method: str, request: Any) -> Any:
    """Make a call that changes something, and is harmless to repeat."""
    return _Change(transport).call(method, request)


def call_once(transport: Transport, method: str, request: Any, in_doubt: bool = False) -> Any:
    """Make a call under the request's ID, giving it one if it has none."""
    change = _Change(transport, in_doubt or request.request_id in transport.doubts)
    try:
        response = (
            change.call(method, request)
            if request.request_id
            else _call_under_new_id(transport, change, method, request)
        )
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


def _call_under_new_id(transport: Transport, change: _Change, method: str, request: Any) -> Any:
    request.request_id = new_request_id(transport)
    try:
        return change.call(method, request)
    except OutcomeUnknownError as error:
        if error.time is None or change.in_doubt:
            raise
        # A wrong clock here got the ID refused. Nothing was sent under it before, so a new one is safe.
        transport.skew_ns = error.time.ns - time.time_ns()
    request.request_id = new_request_id(transport)
    return change.call(method, request)
