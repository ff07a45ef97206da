"""Keeps a read to some of the edges that it would follow."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, TypeAlias, TypedDict

from . import _encode as encode
from ._proto import yoregraph_pb2 as pb
from ._time import timestamp_of
from .errors import InvalidError

Comparison: TypeAlias = tuple[str, str, object]
Where: TypeAlias = Comparison | Iterable[Comparison]

_OPERATORS = {
    "=": pb.OPERATOR_EQUAL,
    "==": pb.OPERATOR_EQUAL,
    "<": pb.OPERATOR_LESS,
    "<=": pb.OPERATOR_LESS_OR_EQUAL,
    ">": pb.OPERATOR_GREATER,
    ">=": pb.OPERATOR_GREATER_OR_EQUAL,
}


class EdgeFilter(TypedDict, total=False):
    """For a read that follows edges. With `since` or `until`, an edge needs an add with since < time <= until."""

    since: datetime | None
    until: datetime | None
    where: Where
    """A comparison such as ("amount", ">", 1000), or several, all of which an edge must pass."""


def filter_fields(only: EdgeFilter) -> dict[str, Any]:
    """Return a filter as the fields of a request."""
    encode.check_keywords(only, EdgeFilter)
    return {
        "since": timestamp_of(only.get("since")),
        "until": timestamp_of(only.get("until")),
        "where": [_comparison(given) for given in _listed(only.get("where", ()))],
    }


def repeatable(only: EdgeFilter) -> EdgeFilter:
    """Return a filter that can be used twice, as one with an iterator cannot."""
    return {**only, "where": _listed(only.get("where", ()))}


def _listed(where: Any) -> list[Any]:
    if isinstance(where, str) or not isinstance(where, Iterable):
        return [] if where is None else [where]
    items = list(where)
    is_one = bool(items) and isinstance(items[0], str)
    return [where] if is_one else items


def _comparison(given: Any) -> pb.Comparison:
    if not isinstance(given, tuple | list) or len(given) != 3:
        raise InvalidError(f"{given!r} is not a comparison; write one as ('amount', '>', 1000)")
    name, operator, value = given
    if not isinstance(operator, str) or operator not in _OPERATORS:
        raise InvalidError(f"{operator!r} is no operator; use one of {', '.join(_OPERATORS)}")
    if value is None:
        raise InvalidError(f"the comparison of {name!r} has no value; give one")
    name = encode.text(name, "a property's name")
    return pb.Comparison(property=name, operator=_OPERATORS[operator], value=encode.value(name, value))
