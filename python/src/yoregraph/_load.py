"""The calls of a bulk load."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain

from . import _version as version
from ._chunk import Format, chunks
from ._manager import Manager
from ._model import Loaded
from ._once import call_change, call_once
from ._proto import yoregraph_pb2 as pb
from ._rows import Row
from ._time import time_of
from ._transport import Transport
from .errors import Error

# In seconds.
_DEFAULT_RENEWAL = 15.0  # how often a load renews its lease, if the cluster does not say
_ABORT_RETRY_BUDGET = 2.0


def load(
    transport: Transport,
    graph: str,
    rows: Iterator[Row],
    options: pb.GraphOptions,
    backfill: bool,
    parallel: bool,
    progress: Callable[[int], object] | None,
) -> Loaded:
    first = next(rows, None)  # the first row says whether the graph is to be event-timed
    timed = first is not None and first.at is not None
    options.event_timed |= timed
    begun = call_once(transport, "BeginLoad", pb.BeginLoadRequest(graph=graph, options=options, keep_alive=True))
    transport.note_version(begun.cluster_version)
    packed = begun.cluster_version >= version.SECOND
    stored = 0
    edge_adds = 0
    deletes = False
    ended = threading.Event()
    if begun.creates:
        every = begun.keep_alive_every.ToTimedelta().total_seconds() or _DEFAULT_RENEWAL
        for manager in transport.managers():
            threading.Thread(target=_renew_lease, args=(manager, begun.token, every, ended), daemon=True).start()
    try:
        if parallel and not packed:
            raise version.too_old("a parallel load")
        form = Format(packed, begun.edge_key_prefix if parallel else "")
        for chunk in chunks(chain([first] if first else [], rows), timed, form):
            chunk.request.token = begun.token
            chunk.request.backfill = backfill
            call_once(transport, "LoadBatch", chunk.request)
            stored += chunk.rows
            edge_adds += chunk.edge_adds
            deletes |= chunk.has_delete
            if progress:
                progress(stored)
    except BaseException:
        if begun.creates:
            with suppress(Error):  # if this fails, the cluster drops the graph when the lease runs out
                transport.call("AbortLoad", pb.AbortLoadRequest(token=begun.token), retry_budget=_ABORT_RETRY_BUDGET)
        raise
    finally:
        ended.set()
    finished = call_change(transport, "FinishLoad", pb.FinishLoadRequest(token=begun.token))
    merged = 0 if deletes or parallel else max(begun.edges + edge_adds - finished.edges, 0)
    return Loaded(stored, begun.creates, time_of(finished.at), finished.vertices, finished.edges, merged)


def _renew_lease(manager: Manager, token: bytes, every: float, ended: threading.Event) -> None:
    """Send empty batches, so that the cluster keeps the hidden graph however slow the rows or the network are.

    It is enough that one query manager hears them.
    """
    while not ended.wait(every):
        manager.call_on_spare("LoadBatch", pb.LoadBatchRequest(token=token), 2 * every)
