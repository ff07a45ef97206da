"""Ties a snapshot to one graph, since a graph can be dropped and its name given to another."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import GraphNotFoundError, NotFoundError


class Pin:
    """Remembers the first graph that answers a snapshot. The pin of a `Graph` follows the name instead."""

    def __init__(self, name: str, graph_id: str = "", *, follows_name: bool = False) -> None:
        self.graph_id = graph_id
        self._name = name
        self._follows_name = follows_name
        self._lock = threading.Lock()

    def answered_by(self, graph_id: str) -> None:
        """Note which graph gave an answer, and raise if a concurrent read has pinned another."""
        if self._follows_name or not graph_id:
            return
        with self._lock:
            self.graph_id = self.graph_id or graph_id
        if self.graph_id != graph_id:
            raise GraphNotFoundError(f"the graph {self._name!r} has been dropped, and the name given to another")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Surround a read. That an element is missing is a graph's answer too."""
        try:
            yield
        except NotFoundError as error:
            self.answered_by(error._graph_id)
            raise
