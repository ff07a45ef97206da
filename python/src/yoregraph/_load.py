"""The calls of a bulk load."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain

from ._chunk import chunks
from ._manager import Manager
from ._model import Loaded
from ._once import call_change, call_once
from ._proto import yoregraph_pb2 as pb
from ._rows import Row
from ._time import time_of
from ._transport import Transport
from .errors import Error

_KEEP_ALIVE = 15.0  # seconds, for a cluster that does not say


def load(
    transport: Transport,
    graph: str,
    rows: Iterator[Row],
    options: pb.GraphOptions,
    backfill: bool,
    progress: Callable[[int], object] | None,
) -> Loaded:
    first = next(rows, None)  # which says whether the load has times
    timed = first is not None and first.at is not None
    options.event_timed |= timed
    begun = call_once(transport, "BeginLoad", pb.BeginLoadRequest(graph=graph, options=options, keep_alive=True))
    stored, ended = 0, threading.Event()
    if begun.creates:
        every = begun.keep_alive_every.ToTimedelta().total_seconds() or _KEEP_ALIVE
        for manager in transport.managers():
            threading.Thread(target=_keep_alive, args=(manager, begun.token, every, ended), daemon=True).start()
    try:
        for chunk in chunks(chain([first] if first else [], rows), timed):
            chunk.request.token, chunk.request.backfill = begun.token, backfill
            call_once(transport, "LoadBatch", chunk.request)
            stored += chunk.rows
            if progress:
                progress(stored)
    except BaseException:
        if begun.creates:
            with suppress(Error):  # the cluster then frees the name later
                transport.call("AbortLoad", pb.AbortLoadRequest(token=begun.token), patience=2)
        raise
    finally:
        ended.set()
    finished = call_change(transport, "FinishLoad", pb.FinishLoadRequest(token=begun.token))
    return Loaded(stored, begun.creates, time_of(finished.at), finished.vertices, finished.edges)


def _keep_alive(manager: Manager, token: bytes, every: float, ended: threading.Event) -> None:
    """Say that a load goes on, however slow its rows or its network. One query manager that hears it is enough."""
    while not ended.wait(every):
        manager.call_aside("LoadBatch", pb.LoadBatchRequest(token=token), 2 * every)
