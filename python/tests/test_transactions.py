from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

import yoregraph as yg


def test_batch_is_atomic(g):
    g.add_vertex("a")
    batch = yg.Batch()
    batch.add_vertex("b")
    batch.update_vertex("missing")
    with pytest.raises(yg.VertexNotFoundError):
        g.apply(batch)
    assert [v.key for v in g.vertices()] == ["a"]


def test_an_exception_rolls_back(g):
    with pytest.raises(KeyError), g.transaction() as tx:
        tx.add_vertex("a")
        raise KeyError
    assert list(g.vertices()) == []
    with pytest.raises(yg.InvalidError):
        tx.commit()


@pytest.mark.parametrize("level", ["snapshot", "serializable", "read committed"])
def test_isolation(g, level):
    g.add_vertex("a", {"n": 1})
    outcome = pytest.raises(yg.ConflictError) if level == "serializable" else nullcontext()
    with outcome, g.transaction(level) as tx:
        g.update_vertex("a", {"n": 2})
        assert tx.vertex("a").props["n"] == (2 if level == "read committed" else 1)
        tx.add_vertex("b")


def test_update_loses_no_increment(g):
    g.add_vertex("a", {"n": 0})

    def increment(tx):
        tx.update_vertex("a", {"n": tx.vertex("a").props["n"] + 1})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(g.update, [increment] * 20))
    assert g.vertex("a").props["n"] == 20


def test_neighbors_sort_as_the_cluster_does(g):
    g.add_edge("a", "stored", {"w": 2})
    options = {"order_by": "w", "descending": True}
    with g.transaction() as tx:
        for n, value in enumerate([None, True, 1.5, "x", b"x", [1], 7]):
            tx.add_edge("a", str(n), {"w": value})
        seen = [(e.target, e.props) for e in tx.neighbors("a", **options)]
    assert seen == [(e.target, e.props) for e in g.neighbors("a", **options)]
