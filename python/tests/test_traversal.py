"""Traversals in order of time, and traversals that keep to some edges."""

import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import grpc
import networkx as nx
import pytest
from mock_server import client_of

import yoregraph as yg
from yoregraph._proto import yoregraph_pb2 as pb


def day(n: int) -> datetime:
    return datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=n)


@pytest.fixture
def payments(g: yg.Graph) -> list[yg.Row]:
    rng = random.Random(1)
    pairs = [(str(rng.randrange(25)), str(rng.randrange(25))) for _ in range(150)]
    rows = [yg.Row(*pair, {"amount": rng.randrange(100)}, at=day(rng.randrange(1, 40))) for pair in pairs]
    g.load(rows, parallel=True)
    return rows


def reach_in_order(rows: list[yg.Row], start: str, since: datetime) -> dict[str, tuple[int, datetime]]:
    """Return each vertex's fewest hops and earliest arrival, by allowing one more hop in each round."""
    best = {start: (0, since)}
    for depth in range(1, 26):
        before = dict(best)
        for row in rows:
            if row.source in before and before[row.source][1] < row.at:
                hops, arrived = best.get(row.target, (depth, row.at))
                best[row.target] = (hops, min(arrived, row.at))
    return best


def test_chronological_reads_agree_with_a_model(g: yg.Graph, payments: list[yg.Row]) -> None:
    want = reach_in_order([row for row in payments if row.props["amount"] >= 20], "3", day(3))
    asked: Any = {"chronological": True, "since": day(3), "where": ("amount", ">=", 20)}
    assert 5 < len(want) < g.count("3")
    assert {v.key: (v.depth, v.arrived) for v in g.bfs("3", **asked)} == want
    assert g.count("3", **asked) == len(want)
    for target in {row.target for row in payments} - {"3"}:
        path = g.path("3", target, **asked)
        assert path.arrived == (want[target][1] if target in want else None)
        assert [(hop.source, hop.target) for hop in path.hops] == list(pairwise(path))
        assert all(a.at < b.at for a, b in pairwise(path.hops))
        assert all(g.at(hop.at).edge(hop.source, hop.target, key=hop.key) == hop for hop in path.hops)
    assert [v.arrived for v in g.bfs("3", radius=0, chronological=True)] == [None]


def test_filters_agree_with_networkx(g: yg.Graph, payments: list[yg.Row]) -> None:
    def model(last: int) -> Any:
        graph = nx.MultiDiGraph()
        graph.add_node("3")
        passing = [row for row in payments if day(5) < row.at <= day(last) and 10 < row.props["amount"] < 80]
        graph.add_edges_from((row.source, row.target) for row in passing)
        return graph

    where = [("amount", ">", 10), ("amount", "<", 80.0)]
    only: Any = {"since": day(5), "until": day(30), "where": where}
    want = nx.single_source_shortest_path_length(model(30), "3")
    assert len(want) > 5
    with g.transaction() as tx:
        tx.add_vertex("elsewhere")
        for reader in (g, tx):
            assert {v.key: v.depth for v in reader.bfs("3", **only)} == want
            assert reader.count("3", **only | {"where": iter(where)}) == len(want)
            assert len(list(reader.neighbors("3", **only))) == model(30).out_degree("3")
        tx.rollback()
    assert g.degree("3", direction="in", **only) == model(30).in_degree("3")
    assert {target: len(g.path("3", target, **only)) - 1 for target in want} == want
    came = g.diff(day(15), "3", added_since=day(5), added_until=day(30), where=where)
    assert {c.element.key for c in came} == want.keys() - {"3"} - nx.descendants(model(15), "3")


def test_bad_filters(g: yg.Graph) -> None:
    for where in ("amount>1", ("amount", "!=", 1), ("amount", ">"), ("amount", "=", None), {"amount": 1}, 7):
        with pytest.raises(yg.InvalidError):
            g.bfs("a", where=where)
    with pytest.raises(TypeError, match="wehre"):
        g.bfs("a", wehre=())


def test_a_resumed_chronological_bfs_starts_from_the_same_time() -> None:
    asked = []

    def bfs(request: pb.BFSRequest, context: grpc.ServicerContext) -> Iterator[pb.BFSResponse]:
        asked.append(request.since.seconds)
        yield pb.BFSResponse(since={"seconds": 7}, page=pb.Page(last=len(asked) == 2))
        context.abort(grpc.StatusCode.UNAVAILABLE, "the connection broke")

    with client_of(Version=lambda *_: pb.VersionResponse(cluster_version=2), BFS=bfs) as db:
        list(db.graph().bfs("a", chronological=True))
    assert asked == [0, 7]
