"""How a load reads its time column."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import pytest

import yoregraph as yg

NOON = datetime(2023, 11, 26, 12, tzinfo=UTC)


def load_times(g: yg.Graph, cells: list[object], **options: Any) -> list[datetime]:
    g.load(({"source": "a", "target": str(n), "t": cell} for n, cell in enumerate(cells)), time="t", **options)
    return [next(g.history("a", str(n))).at for n in range(len(cells))]


@pytest.mark.parametrize(
    ("unit", "cell", "want"),
    [
        ("ms", "1701011200000", datetime(2023, 11, 26, 15, 6, 40, tzinfo=UTC)),
        ("ms", " 1701000000000 ", NOON),
        ("ms", 1701000000000, NOON),
        ("ns", "1701000000000000001", yg.Time.from_ns(1701000000000000001)),
        ("s", "20240101", datetime(1970, 8, 23, 6, 15, 1, tzinfo=UTC)),
        ("ms", "2023-11-26T12:00:00Z", NOON),
        (None, "1701000000", NOON),
        (None, "1701000000.25", NOON.replace(microsecond=250_000)),
        (None, Decimal("1701000000.25"), NOON.replace(microsecond=250_000)),
        (None, "-86400", datetime(1969, 12, 31, tzinfo=UTC)),
        (None, "20240101", datetime(2024, 1, 1, tzinfo=UTC)),
        (None, "20231126T120000Z", NOON),
        (None, "2023-11-26 14:00:00 +0200", NOON),
    ],
)
def test_a_cell_has_one_meaning(g: yg.Graph, unit: str | None, cell: object, want: datetime) -> None:
    assert load_times(g, [cell], time_unit=unit) == [want]


@pytest.mark.parametrize(
    ("cells", "advice"),
    [
        (["1701011200000"], "check time_unit"),
        (["20231126120000"], "check time_unit"),
        (["20240131", "20240132"], "row 2.*give time_unit"),
        (["1.70101E+12"], "is not a time"),
    ],
)
def test_what_could_be_misread_is_refused(g: yg.Graph, cells: list[object], advice: str) -> None:
    with pytest.raises(yg.InvalidError, match=advice):
        load_times(g, cells)


@pytest.mark.parametrize("text", ["1701011200000", "2024-01-01+02:00", "2024-01-01-05", "2024-01-01T12:30.5"])
def test_parse_takes_only_iso_8601(text: str) -> None:
    with pytest.raises(yg.InvalidError, match="is not a time"):
        yg.Time.parse(text)


@pytest.mark.parametrize("separator", "Tt_ -/:")
def test_parse_takes_the_usual_separators(separator: str) -> None:
    assert yg.Time.parse(f"2024-05-01{separator}12:00:00").ns == 1714564800 * 10**9
