"""A named graph."""

import hashlib
import random
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, Literal, TypeVar, Unpack, get_args

from . import _encode as encode
from ._load import load
from ._model import ID, Index, Isolation, Loaded, Moment, Props, Reads, Ref
from ._networkx import hides_keys, is_graph, rows_of_graph
from ._once import call_change, call_once
from ._proto import yoregraph_pb2 as pb
from ._reader import Reader, Snapshot, snapshot_now
from ._rows import Columns, rows_of
from ._streams import moments
from ._time import Time, duration, time_of, timestamp_of
from ._tx import Transaction
from ._writes import KEY_BYTES, Batch, RequestOptions, VertexOptions, Writes, mutation, request_fields
from .errors import ConflictError, GraphExistsError, GraphNotFoundError, InvalidError

_Result = TypeVar("_Result")

# After a conflict, `update` waits for a random time up to a bound, in seconds, which doubles with each attempt.
_FIRST_BACKOFF = 0.001
_MAX_DOUBLINGS = 7


class Graph(Reader, Writes[Time]):
    """A graph as it is now. Every write returns its time."""

    def at(self, time: datetime) -> Snapshot:
        """Return the graph as it was at a time."""
        if not isinstance(time, datetime):
            raise InvalidError(f"{time!r} is not a datetime")
        view = pb.View(graph=self.name, reads=self._view.reads, at=timestamp_of(time))
        return Snapshot(self._transport, view)

    def now(self) -> Snapshot:
        """Return the graph as it is, so that several reads can share one time."""
        return snapshot_now(self._transport, self._view)

    def using(self, *, reads: Reads | None = None, at_least: datetime | None = None) -> "Graph":
        """Return the same graph with other settings for reads. `at_least` makes "now" no earlier than a time."""
        view = pb.View()
        view.CopyFrom(self._view)
        view.reads = encode.choice(pb.Reads, "READS", reads) or view.reads
        least = timestamp_of(at_least)
        if least is not None:
            view.at_least.CopyFrom(least)
        return Graph(self._transport, view)

    def new_vertex(self, props: Props | None = None, **options: Unpack[VertexOptions]) -> tuple[ID, Time]:
        """Create a vertex that has no key."""
        written = self._send(mutation(pb.OP_ADD, pb.VertexRef(), props, options), options)
        return ID(written.vertex_id), time_of(written.at)

    def new_edge(
        self, source: Ref, target: Ref, props: Props | None = None, *, type: str = "", **options: Unpack[RequestOptions]
    ) -> tuple[str, Time]:
        """Add an edge that is parallel to any that exist. Return the key that was drawn for it, and the time."""
        change = mutation(pb.OP_ADD, encode.edge_ref(source, target, type, ""), props, {})
        request = pb.WriteRequest(graph=self.name, mutation=change, **request_fields(options))

        def draw_key() -> None:
            # The key follows from the request ID, so that a retry under that ID is the same request.
            digest = hashlib.blake2b(request.request_id.encode(), digest_size=KEY_BYTES)
            request.mutation.edge.key = digest.hexdigest()

        written = call_once(self._transport, "Write", request, on_id=draw_key)
        return request.mutation.edge.key, time_of(written.at)

    def apply(self, batch: Batch, **options: Unpack[RequestOptions]) -> Time:
        """Make a batch's writes in order, at one time, on all shards or on none."""
        request = pb.CommitRequest(graph=self.name, mutations=batch._mutations, **request_fields(options))
        if not batch:
            return self.now().time
        return time_of(call_once(self._transport, "Commit", request).at)

    def transaction(self, isolation: Isolation = "snapshot") -> Transaction:
        """Begin a transaction, and create the graph if there is none."""
        if isolation not in get_args(Isolation):
            raise InvalidError(f"{isolation!r} is no isolation level; use one of {', '.join(get_args(Isolation))}")
        with suppress(GraphNotFoundError):
            return Transaction(self._transport, self.name, isolation)
        with suppress(GraphExistsError):
            call_once(self._transport, "CreateGraph", pb.CreateGraphRequest(graph=self.name))
        return Transaction(self._transport, self.name, isolation)

    def update(
        self, work: Callable[[Transaction], _Result], isolation: Isolation = "snapshot", *, attempts: int | None = None
    ) -> tuple[_Result, Time]:
        """Run `work` in a transaction and commit it, again on each conflict. Return its result and the time."""
        attempt = 0
        while True:
            attempt += 1
            with self.transaction(isolation) as tx:
                result = work(tx)
                try:
                    return result, tx.commit()
                except ConflictError:
                    if tx._has_if_unchanged_since() or (attempts is not None and attempt >= attempts):
                        raise
            time.sleep(random.uniform(0, _FIRST_BACKOFF * 2 ** min(attempt, _MAX_DOUBLINGS)))

    def load(
        self,
        rows: Iterable[Any],
        *,
        source: str = "source",
        target: str | None = "target",
        type: str | None = None,
        time: str | None = None,
        time_unit: Literal["s", "ms", "us", "ns"] | None = None,
        edge_key: str | None = None,
        parallel: bool = False,
        keys_are_types: bool = False,
        backfill: bool = False,
        partitioner: str = "",
        event_timed: bool = False,
        retention: timedelta | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> Loaded:
        """Add a DataFrame, a NetworkX graph, or Rows, tuples or mappings.

        `source`, `target`, `type`, `time` and `edge_key` name columns. Rows with the same ends, type and key merge
        into one edge, unless `parallel` draws a key for each. A multigraph's keys become those of its edges, or with
        `keys_are_types` their types.

        A load that creates its graph is all or nothing. Any other is a series of writes, and safe to run again unless
        it is `parallel`.
        """
        if parallel and edge_key is not None:
            raise InvalidError("parallel draws the edges' keys, and edge_key reads them; give one")
        options = encode.graph_options(partitioner, event_timed, retention)
        columns = Columns(source, target, type, time, time_unit, edge_key, self._decode.datetimes)
        if is_graph(rows):
            parsed = rows_of_graph(rows, columns, parallel, keys_are_types)
        elif keys_are_types:
            raise InvalidError("keys_are_types is for a NetworkX multigraph; name a column with type=")
        else:
            parsed = rows_of(rows, columns)
        loaded = load(self._transport, self.name, parsed, options, backfill, parallel, progress)
        if loaded.merged and hides_keys(rows):
            advice = "to keep them apart, load the multigraph itself or its edges(keys=True, data=True)"
            warnings.warn(f"{loaded.merged} of the rows were merged into other edges; {advice}", stacklevel=2)
        return loaded

    def watch(self, after: datetime | str | None = None) -> Generator[Moment, None, None]:
        """Yield the changes after a time or a token, with no gap and no repeat.

        With neither, it starts when its first moment is asked for. That moment has only a token.
        """
        start = {"token": after} if isinstance(after, str) else encode.from_(timestamp_of(after))
        return moments(self._transport, self._pin, pb.WatchRequest(graph=self.name, **start))

    def set_retention(self, keep: timedelta | None) -> None:
        """Forget what is older than `keep`. None keeps all that is left."""
        request = pb.RetainRequest(graph=self.name, retention=duration(keep or timedelta()))
        call_change(self._transport, "Retain", request)

    def forget_before(self, time: datetime) -> None:
        """Free the past before a time, for good."""
        request = pb.RetainRequest(graph=self.name, forget_before=timestamp_of(time))
        call_change(self._transport, "Retain", request)

    def create_index(self, property: str, *, edges: bool = False) -> None:
        """Let searches use a property, at every time that the graph remembers."""
        index = pb.Index(property=property, edges=edges)
        call_change(self._transport, "CreateIndex", pb.CreateIndexRequest(graph=self.name, index=index))

    def drop_index(self, property: str, *, edges: bool = False) -> None:
        """Remove an index, if there is one."""
        index = pb.Index(property=property, edges=edges)
        call_change(self._transport, "DropIndex", pb.DropIndexRequest(graph=self.name, index=index))

    def indexes(self) -> list[Index]:
        """List the property indexes. Labels always have one."""
        listed = self._transport.call("ListIndexes", pb.ListIndexesRequest(graph=self.name))
        return [Index(index.property, index.edges) for index in listed.indexes]

    def _write(self, change: pb.Mutation, options: RequestOptions) -> Time:
        return time_of(self._send(change, options).at)

    def _send(self, change: pb.Mutation, options: RequestOptions) -> Any:
        request = pb.WriteRequest(graph=self.name, mutation=change, **request_fields(options, VertexOptions))
        return call_once(self._transport, "Write", request)
