"""The rows of a bulk load, from whatever form they come in."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from ._model import Props, Texts
from ._time import Time, nanos
from .errors import InvalidError

_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?")


@dataclass(frozen=True, slots=True)
class Row:
    """An edge to add, with its ends if they are missing. With no target, it is about the vertex `source`.

    Either all of a load's rows have their own time `at`, or none does. `delete` ends the element, and needs one.
    """

    source: str
    target: str | None = None
    props: Props | None = None
    type: str = ""
    at: datetime | None = None
    labels: Texts = ()
    remove_labels: Texts = ()
    delete: bool = False
    key: str = ""
    """The edge's key."""


@dataclass(frozen=True, slots=True)
class Columns:
    """Which cells of a record are not properties, and whether a property that is a datetime stays one."""

    source: str
    target: str | None
    type: str | None
    time: str | None
    time_unit: str | None
    edge_key: str | None
    datetimes: bool


def rows_of(data: Any, columns: Columns) -> Iterator[Row]:
    records = Records(columns)
    for item in _records(data):
        if isinstance(item, Row):
            yield item
        elif isinstance(item, Mapping):
            yield records.row(item)
        elif _is_edge_tuple(item):
            if columns.time or columns.type or columns.edge_key:
                raise InvalidError("a tuple has no time, type or key column; use a Row or a mapping")
            props = item[-1] if len(item) > 2 else None
            yield Row(key_of(item[0]), key_of(item[1]), props, key=key_of(item[2]) if len(item) == 4 else "")
        else:
            raise InvalidError(
                f"{item!r} is not a Row, a mapping, (source, target), (source, target, props) "
                "or (source, target, key, props)"
            )


def _is_edge_tuple(item: Any) -> bool:
    """Return whether an item is (source, target), (source, target, props) or (source, target, key, props)."""
    if not isinstance(item, tuple | list):
        return False
    return len(item) == 2 or (len(item) in (3, 4) and isinstance(item[-1], Mapping))


def _records(data: Iterable[Any]) -> Iterable[Any]:
    pandas = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    if pandas is None or not isinstance(data, pandas.DataFrame):
        return data
    names = [str(name) for name in data.columns]
    if len(set(names)) < len(names):
        raise InvalidError("two columns have one name; rename one")
    return (dict(zip(names, cells, strict=True)) for cells in data.itertuples(index=False, name=None))


def _absent(cell: Any) -> bool:
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return True
    return (isinstance(cell, Real) or _is_numpy_time(cell)) and bool(cell != cell)  # NaN or NaT


def _is_numpy_time(cell: Any) -> bool:
    return type(cell).__name__ == "datetime64"


class Records:
    """Reads the rows that come as cells with names."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.time = _TimeColumn(columns.time_unit).read

    def row(self, record: Mapping[str, Any]) -> Row:
        cells = dict(record)
        source = _take(cells, self.columns.source, record)
        target = _take(cells, self.columns.target, record)
        return self._row(key_of(source), None if _absent(target) else key_of(target), cells, record)

    def edge(self, source: str, target: str, record: Mapping[str, Any]) -> Row:
        """Read a record that does not hold its own ends."""
        return self._row(source, target, dict(record), record)

    def props(self, cells: Mapping[str, Any]) -> Props:
        as_text = not self.columns.datetimes
        return {
            name: str(_calendar_time(cell))
            if as_text and (isinstance(cell, datetime) or _is_numpy_time(cell))
            else cell
            for name, cell in cells.items()
            if not _absent(cell)
        }

    def _row(self, source: str, target: str | None, cells: dict[str, Any], record: Mapping[str, Any]) -> Row:
        kind = _take(cells, self.columns.type, record)
        time = _take(cells, self.columns.time, record)
        key = _take(cells, self.columns.edge_key, record)
        return Row(
            source,
            target,
            self.props(cells),
            "" if _absent(kind) else key_of(kind),
            None if self.columns.time is None else self.time(time),
            key="" if _absent(key) else key_of(key),
        )


def _take(cells: dict[str, Any], column: str | None, record: Mapping[str, Any]) -> Any:
    """Remove a column's cell from those that are left of a record, and return it."""
    if column is None:
        return None
    if column not in cells:
        raise InvalidError(f"there is no column {column!r}; the columns are {list(record)}")
    return cells.pop(column)


def key_of(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if _absent(cell):
        raise InvalidError("a key is missing")
    if isinstance(cell, Integral):
        return str(cell)
    # In pandas, one empty cell turns a column of integers into floats. Those are exact below 2**53.
    if isinstance(cell, Real) and float(cell).is_integer() and abs(float(cell)) < 2**53:
        return str(int(float(cell)))
    raise InvalidError(f"the key {cell!r} is neither text nor an exact integer; convert its column to text")


def _calendar_time(cell: Any) -> Time:
    """Read a datetime, a date or ISO 8601."""
    if isinstance(cell, datetime):
        return Time.from_ns(nanos(cell if cell.tzinfo else cell.replace(tzinfo=UTC)))
    if isinstance(cell, str | date) or _is_numpy_time(cell):
        return Time.parse(str(cell).strip())
    raise InvalidError(f"{cell!r} is not a time")


class _TimeColumn:
    """Reads the rows' own times. A number is a Unix time, whether or not it comes as text."""

    def __init__(self, unit: str | None) -> None:
        if unit is not None and unit not in _UNITS:
            raise InvalidError(f"{unit!r} is no time unit; use one of {', '.join(_UNITS)}")
        self._unit = unit
        self._a_date = ""  # a text of digits that has been read as a date
        self._a_number = ""  # and one that has been read as a Unix time

    def read(self, cell: Any) -> Time:
        if _absent(cell):
            raise InvalidError("its time is missing; give every row one")
        if isinstance(cell, str) and _NUMBER.fullmatch(cell.strip()):
            return self._from_digits(cell.strip())
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            return self._from_number(str(cell))
        return _calendar_time(cell)

    def _from_digits(self, text: str) -> Time:
        """Read a text of digits. With no unit, 20240501 is a date, and then no other text may be a Unix time."""
        day = None
        if self._unit is None and len(text) == len("20240501"):
            with suppress(InvalidError):
                day = Time.parse(text)
        if day is None:
            self._a_number = text
        else:
            self._a_date = text
        if self._a_date and self._a_number:
            raise InvalidError(
                f"the time {self._a_date!r} looks like a date, and {self._a_number!r} does not; "
                "give time_unit if they are Unix times, or write dates as 2024-05-01"
            )
        return day or self._from_number(text)

    def _from_number(self, number: str) -> Time:
        try:
            return Time.from_ns(round(Fraction(number) * _UNITS[self._unit or "s"]))
        except (OverflowError, ValueError):
            raise InvalidError(f"the time {number} is out of range; check time_unit") from None
