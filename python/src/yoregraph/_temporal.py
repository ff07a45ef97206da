"""Dates, times and durations as the values of properties. On the wire each is a kind and its ISO 8601 text."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any, Literal, TypeAlias, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ._time import Time
from .errors import InvalidError

TemporalKind: TypeAlias = Literal["date", "time", "local_time", "datetime", "local_datetime", "duration"]

_MICROSECOND = timedelta(microseconds=1)
_BEYOND_MICROSECONDS = re.compile(r"\.\d{7}")
_DURATION = re.compile(r"(-)?P(?:(-?\d+)D)?(?:T(?:(-?\d+)H)?(?:(-?\d+)M)?(?:(-)?(\d+)(?:\.(\d{1,6}))?S)?)?")
# The nanoseconds in each of NumPy's units that has a fixed length.
_NUMPY_UNITS = {"h": 3600 * 10**9, "m": 60 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


@dataclass(frozen=True, slots=True)
class Temporal:
    """A date, a time or a duration as ISO 8601 text, such as `Temporal("duration", "P1Y6M")`.

    It is for what the datetime module cannot hold: nanoseconds, months, and years outside 1 to 9999.
    The cluster checks the text.
    """

    kind: TemporalKind
    text: str

    def __post_init__(self) -> None:
        if self.kind not in get_args(TemporalKind):
            raise InvalidError(f"{self.kind!r} is no temporal kind; use one of {', '.join(get_args(TemporalKind))}")

    def __str__(self) -> str:
        return self.text


class _Duration(timedelta):
    """A timedelta that is written back as it was read.

    The cluster keeps days apart from seconds, so PT36H is not P1DT12H. A plain timedelta cannot tell them apart.
    """

    text = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__(), {"text": self.text})

    def __repr__(self) -> str:
        return repr(timedelta(self.days, self.seconds, self.microseconds))


def temporal_of(given: Any) -> Temporal | None:
    """Convert a value of Python, pandas or NumPy. Return None if it is of no temporal type."""
    if isinstance(given, Temporal):
        return given
    is_numpy = type(given).__name__ in ("datetime64", "timedelta64")
    if not is_numpy and not isinstance(given, date | time | timedelta):
        return None
    if given != given:
        raise InvalidError("NaT is not a value; use None")
    if is_numpy:
        return _from_numpy(given)
    if isinstance(given, _Duration) and given.text:
        return Temporal("duration", given.text)
    if isinstance(given, timedelta):
        micros = timedelta(given.days, given.seconds, given.microseconds) // _MICROSECOND
        return Temporal("duration", _duration_text(micros * 1000 + getattr(given, "nanoseconds", 0)))
    if isinstance(given, datetime):
        return _from_datetime(given)
    if isinstance(given, date):
        return Temporal("date", given.isoformat())
    if given.tzinfo is not None and given.utcoffset() is None:
        raise InvalidError(f"the time {given} has a zone, whose offset depends on the date; use a datetime.timezone")
    return Temporal("local_time" if given.tzinfo is None else "time", given.isoformat())


def _from_datetime(given: datetime) -> Temporal:
    text = datetime.isoformat(given, timespec="microseconds")
    end = len("2024-05-01T12:00:00.000000")
    clock = f"{text[:end]}{getattr(given, 'nanosecond', 0):03}"
    offset = text[end:]
    if not offset:
        return Temporal("local_datetime", clock)
    zone = getattr(given.tzinfo, "key", None) or getattr(given.tzinfo, "zone", None)  # of zoneinfo, or of pytz
    return Temporal("datetime", f"{clock}{offset}[{zone}]" if zone else clock + offset)


def _from_numpy(given: Any) -> Temporal:
    unit = given.dtype.name.partition("[")[2].removesuffix("]")
    if unit not in ("Y", "M", "W", "D", *_NUMPY_UNITS):
        raise InvalidError(f"{given!r} has a unit that cannot be stored; convert it to nanoseconds")
    if given.dtype.kind == "m":
        count = int(given.astype("int64"))
        text = _duration_text(count * _NUMPY_UNITS[unit]) if unit in _NUMPY_UNITS else f"P{count}{unit}"
        return Temporal("duration", text)
    if unit not in _NUMPY_UNITS:
        return Temporal("date", str(given.astype("datetime64[D]")))
    return Temporal("local_datetime", str(given.astype("datetime64[s]") if unit in ("h", "m") else given))


def _duration_text(ns: int) -> str:
    """Write a length of time as whole days and the rest, both with its sign."""
    sign = "-" if ns < 0 else ""
    seconds, fraction = divmod(abs(ns), 10**9)
    days, seconds = divmod(seconds, 86_400)
    return f"P{sign}{days}DT{sign}{seconds}.{fraction:09}S"


def native(value: Temporal) -> object:
    """Return the datetime module's object for a value that the cluster has written, or the value if none holds it."""
    with suppress(ValueError, OverflowError, ZoneInfoNotFoundError):
        if value.kind == "date":
            return date.fromisoformat(value.text)
        if value.kind == "datetime":
            return _datetime_of(value.text) or value
        if _BEYOND_MICROSECONDS.search(value.text):
            return value
        if value.kind == "local_datetime":
            return datetime.fromisoformat(value.text)
        if value.kind in ("time", "local_time"):
            return time.fromisoformat(value.text)
        span = _timedelta_of(value.text)
        if span is not None:
            return span
    return value


def _datetime_of(text: str) -> datetime | None:
    """Return None if this machine's rules for the zone give another offset than the text has."""
    stamp, _, zone = text.removesuffix("]").partition("[")
    fixed = datetime.fromisoformat(stamp)
    if _BEYOND_MICROSECONDS.search(stamp):
        fixed = Time.parse(stamp).astimezone(fixed.tzinfo)
    if not zone:
        return fixed
    zoned = fixed.astimezone(ZoneInfo(zone))
    return zoned if zoned.utcoffset() == fixed.utcoffset() else None


def _timedelta_of(text: str) -> timedelta | None:
    """Return None if the duration has months."""
    match = _DURATION.fullmatch(text)
    if match is None:
        return None
    minus, days, hours, minutes, minus_seconds, seconds, fraction = match.groups("")
    small = timedelta(seconds=int(seconds or 0), microseconds=int(fraction.ljust(6, "0")))
    whole_days = timedelta(days=int(days or 0))
    rest = timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) + (-small if minus_seconds else small)
    span = -(whole_days + rest) if minus else whole_days + rest
    is_split_as_timedelta = abs(span).days == abs(whole_days).days and abs(span) == abs(whole_days) + abs(rest)
    if is_split_as_timedelta:
        return span
    remembered = _Duration(span.days, span.seconds, span.microseconds)
    remembered.text = text
    return remembered
