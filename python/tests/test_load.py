from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import yoregraph as yg


def test_dataframe(g):
    times = pd.to_datetime(["2020-01-01T00:00:00.000000001"] * 3)
    frame = pd.DataFrame(
        {
            "source": [1, 2, 2**60],
            "target": [2, 3, None],
            "t": times,
            "w": np.array([0.5, np.nan, 1], "float32"),
            "key": pd.array([None, 4, None], "Int64"),
            "seen": [times[0], pd.NaT, pd.NaT],
        }
    )
    assert g.load(frame, time="t").rows == 3
    assert {(e.source, e.target): e.props for e in g.edges()} == {
        ("1", "2"): {"w": 0.5, "seen": "2020-01-01T00:00:00.000000001Z"},
        ("2", "3"): {"key": 4},
    }
    assert g.vertex(str(2**60)).props == {"w": 1}
    assert next(g.history("1", "2")).at.ns == times[0].value
    assert g.to_networkx()["2"]["3"][""] == {"key": 4}


def test_numpy_values(g):
    g.load([(np.int64(1), np.str_("b"), {"b": np.bool_(True), "i": np.uint8(3), "l": np.arange(2)})])
    assert repr(g.edge("1", "b").props) == "{'b': True, 'i': 3, 'l': [0, 1]}"


def test_history(g):
    days = [datetime(2020, 1, day, tzinfo=UTC) for day in (1, 2, 3)]
    g.load([yg.Row("a", "b", at=days[0]), yg.Row("b", at=days[1], delete=True), yg.Row("a", "b", at=days[2])])
    assert [g.at(day).count("a") for day in days] == [2, 1, 2]


def test_rows_at_one_time_keep_their_order(g):
    at = datetime(2020, 1, 1, tzinfo=UTC)
    edge = yg.Row("a", "b", at=at)
    g.load([edge, yg.Row("a", "b", at=at, delete=True), yg.Row("c", at=at, delete=True), edge])
    assert g.count("a") == 2


def test_a_failed_load_leaves_no_graph(g):
    with pytest.raises(yg.InvalidError, match="row 2"):
        g.load([("a", "b"), ("a", 1.5)])
    assert g.load([("c", "d")]).created


def test_the_last_row_wins(g):
    for n in (1, 2):  # into a new graph, and into one that exists
        g.load([("a", "b", {"w": None}), ("a", "b", {"w": n})])
        assert g.edge("a", "b").props == {"w": n}
