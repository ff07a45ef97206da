"""Streamed answers that go on where they broke."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any, TypeVar

from . import _decode as decode
from ._model import Change, Edge, Moment, Vertex
from ._pin import Pin
from ._proto import yoregraph_pb2 as pb
from ._time import Time, time_of
from ._transport import Transport
from .errors import UnavailableError

_Item = TypeVar("_Item", bound=Vertex | Edge | Change)
_CHANGED = "the answer broke off, and cannot go on since a backfill or retention has changed it; read it again"


def pages(transport: Transport, pin: Pin, method: str, request: Any) -> Iterator[tuple[Any, bool]]:
    """Yield each page, and whether the answer has begun again, at the same time of the same graph."""
    request.view.graph_id = pin.graph_id
    with pin.reading(), closing(transport.stream(method, request)) as messages:
        for message, first in messages:
            pin.answered_by(message.page.graph_id)
            request.view.at.CopyFrom(message.page.at)
            request.view.graph_id = message.page.graph_id
            yield message, first
            if message.page.last:
                return


def items(
    transport: Transport, pin: Pin, method: str, request: Any, convert: Callable[[Any, Time], Sequence[_Item]]
) -> Iterator[_Item]:
    """Yield each item once.

    An answer that is asked for again has the same order. But a backfill or retention may add or remove items, and
    skipping by count would then repeat or lose others. So the last item skipped must be the last that was delivered.
    """
    delivered = seen = 0
    last: object = None
    for message, first in pages(transport, pin, method, request):
        if first:
            seen = 0
        page = convert(message, time_of(message.page.at))
        repeats = delivered - seen
        seen += len(page)
        if 0 < repeats <= len(page) and _identity(page[repeats - 1]) != last:
            raise UnavailableError(_CHANGED)
        if seen > delivered:
            delivered, last = seen, _identity(page[-1])
            yield from page[repeats:]
    if seen < delivered:
        raise UnavailableError(_CHANGED)


def _identity(item: Vertex | Edge | Change) -> object:
    """Return what tells an item from the others of its answer."""
    if isinstance(item, Change):
        return item.at, _identity(item.element)
    return (item.source, item.target, item.type) if isinstance(item, Edge) else item.id


def count(transport: Transport, pin: Pin, method: str, request: Any) -> int:
    return [int(message.count) for message, _ in pages(transport, pin, method, request)][-1]


def moments(transport: Transport, pin: Pin, request: pb.WatchRequest) -> Generator[Moment, None, None]:
    """Yield a feed's whole moments, resuming from the last token."""
    request.graph_id = pin.graph_id
    started = request.HasField("until")
    changes: list[Change] = []
    while True:
        heard = False  # a feed that has been heard from earns a fresh spell of patience
        try:
            with closing(transport.stream("Watch", request)) as messages:
                for message, first in messages:
                    if message.last:
                        return
                    pin.answered_by(message.graph_id)
                    if first:
                        changes = []
                    changes.extend(map(decode.change, message.changes))
                    if not message.token:
                        continue
                    request.ClearField("from")
                    request.token = message.token
                    if changes or not started:
                        started = heard = True
                        yield Moment(changes[-1].at if changes else None, changes, message.token, message.late)
                    changes = []
        except UnavailableError:
            if not heard:
                raise
            time.sleep(0.1)
