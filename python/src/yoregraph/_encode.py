"""From Python values to protobuf messages."""

from collections.abc import Iterable
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

from ._model import ID, Props, Ref, Refs, Texts
from ._proto import yoregraph_pb2 as pb
from ._temporal import temporal_of
from ._time import duration
from .errors import InvalidError

_MAX_NESTING = 32


def text(given: object, what: str) -> str:
    if not isinstance(given, str):
        raise InvalidError(f"{what} must be text, not {given!r}")
    try:
        given.encode()
    except UnicodeEncodeError:
        raise InvalidError(f"{what} {given!r} is not valid Unicode") from None
    return given


def texts(given: Texts, what: str) -> list[str]:
    return [text(item, what) for item in ([given] if isinstance(given, str) else given)]


def check_keywords(options: Any, allowed: Any) -> None:
    """Refuse a keyword argument that the TypedDict `allowed` does not have."""
    unknown = options.keys() - allowed.__optional_keys__
    if unknown:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")


def choice(enum: Any, prefix: str, name: str | None) -> Any:
    """Return the member of a protobuf enum with a lower-case name. None is the default."""
    if name is None:
        return enum.Value(f"{prefix}_UNSPECIFIED")
    names = [full.removeprefix(prefix + "_").lower() for full in enum.keys()[1:]]  # all but UNSPECIFIED
    if name not in names:
        raise InvalidError(f"{name!r} is no choice of {prefix.lower()}; use one of {', '.join(names)}")
    return enum.Value(f"{prefix}_{name.upper()}")


def direction(name: str) -> Any:
    return choice(pb.Direction, "DIRECTION", name)


def limit(most: int | None) -> int:
    if most is not None and not 0 < most < 2**32:
        raise InvalidError(f"the limit is {most}; give a positive 32-bit one, or None")
    return most or 0


def ref(vertex: Ref) -> pb.VertexRef:
    return pb.VertexRef(id=vertex.text) if isinstance(vertex, ID) else pb.VertexRef(key=text(vertex, "a key"))


def ref_list(vertices: Refs) -> list[Ref]:
    if isinstance(vertices, str) or not isinstance(vertices, Iterable):
        return [vertices]
    found = list(vertices)
    if not found:
        raise InvalidError("the call names no vertex; give it at least one")
    return found


def refs(vertices: Refs) -> list[pb.VertexRef]:
    return [ref(vertex) for vertex in ref_list(vertices)]


def from_(value: object) -> dict[str, Any]:
    """Return the argument for a field named `from`, which is a keyword in Python."""
    return {"from": value}


def edge_ref(source: Ref, target: Ref, edge_type: str, key: str) -> pb.EdgeRef:
    return pb.EdgeRef(
        to=ref(target), type=text(edge_type, "a type"), key=text(key, "an edge's key"), **from_(ref(source))
    )


def value(name: str, given: Any, depth: int = 0) -> pb.Value:
    # A NumPy value becomes Python's. Its times and durations (kinds M and m) would become integers, so they stay.
    numpy_kind = getattr(getattr(given, "dtype", None), "kind", None)
    if numpy_kind not in (None, "M", "m"):
        given = given.tolist()
    elif numpy_kind is not None and given.ndim > 0:
        given = list(given)
    if given is None:
        return pb.Value()
    if isinstance(given, bool):
        return pb.Value(bool_value=given)
    if isinstance(given, str):
        return pb.Value(string_value=text(given, "the value"))
    if isinstance(given, Integral) and not hasattr(given, "dtype"):
        if not -(2**63) <= int(given) < 2**63:
            raise InvalidError(f"the property {name!r} is outside a signed 64-bit integer; store it as text")
        return pb.Value(int_value=int(given))
    if isinstance(given, Real) and not isinstance(given, Integral):
        return pb.Value(float_value=float(given))
    if isinstance(given, bytes | bytearray | memoryview):
        return pb.Value(bytes_value=bytes(given))
    if isinstance(given, list | tuple):
        if depth == _MAX_NESTING:
            raise InvalidError(f"the property {name!r} nests lists more than {_MAX_NESTING} deep")
        return pb.Value(list_value=pb.ValueList(values=[value(name, item, depth + 1) for item in given]))
    try:
        temporal = temporal_of(given)
    except InvalidError as error:
        raise InvalidError(f"the property {name!r}: {error}") from None
    if temporal is not None:
        kind = choice(pb.Temporal, "TEMPORAL", temporal.kind)
        return pb.Value(string_value=text(temporal.text, "a temporal value"), temporal=kind)
    raise InvalidError(
        f"the property {name!r} is a {type(given).__name__}; "
        "use a bool, number, str, bytes, date, time, datetime, timedelta or list"
    )


def props(given: Props | None) -> dict[str, pb.Value]:
    return {text(name, "a property's name"): value(name, item) for name, item in (given or {}).items()}


def graph_options(partitioner: str, event_timed: bool, retention: timedelta | None) -> pb.GraphOptions:
    return pb.GraphOptions(partitioner=partitioner, event_timed=event_timed, retention=duration(retention))
