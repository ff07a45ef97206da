"""A server that is too old would ignore a new field, so it must never get one."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Any

import grpc
import pytest
from mock_server import client_of, refuse

import yoregraph as yg
from yoregraph._proto import yoregraph_pb2 as pb

DAY = datetime(2020, 1, 1, tzinfo=UTC)
LARGE = ("amount", ">", 1000)


def in_batch(g: yg.Graph) -> None:
    batch = yg.Batch()
    batch.add_edge("a", "b")
    batch.new_edge("a", "b")
    g.apply(batch)


def read_own_write(g: yg.Graph) -> None:
    tx = g.transaction()
    tx.add_edge("a", "b", key="k")
    tx.edges()


NEW: dict[str, Callable[[yg.Graph], object]] = {
    "add": lambda g: g.add_edge("a", "b", key="k"),
    "new edge": lambda g: g.new_edge("a", "b"),
    "delete": lambda g: g.delete_edge("a", "b", key="k"),
    "get": lambda g: g.edge("a", "b", key="k"),
    "history": lambda g: list(g.history("a", "b", key="k")),
    "batch": in_batch,
    "pending": read_own_write,
    "date": lambda g: g.add_vertex("a", {"born": date(2020, 1, 1)}),
    "date in a list": lambda g: g.add_vertex("a", {"n": 1, "days": [1, [date(2020, 1, 1)]]}),
    "find": lambda g: list(g.find("born", max=DAY)),
    "chronological bfs": lambda g: list(g.bfs("a", chronological=True)),
    "chronological count": lambda g: g.count("a", chronological=True),
    "chronological path": lambda g: g.path("a", "b", chronological=True),
    "since 1970": lambda g: g.count("a", since=datetime(1970, 1, 1, tzinfo=UTC)),
    "until": lambda g: g.path("a", "b", until=DAY),
    "where": lambda g: g.degree("a", where=LARGE),
    "diff": lambda g: list(g.diff(DAY, "a", added_since=DAY)),
    "parallel load": lambda g: g.load([("a", "b")], parallel=True),
    "keyed load": lambda g: g.load([yg.Row("a", "b", key="k")]),
    "keyed delete in a load": lambda g: g.load([yg.Row("a", "b", at=DAY, delete=True, key="k")]),
    "date in a load": lambda g: g.load([("a", "b", {"day": date(2020, 1, 1)})]),
    "date in an event": lambda g: g.load([yg.Row("a", props={"day": date(2020, 1, 1)})]),
}


def unimplemented(_: Any, context: grpc.ServicerContext) -> None:
    context.abort(grpc.StatusCode.UNIMPLEMENTED, "unknown method Version")


@pytest.mark.parametrize("version", [unimplemented, lambda *_: pb.VersionResponse(cluster_version=1)])
def test_an_old_cluster_gets_nothing_new(version: Any) -> None:
    arrived = []

    def note(request: Any, context: grpc.ServicerContext) -> None:
        arrived.append(request)
        refuse(context, "OVERLOADED")

    methods = ("Write", "Commit", "GetEdge", "History", "Scan", "Find", "BFS", "Path", "Neighbors", "Diff", "LoadBatch")
    with client_of(Version=version, **dict.fromkeys(methods, note)) as db:
        for name, call in NEW.items():
            with pytest.raises(yg.InvalidError, match="needs cluster version 2"):
                call(db.graph())
            assert arrived == [], name


def test_the_version_is_asked_only_when_needed_and_until_it_is_reached() -> None:
    versions = [1, 2]
    with client_of(Version=lambda *_: pb.VersionResponse(cluster_version=versions.pop(0))) as db:
        g = db.graph()
        g.add_edge("a", "b", {"day": "2020-01-01"}, type="t", key="")
        g.path("a", "b", since=None, where=[], chronological=False)
        assert versions == [1, 2]
        with pytest.raises(yg.InvalidError, match="an edge's key"):
            g.add_edge("a", "b", key="k")
        g.add_edge("a", "b", key="k")
        g.add_edge("a", "b", key="l")
        assert versions == []


def test_a_lost_version_call_leaves_no_write_in_doubt() -> None:
    answers = [grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.UNIMPLEMENTED]
    with (
        client_of(Version=lambda _, context: context.abort(answers.pop(0), "no")) as db,
        pytest.raises(yg.InvalidError),
    ):
        db.graph().add_edge("a", "b", key="k")
    assert answers == []


@pytest.mark.parametrize("version", [0, 2])
def test_a_load_is_packed_only_for_a_cluster_that_can_read_it(version: int) -> None:
    batches = []

    def note(request: pb.LoadBatchRequest, _: Any) -> pb.LoadBatchResponse:
        batches.append(request)
        return pb.LoadBatchResponse()

    rows = [yg.Row("a", "b", {"n": 1}, "t", DAY), yg.Row("a", "c", at=DAY), yg.Row("a", "c", at=DAY, delete=True)]
    with client_of(BeginLoad=lambda *_: pb.BeginLoadResponse(cluster_version=version), LoadBatch=note) as db:
        db.graph().load(rows)
    (batch,) = batches
    (column,) = batch.columns
    new = {field.name for field, _ in batch.ListFields()} & {"type_cells", "deletes", "ordered"}
    if version == 2:
        assert (len(new), list(batch.deletes), len(batch.events)) == (3, [False, False, True], 0)
        assert (column.cells.data, list(column.values)) == (pb.Value(int_value=1).SerializeToString(), [])
    else:
        assert (new, list(batch.types), len(batch.events)) == (set(), ["t", ""], 1)
        assert column == pb.Column(name="n", values=[pb.Value(int_value=1), pb.Value()])
