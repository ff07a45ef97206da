import copy
import pickle
import random
from datetime import UTC, datetime, timedelta, timezone

import networkx as nx
import pytest

import yoregraph as yg

T0 = yg.Time.parse("2004-05-01T00:00:00.123456789Z")


def test_time_keeps_nanoseconds():
    day = timedelta(days=1)
    moved = T0.astimezone(timezone(timedelta(hours=2)))
    for same in (pickle.loads(pickle.dumps(T0)), copy.deepcopy(T0), day + T0 - day, moved, yg.Time.parse(str(moved))):
        assert (same.ns, hash(same)) == (1083369600123456789, hash(T0))
    assert datetime(2004, 5, 1, 0, 0, 0, 123456, UTC) < T0 < yg.Time.from_ns(T0.ns + 1)
    assert str(yg.Time.from_ns(-1)) == "1969-12-31T23:59:59.999999999Z"


def test_own_times(g):
    assert g.add_vertex("a", {"n": 2}, at=T0, writer=2) == T0
    g.add_vertex("a", {"n": 1}, at=T0, writer=1)
    assert g.at(T0).vertex("a").props == {"n": 2}
    with pytest.raises(yg.VertexNotFoundError):
        g.at(yg.Time.from_ns(T0.ns - 1)).vertex("a")
    with pytest.raises(yg.TooEarlyError) as early:
        g.add_vertex("a", {"m": 1}, at=T0)
    assert early.value.retryable and early.value.time > T0
    g.add_vertex("a", {"m": 1}, at=T0, backfill=True)
    assert g.vertex("a").props == {"n": 2, "m": 1}


def test_values_and_conditions(g):
    props = {"b": False, "i": -(2**63), "f": 0.5, "s": "", "y": b"\xff", "l": [1, ["x"], []]}
    first = g.add_vertex("a", props)
    assert g.vertex("a").props == props
    g.update_vertex("a", {"s": None})
    assert "s" not in g.vertex("a").props
    with pytest.raises(yg.ElementExistsError):
        g.add_vertex("a", if_absent=True)
    with pytest.raises(yg.ConflictError):
        g.add_vertex("a", if_unchanged_since=first)
    keyless, _ = g.new_vertex()
    g.add_edge("a", keyless)
    assert g.path("a", keyless) == ["a", keyless]


def test_bad_input(g):
    for props in ({"n": 2**63}, {"n": {}}, {"n": "\ud800"}, {1: 1}):
        with pytest.raises(yg.InvalidError):
            g.add_vertex("a", props)
    for call in (lambda: g.add_vertex(7), lambda: g.at(datetime(2020, 1, 1)), lambda: g.bfs("a", direction="up")):
        with pytest.raises(yg.InvalidError):
            call()
    with pytest.raises(TypeError):
        g.add_vertex("a", if_abesnt=True)


def test_catalogue(db, g):
    db.create_graph(g.name, retention=timedelta(days=1))
    with pytest.raises(yg.GraphExistsError):
        db.create_graph(g.name)
    g.set_retention(None)
    assert [info.retention for info in db.graphs() if info.name == g.name] == [None]
    g.create_index("n")
    assert g.indexes() == [yg.Index("n")]
    g.drop_index("n")
    first, second = g.add_vertex("a"), g.add_vertex("b")
    assert [m.at for m in g.at(second).changes(first)] == [second]
    g.forget_before(second)
    with pytest.raises(yg.TooOldError):
        g.at(first).vertex("a")
    db.drop_graph(g.name)
    with pytest.raises(yg.GraphNotFoundError):
        g.now()


@pytest.mark.parametrize("direction", ["out", "in", "both"])
def test_bfs_agrees_with_networkx(g, direction):
    model = nx.relabel_nodes(nx.gnm_random_graph(120, 260, seed=1, directed=True), str)
    g.load([*model.edges, *map(yg.Row, model)])

    def check(reader):
        judge = {"out": model, "in": model.reverse(), "both": model.to_undirected()}[direction]
        for start, radius in zip(sorted(model), [None, 0, 2, 4], strict=False):
            want = nx.single_source_shortest_path_length(judge, start, radius)
            assert {v.key: v.depth for v in reader.bfs(start, radius=radius, direction=direction)} == want
            assert reader.count(start, radius=radius, direction=direction) == len(want)
        assert {(e.source, e.target) for e in reader.edges()} == set(model.edges)
        assert {v.key for v in reader.vertices()} == set(model)

    check(g)
    rng = random.Random(2)
    with g.transaction() as tx:
        for _ in range(15):
            edge, vertex = rng.choice(sorted(model.edges)), rng.choice(sorted(model))
            new = str(rng.randrange(130)), str(rng.randrange(130))
            tx.delete_edge(*edge)
            model.remove_edge(*edge)
            tx.delete_vertex(vertex)
            model.remove_node(vertex)
            tx.add_edge(*new)
            model.add_edge(*new)
        check(tx)
    check(g)


def test_graphml_keeps_text(cluster, g, tmp_path):
    texts = ["</node>", "=1+1", "007", '<a b="&amp;">']
    for text in texts:
        g.add_vertex(text, {"note": text})
        g.add_edge(text, texts[0], {"note": text})
    cluster.cli("-graph", g.name, "export", tmp_path / "g.graphml")
    for read in (nx.read_graphml(tmp_path / "g.graphml"), g.to_networkx()):
        assert dict(read.nodes(data="note")) == {text: text for text in texts}
        assert set(read.edges(data="note")) == {(text, texts[0], text) for text in texts}
