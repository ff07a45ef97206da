"""Copies elements into NetworkX, which is imported only when it is used."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ._model import Edge, Ref, Vertex

if TYPE_CHECKING:
    import networkx


def build(elements: Iterable[Vertex | Edge]) -> "networkx.MultiDiGraph[Ref]":
    try:
        import networkx
    except ImportError as error:
        raise ImportError("to_networkx needs NetworkX; run: pip install networkx") from error
    graph: networkx.MultiDiGraph[Ref] = networkx.MultiDiGraph()
    # Attributes are never keyword arguments, since a property may be named "key".
    for element in elements:
        if isinstance(element, Vertex):
            labels = {":LABEL": list(element.labels)} if element.labels else {}
            graph.add_nodes_from([(element.ref, element.props | labels)])
        else:
            graph.add_edge(element.source, element.target, element.type)
            graph.edges[element.source, element.target, element.type].update(element.props)
    return graph
