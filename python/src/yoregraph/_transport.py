"""Failover among query managers."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import grpc

from ._doubts import Doubts
from ._faults import Lost
from ._manager import Manager
from ._proto import yoregraph_pb2 as pb
from .errors import InvalidError, UnavailableError

# Covers the restart of a query manager and no more, so that a cluster that is down is reported promptly.
_CONNECT_PATIENCE = 1.0


def _plain(address: str) -> str:
    return address.replace("127.0.0.1:", "localhost:", 1)


class Transport:
    """Repeats each call until some query manager has answered it."""

    def __init__(self, addresses: Iterable[str], patience: float, credentials: grpc.ChannelCredentials | None) -> None:
        self._credentials = credentials
        self.skew_ns = 0  # what to add to this machine's clock for request IDs
        self.doubts = Doubts()
        self._patience = patience
        self._managers: list[Manager] = []
        self._current = 0
        self._mismatch = (0.0, "")  # when credentials last kept a query manager from answering, and how
        self.closed = False
        try:
            self._add(addresses)
            if not self._managers:
                raise InvalidError("there is no address; give one, such as localhost:9090")
            peers = self.call("Ping", pb.PingRequest(), patience=_CONNECT_PATIENCE).peers
            # Through a tunnel or a proxy, the addresses that the cluster knows mean nothing here.
            if _plain(self._managers[self._current].address) in map(_plain, peers):
                self._add(peers)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.closed = True
        for manager in self._managers:
            manager.close()

    def managers(self) -> list[Manager]:
        return list(self._managers)

    def call(
        self, method: str, request: Any, on_loss: Callable[[Lost], None] | None = None, patience: float | None = None
    ) -> Any:
        """Make a call that is harmless to repeat."""
        for turn in self._turns(self._patience if patience is None else patience):
            with self._attempt(turn, on_loss) as manager:
                return manager.call(method, request)

    def stream(self, method: str, request: Any) -> Generator[tuple[Any, bool], None, None]:
        """Yield each message, and whether it is an attempt's first. The caller may change the request meanwhile."""
        for turn in self._turns(self._patience):
            with self._attempt(turn) as manager, closing(manager.stream(method, request)) as messages:
                for n, message in enumerate(messages):
                    yield message, n == 0

    def _add(self, addresses: Iterable[str]) -> None:
        for address in map(str.strip, addresses):
            host, _, port = address.rpartition(":")
            if not host or not port.isdigit() or "/" in host:
                raise InvalidError(f"{address!r} is not an address; write it as host:port, such as localhost:9090")
            if all(_plain(address) != _plain(manager.address) for manager in self._managers):
                self._managers.append(Manager(address, self._credentials))

    def _turns(self, patience: float) -> Iterator[int]:
        """Yield the query manager to try next, until failures have gone on for too long."""
        first_began = time.monotonic()
        since, failures = None, 0
        while True:
            began = time.monotonic()
            yield self._current
            now = time.monotonic()
            if since is None or now - began > max(patience, 2.0):  # so long an attempt had a live peer
                since, failures = now, 0
            failures += 1
            if failures >= len(self._managers):
                if now - since > patience:
                    raise self._outage(first_began)
                time.sleep(0.02)

    def _outage(self, since: float) -> UnavailableError:
        seen, mismatch = self._mismatch
        if seen >= since:
            return UnavailableError(mismatch)
        return UnavailableError(
            f"no query manager answers at {', '.join(manager.address for manager in self._managers)}; "
            "start the cluster with start-cluster, or check the address"
        )

    @contextmanager
    def _attempt(self, turn: int, on_loss: Callable[[Lost], None] | None = None) -> Iterator[Manager]:
        """Swallow the loss of the query manager, and move on from it."""
        if self.closed:
            raise InvalidError("the client is closed; connect again")
        try:
            yield self._managers[turn]
        except (Lost, UnavailableError) as failure:  # one that is refused may be the one that is cut off
            if self._current == turn:
                self._current = (turn + 1) % len(self._managers)
            if not isinstance(failure, Lost):
                raise
            if failure.mismatch:
                self._mismatch = (time.monotonic(), failure.mismatch)
            if on_loss:
                on_loss(failure)
