"""The writes that a graph, a batch and a transaction share."""

import secrets
from abc import ABC, abstractmethod
from datetime import datetime
from typing import Any, Generic, TypedDict, TypeVar, Unpack

from . import _encode as encode
from ._model import ID, Props, Ref, Refs, Texts
from ._proto import yoregraph_pb2 as pb
from ._time import timestamp_of
from .errors import InvalidError

_Result = TypeVar("_Result")
KEY_BYTES = 12  # the randomness in a key that the client draws for an edge


class RequestOptions(TypedDict, total=False):
    """For a whole request: a single write, `Graph.apply` or `Transaction.commit`."""

    at: datetime | None
    """Its own time, in place of a timestamp that the cluster assigns."""
    writer: int
    """Of two writes with one own time, that of the greater writer comes later."""
    backfill: bool
    """Write even into a past that has been read."""
    request_id: str
    """Only to retry after OutcomeUnknownError, or from another process."""


class WriteOptions(RequestOptions, total=False):
    """For one write. If a condition fails, nothing is applied."""

    if_absent: bool
    if_present: bool
    if_unchanged_since: datetime | None


class VertexOptions(WriteOptions, total=False):
    """For the add or update of a vertex."""

    labels: Texts
    remove_labels: Texts
    near: Refs
    """Its expected neighbours, by which ldg and fennel place a new vertex."""


def mutation(op: pb.Op, element: pb.VertexRef | pb.EdgeRef, props: Props | None, options: Any) -> pb.Mutation:
    return pb.Mutation(
        op=op,
        vertex=element if isinstance(element, pb.VertexRef) else None,
        edge=element if isinstance(element, pb.EdgeRef) else None,
        properties=encode.props(props),
        labels=encode.texts(options.get("labels", ()), "a label"),
        remove_labels=encode.texts(options.get("remove_labels", ()), "a label"),
        near=encode.refs(options["near"]) if options.get("near") else [],
        if_absent=options.get("if_absent"),
        if_present=options.get("if_present"),
        if_unchanged_since=timestamp_of(options.get("if_unchanged_since")),
    )


def request_fields(options: RequestOptions, allowed: Any = RequestOptions) -> dict[str, Any]:
    encode.check_keywords(options, allowed)
    own = pb.OwnTime(
        at=timestamp_of(options.get("at")), writer=options.get("writer"), backfill=options.get("backfill", False)
    )
    has_own_time = bool(own.ListFields())
    return {"request_id": options.get("request_id"), "own_time": own if has_own_time else None}


def refuse_request_options(options: RequestOptions) -> None:
    """Refuse a request's options on a write that is one of several."""
    if options.keys() & RequestOptions.__optional_keys__:
        raise InvalidError("a request ID or a time is for a whole batch or transaction; give it to apply or commit")


def ends(change: pb.Mutation) -> list[Ref]:
    """Return a mutation's vertex, or the ends of its edge."""
    refs = [getattr(change.edge, "from"), change.edge.to] if change.HasField("edge") else [change.vertex]
    return [ID(ref.id) if ref.HasField("id") else ref.key for ref in refs]


class Writes(ABC, Generic[_Result]):
    """Properties merge one by one into those that an element has, and None removes one."""

    @abstractmethod
    def _write(self, change: pb.Mutation, options: RequestOptions) -> _Result: ...

    def _make(self, op: pb.Op, element: pb.VertexRef | pb.EdgeRef, props: Props | None, options: Any) -> _Result:
        encode.check_keywords(options, VertexOptions if isinstance(element, pb.VertexRef) else WriteOptions)
        return self._write(mutation(op, element, props, options), options)

    def add_vertex(self, vertex: Ref, props: Props | None = None, **options: Unpack[VertexOptions]) -> _Result:
        """Create a vertex, or merge into the one that exists."""
        return self._make(pb.OP_ADD, encode.ref(vertex), props, options)

    def update_vertex(self, vertex: Ref, props: Props | None = None, **options: Unpack[VertexOptions]) -> _Result:
        """Merge into a vertex, which must exist."""
        return self._make(pb.OP_UPDATE, encode.ref(vertex), props, options)

    def delete_vertex(self, vertex: Ref, **options: Unpack[WriteOptions]) -> _Result:
        """End a vertex, which must exist, and all its edges. Its past stays readable."""
        return self._make(pb.OP_DELETE, encode.ref(vertex), None, options)

    def add_edge(
        self,
        source: Ref,
        target: Ref,
        props: Props | None = None,
        *,
        type: str = "",
        key: str = "",
        **options: Unpack[WriteOptions],
    ) -> _Result:
        """Create an edge, and its ends if they are missing, or merge into the edge that has that type and key.

        Outside a batch or a transaction, an add that fails may still have created an end.
        """
        return self._make(pb.OP_ADD, encode.edge_ref(source, target, type, key), props, options)

    def update_edge(
        self,
        source: Ref,
        target: Ref,
        props: Props | None = None,
        *,
        type: str = "",
        key: str = "",
        **options: Unpack[WriteOptions],
    ) -> _Result:
        """Merge into an edge, which must exist."""
        return self._make(pb.OP_UPDATE, encode.edge_ref(source, target, type, key), props, options)

    def delete_edge(
        self, source: Ref, target: Ref, *, type: str = "", key: str = "", **options: Unpack[WriteOptions]
    ) -> _Result:
        """End an edge, which must exist. The edges that are parallel to it stay."""
        return self._make(pb.OP_DELETE, encode.edge_ref(source, target, type, key), None, options)


class DeferredWrites(Writes[None]):
    """Writes that are sent later, together."""

    def new_edge(self, source: Ref, target: Ref, props: Props | None = None, *, type: str = "") -> str:
        """Add an edge that is parallel to any that exist, and return the key that was drawn for it."""
        key = secrets.token_hex(KEY_BYTES)
        self.add_edge(source, target, props, type=type, key=key)
        return key


class Batch(DeferredWrites):
    """Writes to apply together, with `Graph.apply`. Its methods only record them. It is for one thread."""

    def __init__(self) -> None:
        self._mutations: list[pb.Mutation] = []

    def __len__(self) -> int:
        return len(self._mutations)

    def _write(self, change: pb.Mutation, options: RequestOptions) -> None:
        refuse_request_options(options)
        self._mutations.append(change)
