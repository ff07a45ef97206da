"""Streamed answers that go on where they broke."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any, TypeVar

from ._model import Change, Edge, Moment, Vertex
from ._pin import Pin
from ._proto import yoregraph_pb2 as pb
from ._time import Time, time_of
from ._transport import Transport
from .errors import UnavailableError

_Item = TypeVar("_Item", bound=Vertex | Edge | Change)
_FEED_PAUSE = 0.1  # seconds before a feed tries again to reach a cluster that is unavailable
_CHANGED = "the answer broke off, and cannot go on since a backfill or retention has changed it; read it again"


def pages(transport: Transport, pin: Pin, method: str, request: Any) -> Iterator[tuple[Any, bool]]:
    """Yield each page, and whether it is the first of an answer.

    If the stream breaks, the answer is asked for again from its start, at the same time and of the same graph.
    """
    request.view.graph_id = pin.graph_id
    with pin.reading(), closing(transport.stream(method, request)) as messages:
        for message, first in messages:
            pin.answered_by(message.page.graph_id)
            request.view.at.CopyFrom(message.page.at)
            request.view.graph_id = message.page.graph_id
            if method == "BFS" and message.HasField("since"):
                request.since.CopyFrom(message.since)  # by default it is the oldest time that is kept, which moves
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
    delivered = 0  # the items yielded so far
    seen = 0  # the items received in this attempt
    last: object = None  # the identity of the last item yielded
    for message, first in pages(transport, pin, method, request):
        if first:
            seen = 0
        page = convert(message, time_of(message.page.at))
        repeats = delivered - seen
        seen += len(page)
        if 0 < repeats <= len(page) and _identity(page[repeats - 1]) != last:
            raise UnavailableError(_CHANGED)
        if seen > delivered:
            delivered = seen
            last = _identity(page[-1])
            yield from page[repeats:]
    if seen < delivered:
        raise UnavailableError(_CHANGED)


def _identity(item: Vertex | Edge | Change) -> object:
    """Return what tells an item from the others of its answer."""
    if isinstance(item, Change):
        return item.at, _identity(item.element)
    return (item.source, item.target, item.type, item.key) if isinstance(item, Edge) else item.ref


def count(transport: Transport, pin: Pin, method: str, request: Any) -> int:
    """Return the count in an answer's last page."""
    total = 0
    for message, _ in pages(transport, pin, method, request):
        total = message.count
    return total


def moments(transport: Transport, pin: Pin, request: pb.WatchRequest) -> Generator[Moment, None, None]:
    """Yield a feed's moments.

    A moment may span several messages, of which only the last has a token. The request always has the latest token, so
    if the stream breaks within a moment, the next stream sends that whole moment again.
    """
    request.graph_id = pin.graph_id
    owes_start = not request.HasField("until")  # a watch starts with an empty moment
    changes: list[Change] = []
    while True:
        progressed = False
        try:
            with closing(transport.stream("Watch", request)) as messages:
                for message, first in messages:
                    if message.last:
                        return
                    pin.answered_by(message.graph_id)
                    if first:
                        changes = []
                    changes.extend(map(transport.decoder.change, message.changes))
                    if not message.token:
                        continue
                    request.ClearField("from")
                    request.token = message.token
                    if changes or owes_start:
                        owes_start = False
                        progressed = True
                        yield Moment(changes[-1].at if changes else None, changes, message.token, message.late)
                    changes = []
        except UnavailableError:
            # A feed may run for ever, so one that has made progress gets a fresh retry budget.
            if not progressed:
                raise
            time.sleep(_FEED_PAUSE)
