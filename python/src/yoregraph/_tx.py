"""Read-write transactions."""

from typing import Self, Unpack

from ._model import Isolation
from ._once import call_once
from ._proto import yoregraph_pb2 as pb
from ._time import Time, time_of
from ._transport import Transport
from ._txreads import TransactionReads
from ._writes import DeferredWrites, RequestOptions, ends, refuse_request_options, request_fields
from .errors import EdgeNotFoundError, ElementExistsError, Error, OutcomeUnknownError, VertexNotFoundError


class Transaction(TransactionReads, DeferredWrites):
    """Keeps its writes until it commits, and holds no lock in the cluster. It is for one thread.

    A `with` block commits it, unless the block raises or has ended it.
    """

    def __init__(self, transport: Transport, graph: str, isolation: Isolation) -> None:
        super().__init__(transport, graph, isolation)
        self.committed_at: Time | None = None
        self._serializable = isolation == "serializable"
        self._in_doubt: pb.CommitRequest | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:
            self.rollback()
        elif not self._over:
            self.commit()

    def rollback(self) -> None:
        """Discard the writes. After `commit` it does nothing."""
        self._over = True

    def commit(self, **options: Unpack[RequestOptions]) -> Time:
        """Apply the writes on all shards or on none, or raise ConflictError if another committed first.

        After OutcomeUnknownError, calling it again repeats the same request, which is safe.
        """
        again = self._in_doubt is not None
        request = self._in_doubt or self._request(options)
        self._over = True
        if not request.mutations:
            self.committed_at = self.time
            return self.time
        self._in_doubt = request  # until its outcome is known, even if the call is interrupted
        try:
            at = time_of(call_once(self._transport, "Commit", request, again).at)
        except Error as error:
            if not isinstance(error, OutcomeUnknownError):
                self._in_doubt = None
            raise
        self._in_doubt = None
        self.committed_at = at
        return at

    def _request(self, options: RequestOptions) -> pb.CommitRequest:
        self._check_not_over()
        return pb.CommitRequest(
            graph=self._now.graph,
            graph_id=self._now.graph_id,
            mutations=self._pending.mutations,
            start=None if self._read_committed else self._snapshot._view.at,
            reads=self._reads.proto() if self._serializable else None,
            **request_fields(options),
        )

    def _has_if_unchanged_since(self) -> bool:
        """Whether a conflict may come from the caller's own condition, which would fail at every attempt."""
        return any(change.HasField("if_unchanged_since") for change in self._pending.mutations)

    def _write(self, change: pb.Mutation, options: RequestOptions) -> None:
        """Check the IDs and conditions now, so that the caller can act on a failure. The commit checks them again."""
        refuse_request_options(options)
        self._check_not_over()
        if change.op == pb.OP_ADD and not change.if_absent and not change.if_present:
            self._check_ids(ends(change))
        else:
            self._check_condition(change)
        self._pending.mutations.append(change)

    def _check_condition(self, change: pb.Mutation) -> None:
        """Read a mutation's element. With `if_absent` it must be missing, and otherwise it must exist."""
        refs = ends(change)
        self._begin_read(refs)
        try:
            if change.HasField("edge"):
                self._read_edge(refs[0], refs[1], change.edge.type, change.edge.key)
            else:
                self._read_vertex(refs[0])
        except (VertexNotFoundError, EdgeNotFoundError):
            if change.if_absent:
                return
            raise
        if change.if_absent:
            raise ElementExistsError(f"the graph {self._now.graph!r} already has that element")
