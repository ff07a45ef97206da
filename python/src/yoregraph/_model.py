"""What calls take and return."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, Literal, TypeAlias

from ._time import Time


@dataclass(frozen=True, slots=True)
class ID:
    """The ID that the cluster gave a vertex. It is not a str, since every str is taken for a key."""

    text: str

    def __str__(self) -> str:
        return self.text


Ref: TypeAlias = str | ID
Refs: TypeAlias = Ref | Iterable[Ref]
Props: TypeAlias = Mapping[str, object]
Texts: TypeAlias = str | Iterable[str]
Direction: TypeAlias = Literal["out", "in", "both"]
Algorithm: TypeAlias = Literal["auto", "naive", "batched", "async"]
Reads: TypeAlias = Literal["strong", "eventual"]
Isolation: TypeAlias = Literal["snapshot", "serializable", "read committed", "read uncommitted"]


@dataclass(frozen=True, slots=True)
class Vertex:
    """A vertex at the time `at`. One that only a transaction has added has no ID, unless its key was used before."""

    ref: Ref
    """Its key if it has one, and otherwise its ID."""
    id: ID | None
    at: Time
    labels: tuple[str, ...] = ()
    props: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str | None:
        return self.ref if isinstance(self.ref, str) else None


@dataclass(frozen=True, slots=True)
class Visit(Vertex):
    """A vertex that a BFS reached. `truncated` says whether a limit left others out."""

    depth: int = 0
    truncated: bool = False
    arrived: Time | None = None
    """In a chronological BFS, the earliest time at which a path within the radius ends here."""


@dataclass(frozen=True, slots=True)
class Edge:
    """An edge at the time `at`. Each end is a key, or the ID of a vertex without one."""

    source: Ref
    target: Ref
    type: str
    at: Time
    props: dict[str, Any] = field(default_factory=dict)
    key: str = ""
    """Tells it from the edges that have the same ends and type."""


class Path(list[Ref]):
    """The vertices of a chronological path. It is empty if there is no such path."""

    def __init__(self, vertices: Iterable[Ref] = (), hops: Iterable[Edge] = (), since: Time | None = None) -> None:
        super().__init__(vertices)
        self.hops = list(hops)
        """The edge from each vertex to the next, at the time of the add that the path follows."""
        self.since = since
        """The time that every hop is after: the one asked for, or else the oldest that the graph still remembers."""

    @property
    def arrived(self) -> Time | None:
        """The time of the last hop."""
        return self.hops[-1].at if self.hops else None


@dataclass(frozen=True, slots=True)
class Change:
    """What became of an element: added, removed or changed; in a history also repeated or kept."""

    kind: str
    at: Time
    element: Vertex | Edge
    old_labels: tuple[str, ...]
    old_props: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Moment:
    """The changes at one time. A feed's first moment has only a token.

    `late` means that the changes were written after the feed had passed their time.
    """

    at: Time | None
    changes: list[Change]
    token: str
    late: bool


@dataclass(frozen=True, slots=True)
class GraphInfo:
    """A graph's description. With no `retention` it keeps all its past."""

    name: str
    id: str
    partitioner: str
    event_timed: bool
    retention: timedelta | None
    shards: tuple[int, ...]
    created: Time


@dataclass(frozen=True, slots=True)
class Index:
    """An index on one property of vertices, or of edges."""

    property: str
    edges: bool = False


@dataclass(frozen=True, slots=True)
class Loaded:
    """The result of a load, all visible at `at`. `vertices` and `edges` count the whole graph."""

    rows: int
    created: bool
    at: Time
    vertices: int
    edges: int
    merged: int = field(default=0, compare=False)
    """How many rows went into an edge that existed already, judging by the graph's size. Zero if any row deletes."""
