"""Edges that differ only in their keys."""

import random
import time
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import grpc
import networkx as nx
import pandas as pd
import pytest
from mock_server import client_of, refuse

import yoregraph as yg
from yoregraph import _chunk
from yoregraph._proto import yoregraph_pb2 as pb

START = datetime(2020, 1, 1, tzinfo=UTC)


def second_version(*_: Any) -> pb.VersionResponse:
    return pb.VersionResponse(cluster_version=2)


def stored(g: yg.Reader) -> dict[tuple[Any, ...], dict[str, Any]]:
    return {(e.source, e.target, e.type, e.key): e.props for e in g.edges()}


def test_each_call_names_one_edge(g: yg.Graph) -> None:
    before = g.add_edge("a", "b", {"n": 1}, key="one")
    drawn, _ = g.new_edge("a", "b", {"n": 2})
    g.update_edge("a", "b", {"n": 3}, key="one")
    with pytest.raises(yg.EdgeNotFoundError) as missing:
        g.edge("a", "b")
    assert sorted(missing.value.edge_keys) == sorted(["one", drawn])

    g.add_edge("a", "b", {"n": 4})
    assert {e.key: e.props["n"] for e in g.neighbors("b", direction="in")} == {"one": 3, drawn: 2, "": 4}
    last = g.delete_edge("a", "b", key="one")
    assert (g.degree("a"), g.edge("a", "b", key=drawn).props) == (2, {"n": 2})
    assert [c.kind for c in g.history("a", "b", key="one")] == ["added", "changed", "removed"]
    assert {c.element.key: c.kind for c in g.diff(before)} == {"one": "removed", drawn: "added", "": "added"}
    assert [c.element.key for m in g.at(last).changes(before) for c in m.changes] == [drawn, "one", "", "one"]
    with pytest.raises(yg.InvalidError):
        g.history("a", key="one")
    with pytest.raises(yg.InvalidError):
        g.add_edge("a", "b", key=7)


def test_transactions_conflict_only_over_the_same_key(g: yg.Graph) -> None:
    for key in "kl":
        g.add_edge("a", "b", {"n": 0}, key=key)

    def commit_after_a_write_to(key: str) -> None:
        with g.transaction("serializable") as tx:
            tx.edge("a", "b", key="k")
            drawn = tx.new_edge("c", "d", {"n": 1})
            assert tx.edge("c", "d", key=drawn).props == {"n": 1}
            tx.update_edge("c", "d", {"n": 2}, key=drawn)
            g.update_edge("a", "b", {"n": 1}, key=key)

    commit_after_a_write_to("l")
    with pytest.raises(yg.ConflictError):
        commit_after_a_write_to("k")
    assert [e.props for e in g.neighbors("c")] == [{"n": 2}]


def test_a_new_edge_is_added_once_under_one_request_id(db: yg.Client, g: yg.Graph) -> None:
    request_id = db.new_request_id()
    assert g.new_edge("a", "b", request_id=request_id) == g.new_edge("a", "b", request_id=request_id)
    g.new_edge("a", "b")
    assert g.degree("a") == 2


def test_a_retry_after_an_unknown_outcome_has_the_same_key() -> None:
    sent = []

    def write(request: pb.WriteRequest, context: grpc.ServicerContext) -> pb.WriteResponse:
        sent.append(request)
        if len(sent) == 1:  # the client's clock is far off, so it draws another ID
            refuse(context, "OUTCOME_UNKNOWN", time={"seconds": int(time.time()) + 3600})
        if len(sent) == 2:
            refuse(context, "OUTCOME_UNKNOWN")
        return pb.WriteResponse()

    with client_of(Version=second_version, Write=write) as db:
        with pytest.raises(yg.OutcomeUnknownError) as unknown:
            db.graph().new_edge("a", "b")
        key, _ = db.graph().new_edge("a", "b", request_id=unknown.value.request_id)
    assert sent[0] != sent[1] == sent[2]
    assert key == sent[1].mutation.edge.key


def test_a_resumed_stream_tells_parallel_edges_apart() -> None:
    attempts = ["kl", "jkl"]

    def scan(_: pb.ScanRequest, context: grpc.ServicerContext) -> Iterator[pb.ScanResponse]:
        yield pb.ScanResponse(edges=[pb.Edge(key=key) for key in attempts.pop(0)], page=pb.Page(last=not attempts))
        context.abort(grpc.StatusCode.UNAVAILABLE, "the connection broke")

    with client_of(Scan=scan) as db, pytest.raises(yg.UnavailableError, match="broke off"):
        list(db.graph().edges())


def test_loads_keep_every_row(db: yg.Client, g: yg.Graph, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_chunk, "_MAX_ROWS", 16)
    frame = pd.DataFrame({"source": "a", "target": ["b", "c"] * 25, "id": range(50), "amount": range(50)})
    assert db.graph(g.name + "merged").load(frame).merged == 48

    assert [g.load(frame, edge_key="id").merged for _ in range(2)] == [0, 50]
    assert stored(g) == {("a", "bc"[n % 2], "", str(n)): {"amount": n} for n in range(50)}

    assert [g.load(frame, parallel=True).edges for _ in range(2)] == [100, 150]
    assert Counter(e.props["amount"] for e in g.edges()) == dict.fromkeys(range(50), 3)
    assert g.load([("a", "b", {"gone": None}), yg.Row("a", labels="L")] * 2, parallel=True).edges == 152


