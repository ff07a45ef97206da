"""The order in which the cluster sorts edges by a property."""

import math
from typing import Any

from . import _encode as encode
from ._model import Edge

_KINDS: list[tuple[type, ...]] = [(bool,), (int, float), (str,), (bytes,)]


def _key(value: Any) -> tuple[int, Any]:
    for rank, kind in enumerate(_KINDS):
        if isinstance(value, kind) and not (isinstance(value, float) and math.isnan(value)):
            return rank, value
    return 4, encode.value("", value).SerializeToString()


def ordered(edges: list[Edge], name: str, descending: bool) -> list[Edge]:
    """Sort by kind of value, and then by value. Edges without the property come last either way."""
    having = sorted((e for e in edges if name in e.props), key=lambda e: _key(e.props[name]), reverse=descending)
    return having + [e for e in edges if name not in e.props]
