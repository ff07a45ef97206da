"""A transaction's reads, which see its own writes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from . import _encode as encode
from ._model import ID, Direction, Edge, Isolation, Ref, Refs, Texts, Vertex, Visit
from ._order import ordered
from ._overlay import EdgeName, Overlay
from ._proto import yoregraph_pb2 as pb
from ._reader import snapshot_now
from ._time import Time
from ._transport import Transport
from .errors import EdgeNotFoundError, InvalidError, VertexNotFoundError

_MOST_READS = 10_000  # past this, checking the whole graph is cheaper
_LEVEL_CHUNK = 4096


@dataclass
class _ReadSet:
    vertices: set[Ref] = field(default_factory=set)
    sources: set[Ref] = field(default_factory=set)
    edges: set[EdgeName] = field(default_factory=set)
    everything: bool = False

    def proto(self) -> pb.ReadSet:
        if self.everything or len(self.vertices) + len(self.sources) + len(self.edges) > _MOST_READS:
            return pb.ReadSet(everything=True)
        return pb.ReadSet(
            vertices=map(encode.ref, self.vertices),
            neighbors=map(encode.ref, self.sources),
            edges=[encode.edge_ref(*name) for name in self.edges],
        )


class TransactionReads:
    """Reads as a graph's, but they return lists, so that a loop over one may write."""

    def __init__(self, transport: Transport, graph: str, isolation: Isolation) -> None:
        self._transport = transport
        self._afresh = isolation in ("read committed", "read uncommitted")
        self._snapshot = snapshot_now(transport, pb.View(graph=graph, reads=pb.READS_STRONG))
        self._now = pb.View(graph=graph, reads=pb.READS_STRONG, graph_id=self._snapshot._view.graph_id)
        self._mutations: list[pb.Mutation] = []
        self._overlay = Overlay()
        self._reads = _ReadSet()
        self._over = False

    @property
    def time(self) -> Time:
        """The time at which it reads, or last read."""
        return self._snapshot.time

    def vertex(self, vertex: Ref) -> Vertex:
        """Read a vertex, or raise VertexNotFoundError."""
        return self._vertex(self._open([vertex])[0])

    def edge(self, source: Ref, target: Ref, *, type: str = "") -> Edge:
        """Read an edge, or raise EdgeNotFoundError."""
        source, target = self._open([source, target])
        return self._edge((source, target, type))

    def vertices(self) -> list[Vertex]:
        """List every vertex."""
        self._open([], everything=True)
        found = {vertex.ref: vertex for vertex in self._snapshot.vertices()}
        found |= {ref: Vertex(ref, None, self.time) for ref in self._overlay.vertices if ref not in found}
        return [seen for vertex in found.values() if (seen := self._overlay.vertex(vertex, True))]

    def edges(self) -> list[Edge]:
        """List every edge."""
        self._open([], everything=True)
        return self._overlaid(self._snapshot.edges(), self._overlay.edges)

    def neighbors(
        self,
        vertices: Refs,
        *,
        direction: Direction = "out",
        types: Texts = (),
        order_by: str = "",
        descending: bool = False,
        limit: int | None = None,
    ) -> list[Edge]:
        """List the edges of one or more vertices, which must exist."""
        refs = [self._vertex(ref).ref for ref in self._open(encode.ref_list(vertices))]
        edges = self._neighbors(refs, direction, encode.texts(types, "a type"))
        return ordered(edges, order_by, descending)[: encode.limit(limit) or None]

    def bfs(
        self,
        starts: Refs,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        limit: int | None = None,
        with_props: bool = False,
    ) -> list[Visit]:
        """List the vertices within reach. After a write it runs in the client, and is much slower."""
        refs = self._open(encode.ref_list(starts), everything=True)
        if not self._mutations or (radius or 0) < 0:
            return list(
                self._snapshot.bfs(
                    refs, radius=radius, direction=direction, types=types, limit=limit, with_props=with_props
                )
            )
        depths = self._walk(refs, radius, direction, encode.texts(types, "a type"), encode.limit(limit))
        truncated, at = limit is not None and len(depths) > limit, self.time
        visits = [Visit(ref, None, at, depth=depth, truncated=truncated) for ref, depth in depths.items()][:limit]
        if with_props:
            read = ((visit, self._vertex(visit.ref)) for visit in visits)
            return [replace(visit, id=vertex.id, labels=vertex.labels, props=vertex.props) for visit, vertex in read]
        return visits

    def count(
        self,
        starts: Refs,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        limit: int | None = None,
    ) -> int:
        """Count what `bfs` would list."""
        if self._mutations:
            return len(self.bfs(starts, radius=radius, direction=direction, types=types, limit=limit))
        self._open([], everything=True)
        return self._snapshot.count(starts, radius=radius, direction=direction, types=types, limit=limit)

    def _open(self, refs: list[Ref], *, reads: bool = True, everything: bool = False) -> list[Ref]:
        """Begin a call, and return its vertices by their keys where they have them."""
        if self._over:
            raise InvalidError("the transaction is over; begin another")
        if reads and self._afresh:
            self._snapshot = snapshot_now(self._transport, self._now)
        self._reads.everything |= everything
        try:
            return [self._snapshot.vertex(ref).ref if isinstance(ref, ID) else ref for ref in refs]
        except VertexNotFoundError:
            self._reads.everything = True  # an unknown ID cannot be locked
            raise

    def _vertex(self, ref: Ref) -> Vertex:
        try:
            seen = self._overlay.vertex(self._snapshot.vertex(ref), True)
        except VertexNotFoundError:
            seen = self._overlay.vertex(Vertex(ref, None, self.time), False)
        self._reads.vertices.add(ref)
        if seen is None:
            raise VertexNotFoundError(f"the transaction sees no vertex {ref!r}")
        return seen

    def _edge(self, name: EdgeName) -> Edge:
        try:
            seen = self._overlay.edge(self._snapshot.edge(name[0], name[1], type=name[2]), True)
        except (VertexNotFoundError, EdgeNotFoundError):
            seen = self._overlay.edge(Edge(*name, self.time), False)
        self._reads.edges.add(name)
        if seen is None:
            raise EdgeNotFoundError(f"the transaction sees no edge from {name[0]!r} to {name[1]!r}")
        return seen

    def _neighbors(self, refs: list[Ref], direction: Direction, types: list[str]) -> list[Edge]:
        forwards, backwards = direction != "in", direction != "out"
        self._reads.everything |= backwards
        self._reads.sources.update(refs)
        written = [
            name
            for ref in refs
            for name in self._overlay.touching.get(ref, ())
            if ((forwards and name[0] == ref) or (backwards and name[1] == ref)) and (not types or name[2] in types)
        ]
        stored = self._snapshot.neighbors(refs, direction=direction, types=types, skip_missing=True)
        return self._overlaid(stored, written)

    def _overlaid(self, stored: Iterable[Edge], written: Iterable[EdgeName]) -> list[Edge]:
        seen = {(edge.source, edge.target, edge.type): self._overlay.edge(edge, True) for edge in stored}
        at = self.time
        seen |= {name: self._overlay.edge(Edge(*name, at), False) for name in written if name not in seen}
        return [edge for edge in seen.values() if edge]

    def _walk(
        self, starts: list[Ref], radius: int | None, direction: Direction, types: list[str], limit: int
    ) -> dict[Ref, int]:
        depths = {self._vertex(start).ref: 0 for start in starts}
        level, depth = list(depths), 0
        while level and depth != radius and not 0 < limit < len(depths):
            depth += 1
            reached: dict[Ref, int] = {}
            for i in range(0, len(level), _LEVEL_CHUNK):
                for edge in self._neighbors(level[i : i + _LEVEL_CHUNK], direction, types):
                    reached |= {end: depth for end in (edge.source, edge.target) if end not in depths}
            depths |= reached
            level = list(reached)
        return depths
