"""What outlives its graph must not read the next graph of that name."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import pytest

import yoregraph as yg

SINCE, AT = datetime(2020, 1, 1, tzinfo=UTC), datetime(2020, 1, 2, tzinfo=UTC)
READS: dict[str, Callable[[yg.Snapshot, str], object]] = {
    "vertex": lambda s, key: s.vertex(key),
    "edge": lambda s, key: s.edge(key, "b"),
    "degree": lambda s, key: s.degree(key),
    "count": lambda s, key: s.count(key),
    "path": lambda s, key: s.path(key, "b"),
    "neighbors": lambda s, key: list(s.neighbors(key)),
    "bfs": lambda s, key: list(s.bfs(key)),
    "history": lambda s, key: list(s.history(key)),
    "diff": lambda s, key: list(s.diff(SINCE, key)),
    "vertices": lambda s, _: list(s.vertices()),
    "edges": lambda s, _: list(s.edges()),
    "find": lambda s, _: list(s.find(label="L")),
    "find_edges": lambda s, _: list(s.find_edges("w")),
    "changes": lambda s, _: list(s.changes(SINCE)),
    "to_networkx": lambda s, _: s.to_networkx(),
}


def fill(g: yg.Graph) -> None:
    """Make an event-timed graph, so that each graph of that name has an answer at the same time."""
    g.load([yg.Row("a", "b", {"w": 1}, at=AT)])
    g.create_index("w", edges=True)


def test_snapshots(db: yg.Client, g: yg.Graph) -> None:
    assert {name for name in dir(yg.Snapshot) if not name.startswith("_")} == {*READS, "name", "time"}
    fill(g)
    old = [g.now()]
    for read in READS.values():
        old += [g.at(AT), g.at(AT)]
        read(old[-2], "a")
        with suppress(yg.VertexNotFoundError, yg.EdgeNotFoundError):
            read(old[-1], "missing")
    asked_early = g.at(AT)
    not_begun = asked_early.edges()
    asked_early.vertex("a")

    db.drop_graph(g.name)
    fill(g)

    for read in READS.values():
        for snapshot in old:
            with pytest.raises(yg.GraphNotFoundError):
                read(snapshot, "a")
        read(g.at(AT), "a")
    with pytest.raises(yg.GraphNotFoundError):
        next(not_begun)


def test_tokens_and_transactions(db: yg.Client, g: yg.Graph) -> None:
    fill(g)
    token = next(g.watch(SINCE)).token
    transactions = [g.transaction(), g.transaction("read committed")]

    db.drop_graph(g.name)
    fill(g)

    with pytest.raises(yg.GraphNotFoundError):
        next(g.watch(token))
    for tx in transactions:
        with pytest.raises(yg.GraphNotFoundError):
            tx.vertex("a")
        with pytest.raises(yg.GraphNotFoundError), tx:
            tx.add_vertex("c")
    assert sorted(v.key for v in g.vertices()) == ["a", "b"]
