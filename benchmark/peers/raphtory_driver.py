"""Raphtory, which keeps its graph and the history in memory.

Its one search with a cutoff, single_source_shortest_path, ignores the direction of edges. So a small neighbourhood is
walked from the client, and a large one is cut from the whole out-component.
"""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import raphtory
from pyarrow import parquet
from raphtory.algorithms import out_component, temporally_reachable_nodes

import tables
from driver import UNBOUNDED, Count, Depths, Driver, Files, Loaded, Spread, timed

# A walk costs about as much as out_component once it has read this share of the edges.
_WALK_SHARE = 0.25
_WALK_SHARE_OF_PAST = 0.6


class Raphtory(Driver):
    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._graph = raphtory.Graph()
        self._edges = 0
        self._folder = folder

    def load(self, files: Files) -> Loaded:
        _, seconds = timed(lambda: self._load(files))
        self._edges = self._graph.count_edges()
        return Loaded(seconds, raphtory.__version__, "len(algorithms.out_component(graph.node(start)))")

    def count(self, start: int, radius: int) -> Count:
        return Count(*timed(lambda: self._within(self._graph, start, radius, _WALK_SHARE)))

    def count_at(self, start: int, radius: int, at: int) -> Count:
        return Count(*timed(lambda: self._within(self._graph.before(at + 1), start, radius, _WALK_SHARE_OF_PAST)))

    def depths(self, start: int) -> Depths:
        def fetch() -> dict[int, Any]:
            levels, again = _levels(out_component(self._graph.node(start)), start)
            ids = {depth: nodes.id.collect() for depth, nodes in levels.items()}
            if again is not None:
                ids[again].remove(start)
            return ids | {0: [start]}

        ids, seconds = timed(fetch)
        return Depths(sum(map(len, ids.values())), sum(depth * len(level) for depth, level in ids.items()), seconds)

    def spread(self, start: int) -> Spread:
        # Only the search is timed, and not the reading of its result, which has the times and senders for each vertex.
        no_limit = self._graph.count_nodes()
        reached, seconds = timed(lambda: temporally_reachable_nodes(self._graph, no_limit, 0, [start]))
        path = self._folder / "reached.parquet"  # a hundred times faster than items()
        reached.to_parquet(str(path))
        table = parquet.read_table(path).filter(pc.field("id") != str(start))
        hops = table["reachable_nodes"].combine_chunks()
        times = pa.table({"vertex": pc.list_parent_indices(hops), "time": pc.list_flatten(hops).field("0")})
        arrivals = times.group_by("vertex").aggregate([("time", "min")])["time_min"]
        return Spread(len(arrivals) + 1, pc.sum(arrivals).as_py() or 0, seconds)

    def _load(self, files: Files) -> None:
        edges = tables.read(files.timed, "from", "to", "time")
        vertices = tables.read(files.vertices, "id")
        earliest = np.full(len(vertices), pc.min(edges["time"]).as_py())
        self._graph.load_nodes(vertices.append_column("time", [earliest]), time="time", id="id")
        edges = edges.sort_by([("from", "ascending"), ("to", "ascending")])  # which speeds up the load and the searches
        self._graph.load_edges(edges, time="time", src="from", dst="to")

    def _within(self, view: Any, start: int, radius: int, share: float) -> int:
        node = view.node(start)
        if node is None:
            return 1
        if radius == 1:
            return int(node.out_degree() + 1 - view.has_edge(start, start))
        if radius != UNBOUNDED and (count := self._walk(view, start, radius, share * self._edges)):
            return count
        reached = out_component(node)
        if radius == UNBOUNDED:
            return len(reached) + (reached.get(start) is None)
        levels, again = _levels(reached, start)
        return sum(len(nodes) for depth, nodes in levels.items() if depth <= radius) + (again is None or again > radius)

    def _walk(self, view: Any, start: int, radius: int, budget: float) -> int | None:
        """Count level by level, or give up before a level that would read more edges than the budget."""
        seen, frontier = {start}, {start}
        for _ in range(radius):
            for vertex in frontier:
                budget -= self._graph.node(vertex).out_degree()  # a view would have to count
                if budget < 0:
                    return None
            found: set[int] = set()
            for vertex in frontier:
                found.update(view.node(vertex).out_neighbours.id)
            frontier = found - seen
            if not frontier:
                break
            seen |= frontier
        return len(seen)


def _levels(reached: Any, start: int) -> tuple[dict[int, Any], int | None]:
    """Group an out-component by depth. It lists the start only at the end of a cycle, whose length comes second."""
    again = reached.get(start)
    groups = reached.groups(["distance"]) if len(reached) else []  # far faster than values(), which makes a dict each
    return {key["distance"]: nodes for key, nodes in groups}, again["distance"] if again else None
