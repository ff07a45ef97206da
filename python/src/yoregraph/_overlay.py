"""What a transaction's writes make of what is stored. A vertex is known by its key, if it has one."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from . import _decode as decode
from ._model import Edge, Ref, Vertex
from ._proto import yoregraph_pb2 as pb

EdgeName: TypeAlias = tuple[Ref, Ref, str]


@dataclass
class _Patch:
    """The writes to one element."""

    exists: bool = False
    fresh: bool = False  # whether what is stored has been deleted
    props: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, bool] = field(default_factory=dict)

    def apply(self, change: pb.Mutation) -> None:
        self.exists = change.op != pb.OP_DELETE
        if not self.exists:
            self.fresh, self.props, self.labels = True, {}, {}
        self.props |= decode.props(change.properties)
        self.labels |= dict.fromkeys(change.labels, True) | dict.fromkeys(change.remove_labels, False)

    def merge(self, stored: dict[str, Any]) -> dict[str, Any]:
        merged = ({} if self.fresh else stored) | deepcopy(self.props)
        return {name: value for name, value in merged.items() if value is not None}


class Overlay:
    def __init__(self) -> None:
        self.vertices: defaultdict[Ref, _Patch] = defaultdict(_Patch)
        self.edges: defaultdict[EdgeName, _Patch] = defaultdict(_Patch)
        self.touching: defaultdict[Ref, list[EdgeName]] = defaultdict(list)  # the edges above, by either end
        self._wiped: set[Ref] = set()  # vertices whose stored edges are gone

    def apply(self, change: pb.Mutation, ends: list[Ref]) -> None:
        if len(ends) == 1:
            self.vertices[ends[0]].apply(change)
            if change.op == pb.OP_DELETE:
                self._wiped.add(ends[0])
                for name in self.touching[ends[0]]:
                    self.edges[name].apply(change)
            return
        name = (ends[0], ends[1], change.edge.type)
        for end in dict.fromkeys(ends):
            if name not in self.edges:
                self.touching[end].append(name)
            if change.op == pb.OP_ADD:
                self.vertices[end].exists = True
        self.edges[name].apply(change)

    def vertex(self, vertex: Vertex, stored: bool) -> Vertex | None:
        """Return a vertex as the transaction sees it, given whether it is stored."""
        patch = self.vertices.get(vertex.ref)
        if patch is None:
            return vertex if stored else None
        labels = dict.fromkeys(() if patch.fresh else vertex.labels, True) | patch.labels
        given = tuple(sorted(label for label in labels if labels[label]))
        return replace(vertex, labels=given, props=patch.merge(vertex.props)) if patch.exists else None

    def edge(self, edge: Edge, stored: bool) -> Edge | None:
        """Return an edge as the transaction sees it, given whether it is stored."""
        if edge.source in self._wiped or edge.target in self._wiped:
            edge, stored = replace(edge, props={}), False
        patch = self.edges.get((edge.source, edge.target, edge.type))
        if patch is None:
            return edge if stored else None
        return replace(edge, props=patch.merge(edge.props)) if patch.exists else None
