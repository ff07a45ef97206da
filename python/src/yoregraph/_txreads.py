"""A transaction's reads, which see its own writes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar, Unpack

from . import _encode as encode
from ._filter import EdgeFilter, repeatable
from ._model import ID, Direction, Edge, Isolation, Ref, Refs, Texts, Vertex, Visit
from ._pending import Pending
from ._proto import yoregraph_pb2 as pb
from ._reader import Reader, snapshot_now
from ._time import Time
from ._transport import Transport
from .errors import EdgeNotFoundError, InvalidError, VertexNotFoundError

_Answer = TypeVar("_Answer")
_MAX_READS = 10_000  # the size of a read set beyond which it is cheaper to check the whole graph


@dataclass
class _ReadSet:
    """What a transaction has read, whether it was found or not. A vertex may be in it both by key and by ID.

    A serializable transaction sends it with its commit, which fails if any of it has been written since.
    """

    vertices: set[Ref] = field(default_factory=set)
    sources: set[Ref] = field(default_factory=set)  # the vertices whose outgoing edges were listed
    edges: set[tuple[Ref, Ref, str, str]] = field(default_factory=set)
    everything: bool = False

    def proto(self) -> pb.ReadSet:
        if self.everything or len(self.vertices) + len(self.sources) + len(self.edges) > _MAX_READS:
            return pb.ReadSet(everything=True)
        return pb.ReadSet(
            vertices=map(encode.ref, self.vertices),
            neighbors=map(encode.ref, self.sources),
            edges=[encode.edge_ref(*name) for name in self.edges],
        )


class TransactionReads:
    """The reads of a graph. They return lists instead of iterators, so that a loop over one may write."""

    def __init__(self, transport: Transport, graph: str, isolation: Isolation) -> None:
        self._transport = transport
        self._read_committed = isolation in ("read committed", "read uncommitted")
        self._snapshot = snapshot_now(transport, pb.View(graph=graph, reads=pb.READS_STRONG))
        # Every later snapshot must be of the same graph, even if another has taken its name.
        self._now = pb.View(graph=graph, reads=pb.READS_STRONG, graph_id=self._snapshot._view.graph_id)
        self._pending = Pending(transport)
        self._reads = _ReadSet()
        self._over = False  # it has been committed or rolled back

    @property
    def time(self) -> Time:
        """The time at which it reads, or last read."""
        return self._snapshot.time

    def vertex(self, vertex: Ref) -> Vertex:
        """Read a vertex, or raise VertexNotFoundError."""
        self._begin_read([vertex])
        return self._read_vertex(vertex)

    def edge(self, source: Ref, target: Ref, *, type: str = "", key: str = "") -> Edge:
        """Read an edge, or raise EdgeNotFoundError."""
        self._begin_read([source, target])
        return self._read_edge(source, target, type, key)

    def neighbors(
        self,
        vertices: Refs,
        *,
        direction: Direction = "out",
        types: Texts = (),
        order_by: str = "",
        descending: bool = False,
        limit: int | None = None,
        **only: Unpack[EdgeFilter],
    ) -> list[Edge]:
        """List the edges of one or more vertices, which must exist."""
        refs = encode.ref_list(vertices)
        types = encode.texts(types, "a type")  # an iterator would be empty if the read were repeated
        only = repeatable(only)

        def read(r: Reader) -> list[Edge]:
            return list(
                r.neighbors(
                    refs,
                    direction=direction,
                    types=types,
                    order_by=order_by,
                    descending=descending,
                    limit=limit,
                    **only,
                )
            )

        self._begin_read(refs)
        try:
            edges = self._read(read)
        except VertexNotFoundError:
            self._reads.vertices.update(refs)
            raise
        self._reads.vertices.update(refs)
        self._reads.sources.update(refs)
        if direction in ("in", "both"):
            self._reads.everything = True  # an incoming edge could be added at any vertex
        return edges

    def vertices(self) -> list[Vertex]:
        """List every vertex."""
        return self._read_everything(lambda r: list(r.vertices()))

    def edges(self) -> list[Edge]:
        """List every edge."""
        return self._read_everything(lambda r: list(r.edges()))

    def bfs(
        self,
        starts: Refs,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        limit: int | None = None,
        with_props: bool = False,
        chronological: bool = False,
        **only: Unpack[EdgeFilter],
    ) -> list[Visit]:
        """List the vertices within reach, in order of depth."""
        refs = encode.ref_list(starts)
        types = encode.texts(types, "a type")
        only = repeatable(only)

        def read(r: Reader) -> list[Visit]:
            visits = r.bfs(
                refs,
                radius=radius,
                direction=direction,
                types=types,
                limit=limit,
                with_props=with_props,
                chronological=chronological,
                **only,
            )
            return list(visits)

        return self._read_everything(read)

    def count(
        self,
        starts: Refs,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        limit: int | None = None,
        chronological: bool = False,
        **only: Unpack[EdgeFilter],
    ) -> int:
        """Count what `bfs` would list."""
        refs = encode.ref_list(starts)
        types = encode.texts(types, "a type")
        only = repeatable(only)
        return self._read_everything(
            lambda r: r.count(
                refs, radius=radius, direction=direction, types=types, limit=limit, chronological=chronological, **only
            )
        )

    def _read(self, read: Callable[[Reader], _Answer]) -> _Answer:
        """Call `read` on the graph as the transaction sees it. It may be called more than once."""
        return self._pending.read(self._snapshot, read)

    def _read_vertex(self, ref: Ref) -> Vertex:
        try:
            vertex = self._read(lambda r: r.vertex(ref))
        except VertexNotFoundError:
            self._reads.vertices.add(ref)
            raise
        self._reads.vertices.add(ref)
        return vertex

    def _read_edge(self, source: Ref, target: Ref, edge_type: str, key: str) -> Edge:
        try:
            edge = self._read(lambda r: r.edge(source, target, type=edge_type, key=key))
        except EdgeNotFoundError:
            self._reads.edges.add((source, target, edge_type, key))
            raise
        self._reads.edges.add((source, target, edge_type, key))
        return edge

    def _read_everything(self, read: Callable[[Reader], _Answer]) -> _Answer:
        """Make a scan or a traversal, whose answer any write could change."""
        self._begin_read([])
        self._reads.everything = True
        return self._read(read)

    def _begin_read(self, refs: list[Ref]) -> None:
        """Prepare for a read of some vertices, or of their edges."""
        self._check_not_over()
        if self._read_committed:
            self._snapshot = snapshot_now(self._transport, self._now)
        self._check_ids(refs)

    def _check_not_over(self) -> None:
        if self._over:
            raise InvalidError("the transaction is over; begin another")

    def _check_ids(self, refs: list[Ref]) -> None:
        for ref in refs:
            if isinstance(ref, ID):
                self._check_id(ref)

    def _check_id(self, vertex: ID) -> None:
        """Raise VertexNotFoundError unless the transaction can use an ID.

        It can use the ID of a vertex in its snapshot, even one that it has deleted since, and the ID of a vertex that
        it has revived by its key.
        """
        try:
            self._snapshot.vertex(vertex)
        except VertexNotFoundError:
            # The cluster may never have issued this ID, and then a commit has no vertex to check it at.
            self._reads.everything = True
            if not self._pending.mutations:
                raise
            self._read(lambda r: r.vertex(vertex))
