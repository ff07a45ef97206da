"""What the benchmark asks of a peer, and how it is timed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import TypeVar

T = TypeVar("T")

UNBOUNDED = -1
TIMEOUT_MS = 20_000  # for one query, where the peer can be given a limit


@dataclass(frozen=True)
class Files:
    vertices: Path
    edges: Path
    timed: Path
    dir: Path


@dataclass(frozen=True)
class Loaded:
    seconds: float
    version: str
    query: str


@dataclass(frozen=True)
class Count:
    count: int
    seconds: float


@dataclass(frozen=True)
class Depths:
    count: int
    depth_sum: int
    seconds: float


@dataclass(frozen=True)
class Spread:
    count: int
    arrival_sum: int
    seconds: float


class Driver(ABC):
    """One peer with one graph. Searches follow outgoing edges, and their answers include the start."""

    @abstractmethod
    def load(self, files: Files) -> Loaded: ...

    @abstractmethod
    def count(self, start: int, radius: int) -> Count:
        """Count the vertices within a radius, which is positive or UNBOUNDED."""

    def count_at(self, start: int, radius: int, at: int) -> Count:
        """Count over the edges of that time or earlier."""
        raise NotImplementedError("this peer keeps no history")

    def spread(self, start: int) -> Spread:
        """Follow edges in order of time, and add up the earliest arrivals at all vertices but the start."""
        raise NotImplementedError("this peer keeps no history")

    @abstractmethod
    def depths(self, start: int) -> Depths:
        """Fetch the ID and the depth of every vertex that the start reaches."""


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = perf_counter()
    result = work()
    return result, perf_counter() - began
