"""Dates, times and durations as values."""

import copy
import pickle
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import yoregraph as yg
from yoregraph import Temporal

PARIS = ZoneInfo("Europe/Paris")
INDIA = timezone(timedelta(hours=5, minutes=30))

NATIVE = [
    (date(2020, 3, 14), "2020-03-14"),
    (date.min, "0001-01-01"),
    (time(10, 30), "10:30:00"),
    (time(10, 30, 0, 250, INDIA), "10:30:00.00025+05:30"),
    (datetime(2020, 3, 14, 10, 30), "2020-03-14T10:30:00"),
    (datetime.max, "9999-12-31T23:59:59.999999"),
    (datetime(2020, 3, 14, tzinfo=UTC), "2020-03-14T00:00:00Z"),
    (datetime(2020, 3, 14, tzinfo=INDIA), "2020-03-14T00:00:00+05:30"),
    (datetime(2020, 10, 25, 2, 30, tzinfo=PARIS), "2020-10-25T02:30:00+02:00[Europe/Paris]"),
    (datetime(2020, 10, 25, 2, 30, tzinfo=PARIS, fold=1), "2020-10-25T02:30:00+01:00[Europe/Paris]"),
    (datetime(1800, 1, 1, tzinfo=PARIS), "1800-01-01T00:00:00+00:09:21[Europe/Paris]"),
    (
        yg.Time.parse("2020-03-14T00:00:00.000000001Z").astimezone(PARIS),
        "2020-03-14T01:00:00.000000001+01:00[Europe/Paris]",
    ),
    (timedelta(), "PT0S"),
    (timedelta(days=1, hours=12, microseconds=5), "P1DT12H0.000005S"),
    (timedelta(seconds=-0.5), "PT-0.5S"),
    (-timedelta(days=2, minutes=90), "P-2DT-1H-30M"),
]
BEYOND = [
    Temporal("date", "+10000-01-01"),
    Temporal("date", "0000-01-01"),
    Temporal("local_time", "10:30:00.000000001"),
    Temporal("time", "10:30:00.000000001Z"),
    Temporal("local_datetime", "2020-03-14T10:30:00.000000001"),
    Temporal("datetime", "-0044-03-15T12:00:00Z"),
    Temporal("duration", "P1Y6M"),
    Temporal("duration", "P1MT1M"),
    Temporal("duration", "PT0.000000001S"),
]


@pytest.fixture
def typed(cluster: Any, g: yg.Graph) -> Iterator[yg.Graph]:
    """The graph `g`, through a client that asks for objects."""
    with yg.connect(cluster.addresses, datetimes=True) as db:
        yield db.graph(g.name)


def describe(value: Any) -> tuple[Any, ...]:
    """Return more than == compares."""
    return type(value), str(value), getattr(value, "tzinfo", None), getattr(value, "fold", 0)


def test_values_come_back_as_text_or_as_they_were(g: yg.Graph, typed: yg.Graph) -> None:
    values = [value for value, _ in NATIVE] + BEYOND
    g.add_vertex("a", {"all": values, "text": "2020-03-14"})
    assert g.vertex("a").props["all"] == [text for _, text in NATIVE] + [value.text for value in BEYOND]
    got = typed.vertex("a").props
    assert list(map(describe, got["all"])) == list(map(describe, values))
    assert got["text"] == "2020-03-14"


@pytest.mark.parametrize(("text", "hours"), [("PT36H", 36), ("P1DT-1H", 23), ("PT-24H", -24), ("P1DT24H", 48)])
def test_a_duration_is_written_back_as_it_was_read(g: yg.Graph, typed: yg.Graph, text: str, hours: int) -> None:
    g.add_vertex("a", {"d": Temporal("duration", text)})
    span = typed.vertex("a").props["d"]
    assert span == timedelta(hours=hours)
    g.add_vertex("b", {"d": [span, pickle.loads(pickle.dumps(span)), copy.deepcopy(span), span * 0]})
    assert g.vertex("b").props["d"] == [text, text, text, "PT0S"]


def test_pandas_and_numpy(g: yg.Graph) -> None:
    pairs = [
        (
            pd.Timestamp("2020-03-14T10:30:00.000000001", tz="Europe/Paris"),
            "2020-03-14T10:30:00.000000001+01:00[Europe/Paris]",
        ),
        (pd.Timedelta(-1, "ns"), "PT-0.000000001S"),
        (np.datetime64("2020-03-14"), "2020-03-14"),
        (np.datetime64("2020-03-14T10"), "2020-03-14T10:00:00"),
        (np.timedelta64(90, "m"), "PT1H30M"),
        (np.timedelta64(3, "M"), "P3M"),
        (np.array(["2020-03-14"], "datetime64[ns]"), ["2020-03-14T00:00:00"]),
    ]
    g.add_vertex("a", {"all": [value for value, _ in pairs]})
    assert g.vertex("a").props["all"] == [text for _, text in pairs]


def test_a_table_keeps_its_datetimes_only_for_a_client_that_asks(g: yg.Graph, typed: yg.Graph) -> None:
    at = datetime(2020, 3, 14, 10, 30, tzinfo=PARIS)
    frame = pd.DataFrame({"source": "a", "target": ["b", "c"], "at": [at, pd.NaT], "wait": [timedelta(1), pd.NaT]})
    g.load(frame)
    assert typed.edge("a", "b").props == {"at": "2020-03-14T09:30:00.000000000Z", "wait": timedelta(1)}
    typed.load(frame)
    assert describe(typed.edge("a", "b").props["at"]) == describe(at)
    assert typed.edge("a", "c").props == {}


def test_every_read_gives_objects(typed: yg.Graph) -> None:
    props = {"day": date(2020, 3, 14)}
    before = typed.add_vertex("a", props)
    typed.add_edge("a", "b", props)
    with typed.transaction() as tx:
        tx.update_vertex("b", props)
        assert tx.vertex("b").props == props
    assert [v.props for v in typed.bfs("a", with_props=True)] == [props, props]
    assert next(typed.history("a", "b")).element.props == props
    assert list(typed.now().changes(before))[-1].changes[0].element.props == props


def test_they_are_found_and_sorted_as_times(g: yg.Graph) -> None:
    # As text, the order would be the reverse.
    g.add_edge("a", "early", {"at": datetime(2020, 1, 1, 12, tzinfo=INDIA)})
    g.add_edge("a", "late", {"at": datetime(2020, 1, 1, 8, tzinfo=UTC)})
    g.create_index("at", edges=True)
    between = datetime(2020, 1, 1, 7, tzinfo=UTC)
    assert [e.target for e in g.neighbors("a", order_by="at")] == ["early", "late"]
    assert [e.target for e in g.find_edges("at", min=between)] == ["late"]
    assert [e.target for e in g.neighbors("a", where=("at", "<", between))] == ["early"]


def test_bad_values(g: yg.Graph) -> None:
    for value in (pd.NaT, np.timedelta64("NaT", "s"), time(1, tzinfo=PARIS), Temporal("date", "2020-02-30")):
        with pytest.raises(yg.InvalidError, match="when"):
            g.add_vertex("a", {"when": value})
    with pytest.raises(yg.InvalidError, match="local_time"):
        Temporal("moment", "10:30")
