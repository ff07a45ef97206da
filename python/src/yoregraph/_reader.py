"""The reads that a graph and a snapshot share."""

from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from . import _decode as decode
from . import _encode as encode
from . import _streams as streams
from ._filter import EdgeFilter, Where, filter_fields
from ._model import Algorithm, Change, Direction, Edge, Moment, Path, Ref, Refs, Texts, Vertex, Visit
from ._networkx import build
from ._pin import Pin
from ._proto import yoregraph_pb2 as pb
from ._time import Time, time_of, timestamp_of
from ._transport import Transport
from .errors import InvalidError

if TYPE_CHECKING:
    import networkx


class Reader:
    """Each read is one snapshot of all shards. A read that returns an iterator starts when that is first used."""

    def __init__(self, transport: Transport, view: pb.View) -> None:
        self._transport = transport
        self._decode = transport.decoder
        self._view = view
        self._pin = Pin(view.graph, view.graph_id, follows_name=not view.HasField("at"))

    @property
    def name(self) -> str:
        """The graph's name."""
        return self._view.graph

    def vertex(self, vertex: Ref) -> Vertex:
        """Read a vertex, or raise VertexNotFoundError."""
        got = self._read("GetVertex", pb.GetVertexRequest(view=self._view, vertex=encode.ref(vertex)))
        return self._decode.vertex(got.vertex, time_of(got.at))

    def edge(self, source: Ref, target: Ref, *, type: str = "", key: str = "") -> Edge:
        """Read an edge, or raise EdgeNotFoundError."""
        request = pb.GetEdgeRequest(view=self._view, edge=encode.edge_ref(source, target, type, key))
        got = self._read("GetEdge", request)
        return self._decode.edge(got.edge, time_of(got.at))

    def vertices(self) -> Iterator[Vertex]:
        """List every vertex."""
        request = pb.ScanRequest(view=self._view, skip_edges=True)
        return streams.items(self._transport, self._pin, "Scan", request, self._decode.vertices_of)

    def edges(self) -> Iterator[Edge]:
        """List every edge."""
        request = pb.ScanRequest(view=self._view, skip_vertices=True)
        return streams.items(self._transport, self._pin, "Scan", request, self._decode.edges_of)

    def neighbors(
        self,
        vertices: Refs,
        *,
        direction: Direction = "out",
        types: Texts = (),
        order_by: str = "",
        descending: bool = False,
        limit: int | None = None,
        skip_missing: bool = False,
        **only: Unpack[EdgeFilter],
    ) -> Iterator[Edge]:
        """List the edges of one or more vertices. Those without the property `order_by` come last."""
        request = pb.NeighborsRequest(
            vertices=encode.refs(vertices),
            order_by=order_by,
            descending=descending,
            limit=encode.limit(limit),
            skip_missing=skip_missing,
            **self._following(direction, types, only),
        )
        return streams.items(self._transport, self._pin, "Neighbors", request, self._decode.edges_of)

    def degree(
        self, vertices: Refs, *, direction: Direction = "out", types: Texts = (), **only: Unpack[EdgeFilter]
    ) -> int:
        """Count what `neighbors` would list."""
        following = self._following(direction, types, only)
        request = pb.NeighborsRequest(vertices=encode.refs(vertices), count_only=True, **following)
        return streams.count(self._transport, self._pin, "Neighbors", request)

    def bfs(
        self,
        starts: Refs,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        limit: int | None = None,
        with_props: bool = False,
        algorithm: Algorithm | None = None,
        chronological: bool = False,
        **only: Unpack[EdgeFilter],
    ) -> Iterator[Visit]:
        """List the vertices within reach, in order of depth. The starts must exist, and have depth 0.

        With `chronological`, each hop follows one add of an edge, strictly later than the hop before.
        """
        request = pb.BFSRequest(
            starts=encode.refs(starts),
            radius=radius,
            limit=encode.limit(limit),
            with_properties=with_props,
            algorithm=encode.choice(pb.Algorithm, "ALGORITHM", algorithm),
            chronological=chronological,
            **self._following(direction, types, only),
        )
        return streams.items(self._transport, self._pin, "BFS", request, self._decode.visits_of)

    def count(
        self,
        starts: Refs,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        limit: int | None = None,
        algorithm: Algorithm | None = None,
        chronological: bool = False,
        **only: Unpack[EdgeFilter],
    ) -> int:
        """Count what `bfs` would list, which is much cheaper."""
        request = pb.BFSRequest(
            starts=encode.refs(starts),
            radius=radius,
            limit=encode.limit(limit),
            count_only=True,
            algorithm=encode.choice(pb.Algorithm, "ALGORITHM", algorithm),
            chronological=chronological,
            **self._following(direction, types, only),
        )
        return streams.count(self._transport, self._pin, "BFS", request)

    @overload
    def path(
        self,
        source: Ref,
        target: Ref,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        chronological: Literal[True],
        **only: Unpack[EdgeFilter],
    ) -> Path: ...

    @overload
    def path(
        self,
        source: Ref,
        target: Ref,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        chronological: bool = False,
        **only: Unpack[EdgeFilter],
    ) -> list[Ref]: ...

    def path(
        self,
        source: Ref,
        target: Ref,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        chronological: bool = False,
        **only: Unpack[EdgeFilter],
    ) -> list[Ref]:
        """Return one shortest path with its ends, which must exist, or an empty list.

        With `chronological` it is the path that arrives first, as a Path, which is a list that also has the hops.
        """
        request = pb.PathRequest(
            to=encode.ref(target),
            radius=radius,
            chronological=chronological,
            **encode.from_(encode.ref(source)),
            **self._following(direction, types, only),
        )
        got = self._read("Path", request)
        vertices = [decode.ref(raw) for raw in got.vertices]
        if not chronological:
            return vertices
        hops = [self._decode.edge(hop.edge, time_of(hop.at)) for hop in got.hops]
        return Path(vertices, hops, time_of(got.since) if got.HasField("since") else None)

    def find(
        self,
        property: str = "",
        equals: object = None,
        *,
        label: str = "",
        min: object = None,
        max: object = None,
        exclude_min: bool = False,
        exclude_max: bool = False,
    ) -> Iterator[Vertex]:
        """List the vertices with a label, a property or both. Without a label, the property needs an index."""
        request = self._search(property, equals, min, max, exclude_min, exclude_max)
        request.label = label
        return streams.items(self._transport, self._pin, "Find", request, self._decode.vertices_of)

    def find_edges(
        self,
        property: str,
        equals: object = None,
        *,
        min: object = None,
        max: object = None,
        exclude_min: bool = False,
        exclude_max: bool = False,
    ) -> Iterator[Edge]:
        """List edges by a property, which needs an index."""
        request = self._search(property, equals, min, max, exclude_min, exclude_max)
        request.edges = True
        return streams.items(self._transport, self._pin, "Find", request, self._decode.edges_of)

    def history(self, vertex: Ref, target: Ref | None = None, *, type: str = "", key: str = "") -> Iterator[Change]:
        """List the changes of a vertex, or of its edge to `target`, oldest first."""
        if target is not None:
            request = pb.HistoryRequest(view=self._view, edge=encode.edge_ref(vertex, target, type, key))
        elif type or key:
            raise InvalidError("a vertex cannot have a type or an edge's key; name both ends of the edge")
        else:
            request = pb.HistoryRequest(view=self._view, vertex=encode.ref(vertex))
        return streams.items(self._transport, self._pin, "History", request, self._decode.changes_of)

    def diff(
        self,
        since: datetime,
        starts: Refs | None = None,
        *,
        radius: int | None = None,
        direction: Direction = "out",
        types: Texts = (),
        added_since: datetime | None = None,
        added_until: datetime | None = None,
        where: Where = (),
    ) -> Iterator[Change]:
        """List what differs from an earlier time; with starts, who came into their reach and who left it.

        `added_since` and `added_until` are the `since` and `until` of `bfs`.
        """
        only = EdgeFilter(since=added_since, until=added_until, where=where)
        request = pb.DiffRequest(
            starts=[] if starts is None else encode.refs(starts),
            radius=radius,
            **encode.from_(timestamp_of(since)),
            **self._following(direction, types, only),
        )
        return streams.items(self._transport, self._pin, "Diff", request, self._decode.changes_of)

    @overload
    def to_networkx(self, *, directed: Literal[True] = True) -> "networkx.MultiDiGraph[Ref]": ...

    @overload
    def to_networkx(self, *, directed: bool) -> "networkx.MultiGraph[Ref]": ...

    def to_networkx(self, *, directed: bool = True) -> Any:
        """Copy the graph at one time, with every edge. Labels are the attribute `:LABEL`.

        NetworkX's key for an edge is its key, or its type if it has none.
        """
        request = pb.ScanRequest(view=self._view)
        return build(streams.items(self._transport, self._pin, "Scan", request, self._decode.elements_of), directed)

    def _read(self, method: str, request: Any) -> Any:
        request.view.graph_id = self._pin.graph_id
        with self._pin.reading():
            response = self._transport.call(method, request)
        self._pin.answered_by(response.graph_id)
        return response

    def _following(self, direction: Direction, types: Texts, only: EdgeFilter) -> dict[str, Any]:
        """Return the fields that the requests of all reads that follow edges have."""
        walk = {"direction": encode.direction(direction), "types": encode.texts(types, "a type")}
        return {"view": self._view, **walk, **filter_fields(only)}

    def _search(
        self, name: str, equals: object, least: object, most: object, exclude_min: bool, exclude_max: bool
    ) -> pb.FindRequest:
        if equals is not None:
            if least is not None or most is not None:
                raise InvalidError("the search has both a value and a range; give one")
            least = most = equals
        low = None if least is None else encode.value(name, least)
        high = None if most is None else encode.value(name, most)
        return pb.FindRequest(
            view=self._view, property=name, min=low, max=high, exclude_min=exclude_min, exclude_max=exclude_max
        )


class Snapshot(Reader):
    """A graph at one time, and so a read-only transaction. It takes no lock, and needs no closing.

    It belongs to the graph that had the name at `now`, or at its first read. Once that is dropped, its reads raise
    GraphNotFoundError, even if the name is used again.
    """

    @property
    def time(self) -> Time:
        """The time that it reads."""
        return time_of(self._view.at)

    def changes(self, after: datetime) -> Iterator[Moment]:
        """List the moments after a time and up to the snapshot's."""
        request = pb.WatchRequest(graph=self.name, until=self._view.at, **encode.from_(timestamp_of(after)))
        return streams.moments(self._transport, self._pin, request)


def snapshot_now(transport: Transport, view: pb.View) -> Snapshot:
    now = transport.call("Now", pb.NowRequest(view=view))
    return Snapshot(transport, pb.View(graph=view.graph, reads=view.reads, at=now.at, graph_id=now.graph_id))
