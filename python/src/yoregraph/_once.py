"""Calls that must apply once."""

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


def call_once(transport: Transport, method: str, request: Any) -> Any:
    """Make a call under the request's ID, giving it one if it has none."""
    may_renew, uncertain = not request.request_id, False
    request.request_id = request.request_id or new_request_id(transport)

    def on_loss(loss: Lost) -> None:
        nonlocal uncertain
        uncertain = uncertain or loss.sent

    while True:
        try:
            return transport.call(method, request, on_loss)
        except OutcomeUnknownError as error:
            if error.time is None or uncertain or not may_renew:
                error.request_id = request.request_id
                raise
            # A wrong clock here got the ID refused. Nothing was sent under it before, so a new one is safe.
            transport.skew_ns, may_renew = error.time.ns - time.time_ns(), False
            request.request_id = new_request_id(transport)
        except (UnavailableError, OverloadedError, InvalidError) as error:
            if not uncertain or (isinstance(error, InvalidError) and not transport.closed):
                raise
            unknown = OutcomeUnknownError(f"the write may or may not have been applied: {error}")
            unknown.request_id = request.request_id
            raise unknown from error
