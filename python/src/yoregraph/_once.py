"""Calls that change something, whose outcome a lost answer leaves unknown."""

import secrets
import time
import uuid
from typing import Any

from ._faults import Lost
from ._transport import Transport
from .errors import InvalidError, OutcomeUnknownError, OverloadedError, UnavailableError


def new_request_id(transport: Transport) -> str:
    """Return a version 7 UUID."""
    millis = (time.time_ns() + transport.skew_ns) // 10**6
    return str(uuid.UUID(int=millis << 80 | 7 << 76 | secrets.randbits(12) << 64 | 2 << 62 | secrets.randbits(62)))


class _Change:
    """Makes one change's calls, and notes whether one that got no answer may have been applied."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.uncertain = False

    def call(self, method: str, request: Any) -> Any:
        try:
            return self._transport.call(method, request, self._on_loss)
        except (UnavailableError, OverloadedError, InvalidError) as error:
            if not self.uncertain or (isinstance(error, InvalidError) and not self._transport.closed):
                raise
            raise OutcomeUnknownError(f"the write may or may not have been applied: {error}") from error

    def _on_loss(self, loss: Lost) -> None:
        self.uncertain = self.uncertain or loss.sent


def call_change(transport: Transport, method: str, request: Any) -> Any:
    """Make a call that changes something, and is harmless to repeat."""
    return _Change(transport).call(method, request)


def call_once(transport: Transport, method: str, request: Any) -> Any:
    """Make a call under the request's ID, giving it one if it has none."""
    may_renew, change = not request.request_id, _Change(transport)
    request.request_id = request.request_id or new_request_id(transport)
    while True:
        try:
            return change.call(method, request)
        except OutcomeUnknownError as error:
            if error.time is None or change.uncertain or not may_renew:
                error.request_id = request.request_id
                raise
            # A wrong clock here got the ID refused. Nothing was sent under it before, so a new one is safe.
            transport.skew_ns, may_renew = error.time.ns - time.time_ns(), False
            request.request_id = new_request_id(transport)
