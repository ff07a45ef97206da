"""From protobuf messages to Python values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from ._model import ID, Change, Edge, GraphInfo, Ref, Vertex, Visit
from ._proto import yoregraph_pb2 as pb
from ._temporal import Temporal, TemporalKind, native
from ._time import Time, time_of

_KINDS: dict[int, TemporalKind] = {
    pb.Temporal.Value(f"TEMPORAL_{kind.upper()}"): kind for kind in get_args(TemporalKind)
}


def ref(raw: pb.Vertex | pb.Visit) -> Ref:
    return raw.key or ID(raw.id)


def vertex_id(raw: pb.Vertex | pb.Visit) -> ID | None:
    """Return None for a vertex that a transaction has added and not yet committed."""
    return ID(raw.id) if raw.id else None


@dataclass(frozen=True, slots=True)
class Decoder:
    """Converts whatever has properties. With `datetimes`, a temporal value becomes an object instead of text."""

    datetimes: bool = False

    def value(self, raw: pb.Value) -> Any:
        kind = raw.WhichOneof("kind")
        if kind == "list_value":
            return [self.value(item) for item in raw.list_value.values]
        if self.datetimes and raw.temporal in _KINDS:
            return native(Temporal(_KINDS[raw.temporal], raw.string_value))
        return getattr(raw, kind) if kind else None

    def props(self, raw: Mapping[str, pb.Value]) -> dict[str, Any]:
        return {name: self.value(raw[name]) for name in sorted(raw)}

    def vertex(self, raw: pb.Vertex, at: Time) -> Vertex:
        return Vertex(ref(raw), vertex_id(raw), at, tuple(raw.labels), self.props(raw.properties))

    def visit(self, raw: pb.Visit, at: Time, truncated: bool) -> Visit:
        arrived = time_of(raw.arrived) if raw.HasField("arrived") else None
        props = self.props(raw.properties)
        return Visit(ref(raw), vertex_id(raw), at, tuple(raw.labels), props, raw.depth, truncated, arrived)

    def edge(self, raw: pb.Edge, at: Time) -> Edge:
        return Edge(ref(getattr(raw, "from")), ref(raw.to), raw.type, at, self.props(raw.properties), raw.key)

    def change(self, raw: pb.Change) -> Change:
        at = time_of(raw.at)
        kind = pb.ChangeKind.Name(raw.kind).removeprefix("CHANGE_KIND_").lower()
        element = self.edge(raw.edge, at) if raw.HasField("edge") else self.vertex(raw.vertex, at)
        return Change(kind, at, element, tuple(raw.old_labels), self.props(raw.old_properties))

    def vertices_of(self, page: Any, at: Time) -> list[Vertex]:
        return [self.vertex(raw, at) for raw in page.vertices]

    def edges_of(self, page: Any, at: Time) -> list[Edge]:
        return [self.edge(raw, at) for raw in page.edges]

    def elements_of(self, page: Any, at: Time) -> list[Vertex | Edge]:
        return [*self.vertices_of(page, at), *self.edges_of(page, at)]

    def visits_of(self, page: Any, at: Time) -> list[Visit]:
        return [self.visit(raw, at, page.truncated) for raw in page.vertices]

    def changes_of(self, page: Any, _: Time) -> list[Change]:
        return [self.change(raw) for raw in page.changes]


def graph_info(raw: pb.Graph) -> GraphInfo:
    options = raw.options
    retention = options.retention.ToTimedelta() or None
    return GraphInfo(
        raw.name, raw.id, options.partitioner, options.event_timed, retention, tuple(raw.shards), time_of(raw.created)
    )