def test_a_parallel_load_refuses_keys_and_deletes(g: yg.Graph) -> None:
    for row in (yg.Row("a", "b", key="k"), yg.Row("a", "b", at=START, delete=True)):
        with pytest.raises(yg.InvalidError, match="row 1: a parallel load"):
            g.load([row], parallel=True)
    with pytest.raises(yg.InvalidError, match="give one"):
        g.load([], parallel=True, edge_key="id")
    with pytest.raises(yg.InvalidError, match="a vertex cannot have an edge's key"):
        g.load([yg.Row("a", key="k")])


@pytest.mark.parametrize("seed", range(6))
def test_a_loaded_history_agrees_with_a_model(db: yg.Client, g: yg.Graph, monkeypatch: Any, seed: int) -> None:
    rng = random.Random(seed)
    monkeypatch.setattr(_chunk, "_MAX_ROWS", rng.choice([7, 1000]))
    if seed % 2:
        db.create_graph(g.name, event_timed=True)
    rows = []
    model: dict[tuple[Any, ...], dict[str, Any]] = {}
    states = {}
    for step in range(240):
        at = START + timedelta(seconds=step // 12)  # many rows share a time, so their order counts
        name = (rng.choice("ab"), rng.choice("bc"), rng.choice(["", "t"]), rng.choice(["", "k"]))
        props = rng.choice([{}, {}, {"n": step}, {"s": f"x{step % 3}"}, {"n": None}])
        delete = step > 20 and rng.random() < 0.35
        rows.append(yg.Row(*name[:2], None if delete else props, name[2], at, delete=delete, key=name[3]))
        if delete:
            model.pop(name, None)
        else:
            model[name] = {p: value for p, value in (model.get(name, {}) | props).items() if value is not None}
        if rng.random() < 0.04:
            rows.append(yg.Row(name[1], at=at, delete=True))
            model = {edge: kept for edge, kept in model.items() if name[1] not in edge[:2]}
        states[at] = dict(model)
    g.load(rows)
    for at, want in states.items():
        assert stored(g.at(at)) == want, at


def test_a_multigraph_goes_in_and_out_with_its_keys(g: yg.Graph) -> None:
    given = nx.MultiDiGraph()
    given.add_nodes_from([("alone", {":LABEL": ["L"], "age": 3})])
    given.add_edges_from([("a", "b", "k", {"key": 1}), ("a", "b", {"n": 2}), ("b", "a", "k", {}), ("a", "a", {})])
    assert g.load(given).edges == g.load(given.edges(keys=True, data=True)).edges == 4
    copy = g.to_networkx()
    assert set(copy.edges(keys=True)) == {(u, v, str(key)) for u, v, key in given.edges(keys=True)}
    assert copy["a"]["b"]["k"] == {"key": 1, ":TYPE": "", ":EDGE_KEY": "k"}
    assert dict(copy.nodes(data=True)) == dict(given.nodes(data=True))


def test_a_copy_loses_no_edge_whose_name_is_taken(db: yg.Client, g: yg.Graph) -> None:
    names = [(u, v, kind, key) for u, v in ("ab", "ba") for kind in ("", "x", "y") for key in ("", "x")]
    g.load(yg.Row(u, v, {"n": n}, kind, key=key) for n, (u, v, kind, key) in enumerate(names))
    for directed, kind in ((True, nx.MultiDiGraph), (False, nx.MultiGraph)):
        copy = g.to_networkx(directed=directed)
        assert (type(copy), sorted(n for *_, n in copy.edges(data="n"))) == (kind, list(range(12)))
    again = db.graph(g.name + "again")
    again.load(g.to_networkx())
    assert stored(again) == stored(g)


def test_a_graph_without_keys_is_copied_by_type(db: yg.Client, g: yg.Graph) -> None:
    g.load([yg.Row("a", "b", {"n": 1}, "pays"), yg.Row("a", "b")])
    copy = g.to_networkx()
    assert dict(copy["a"]["b"]) == {"pays": {"n": 1}, "": {}}
    again = db.graph(g.name + "again")
    again.load(copy, keys_are_types=True)
    assert stored(again) == stored(g)


def test_attributes_of_a_networkx_graph_as_columns(g: yg.Graph) -> None:
    given = nx.MultiGraph([(1, 2, {"t": 60, "id": "x", "kind": "pays"}), (1, 2, {"t": 30, "id": "y", "kind": "pays"})])
    given.add_node(3, size=1)
    g.load(given, time="t", edge_key="id", type="kind")
    early = g.at(datetime.fromtimestamp(30, UTC))
    assert (stored(early), early.vertex("3").props) == ({("1", "2", "pays", "y"): {}}, {"size": 1})
    assert g.degree("1") == 2


def test_a_networkx_graph_is_never_collapsed(g: yg.Graph) -> None:
    clashing = nx.MultiDiGraph([("a", "b", 0, {}), ("a", "b", "0", {})])
    with pytest.raises(yg.InvalidError, match="parallel=True"):
        g.load(clashing)
    with pytest.raises(yg.InvalidError, match="two nodes"):
        g.load(nx.Graph([(1, "1")]))
    assert g.load(clashing, parallel=True).edges == 2
    with pytest.warns(UserWarning, match="keys=True"):
        g.load(clashing.edges(data=True))
