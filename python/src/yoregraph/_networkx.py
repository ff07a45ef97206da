"""Copies graphs to and from NetworkX, which is imported only when it is used.

NetworkX tells the edges of a pair apart by one key, and the cluster by a type and a key. In a copy, an edge goes by
its key, or by its type if it has none. Where those names alone would be ambiguous, each edge also has its type and its
key as attributes, which a load reads back.
"""

import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from ._model import Edge, Vertex
from ._rows import Columns, Records, Row, key_of
from .errors import InvalidError

_LABEL = ":LABEL"
_TYPE = ":TYPE"
_KEY = ":EDGE_KEY"


def build(elements: Iterable[Vertex | Edge], directed: bool) -> Any:
    try:
        import networkx
    except ImportError as error:
        raise ImportError("to_networkx needs NetworkX; run: pip install networkx") from error
    graph: Any = networkx.MultiDiGraph() if directed else networkx.MultiGraph()
    edges = []
    # Attributes are never keyword arguments, since a property may be named "key".
    for element in elements:
        if isinstance(element, Vertex):
            labels = {_LABEL: list(element.labels)} if element.labels else {}
            graph.add_nodes_from([(element.ref, element.props | labels)])
        else:
            graph.add_nodes_from([element.source, element.target])
            edges.append(element)

    def place(edge: Edge) -> Hashable:
        ends = (edge.source, edge.target)
        return ends if directed else frozenset(ends), edge.key or edge.type

    ambiguous = not directed or any(edge.key for edge in edges)
    claims = Counter(map(place, edges)) if ambiguous else Counter()
    for edge in edges:
        name: Hashable = edge.key or edge.type
        if claims[place(edge)] > 1:
            name = (edge.type, edge.key) if directed else (edge.source, edge.type, edge.key)
        identity = {_TYPE: edge.type, _KEY: edge.key} if ambiguous else {}
        if identity.keys() & edge.props.keys():
            raise InvalidError(f"an edge has a property named {_TYPE} or {_KEY}, which the copy needs; rename it")
        graph.add_edges_from([(edge.source, edge.target, name, edge.props | identity)])
    return graph


def is_graph(data: object) -> bool:
    networkx = sys.modules.get("networkx")  # whoever has a graph has imported it
    return networkx is not None and isinstance(data, networkx.Graph)


def hides_keys(data: object) -> bool:
    """Return whether the data is a multigraph's `edges()`, which lists parallel edges without their keys."""
    return type(data).__name__.endswith("MultiEdgeDataView") and not getattr(data, "keys", True)


def rows_of_graph(graph: Any, columns: Columns, parallel: bool, keys_are_types: bool) -> Iterator[Row]:
    """Yield a graph's vertices, and then its edges. `columns` names attributes."""
    keys = {node: key_of(node) for node in graph}
    if len(set(keys.values())) < len(keys):
        twice = Counter(keys.values()).most_common(1)[0][0]
        raise InvalidError(f"two nodes would both have the key {twice!r}; relabel one")
    records = Records(columns)
    edges: Iterable[Row] = _edge_rows(graph, keys, records, parallel, keys_are_types)
    earliest = None
    if columns.time is not None:
        edges = list(edges)
        earliest = min((edge.at for edge in edges if edge.at is not None), default=None)

    for node, attributes in graph.nodes(data=True):
        cells = dict(attributes)
        labels = cells.pop(_LABEL, ())
        at = records.time(cells.pop(columns.time)) if columns.time in cells else None
        if at is None and not cells and not labels and graph.degree(node):
            continue  # its first edge adds it
        yield Row(keys[node], None, records.props(cells), at=at or earliest, labels=labels)
    yield from edges


def _edge_rows(
    graph: Any, keys: dict[Any, str], records: Records, parallel: bool, keys_are_types: bool
) -> Iterator[Row]:
    if graph.is_multigraph():
        edges = graph.edges(keys=True, data=True)
    else:
        edges = ((source, target, "", attributes) for source, target, attributes in graph.edges(data=True))
    seen = set()
    for source, target, name, attributes in edges:
        cells = dict(attributes)
        edge_type = cells.pop(_TYPE, name if keys_are_types else "") if records.columns.type is None else None
        key = cells.pop(_KEY, "" if keys_are_types else name) if records.columns.edge_key is None else None
        row = records.edge(keys[source], keys[target], cells)
        if edge_type is not None:
            row = replace(row, type=key_of(edge_type))
        if key is not None and not parallel:
            row = replace(row, key=key_of(key))
        identity = (row.source, row.target, row.type, row.key)
        if identity in seen and not parallel:
            raise InvalidError(
                f"two edges from {row.source!r} to {row.target!r} would both have the key {row.key!r}; "
                "give them different keys, or pass parallel=True"
            )
        seen.add(identity)
        yield row
