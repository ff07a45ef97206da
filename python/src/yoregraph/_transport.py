"""Failover among query managers."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import grpc

from . import _version as version
from ._decode import Decoder
from ._doubts import Doubts
from ._faults import Lost
from ._manager import Manager
from ._proto import yoregraph_pb2 as pb
from .errors import InvalidError, UnavailableError

# A retry budget is how many seconds a call goes on trying while no query manager answers. That of `connect` covers
# the restart of a query manager and no more, so that a cluster that is down is reported promptly.
_CONNECT_RETRY_BUDGET = 1.0
RETRY_PAUSE = 0.02  # between attempts, once every query manager has been tried
_DETECTION_TIME = 2.0  # an attempt at a query manager that is down fails within this


def _plain(address: str) -> str:
    """Return the form in which addresses are compared."""
    return address.replace("127.0.0.1:", "localhost:", 1)


class Transport:
    """Repeats each call until some query manager has answered it, even if with a refusal."""

    def __init__(
        self,
        addresses: Iterable[str],
        retry_budget: float,
        credentials: grpc.ChannelCredentials | None,
        datetimes: bool = False,
    ) -> None:
        self.decoder = Decoder(datetimes)
        self.cluster_version = 1  # the greatest that the cluster has reported; it never falls
        self.skew_ns = 0  # what to add to this machine's clock for request IDs
        self.doubts = Doubts()
        self.retry_budget = retry_budget
        self.closed = False
        self._credentials = credentials
        self._managers: list[Manager] = []
        self._current = 0  # the index of the manager that calls go to first
        self._mismatch = (0.0, "")  # when credentials last kept a query manager from answering, and how
        try:
            self._add(addresses)
            if not self._managers:
                raise InvalidError("there is no address; give one, such as localhost:9090")
            peers = self.call("Ping", pb.PingRequest(), retry_budget=_CONNECT_RETRY_BUDGET).peers
            # If the cluster does not know the address that was used, the client is behind a tunnel or a proxy, and
            # the cluster's own addresses mean nothing here.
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
        self,
        method: str,
        request: Any,
        on_loss: Callable[[Lost], None] | None = None,
        retry_budget: float | None = None,
    ) -> Any:
        """Make a call that is harmless to repeat. `on_loss` is told of each attempt that got no answer."""
        self._check_version(request)
        for turn in self._turns(self.retry_budget if retry_budget is None else retry_budget):
            with self._attempt(turn, on_loss) as manager:
                return manager.call(method, request)

    def stream(self, method: str, request: Any) -> Generator[tuple[Any, bool], None, None]:
        """Yield each message, and whether it is an attempt's first. The caller may change the request meanwhile."""
        self._check_version(request)
        for turn in self._turns(self.retry_budget):
            with self._attempt(turn) as manager, closing(manager.stream(method, request)) as messages:
                for n, message in enumerate(messages):
                    yield message, n == 0

    def supported_version(self, address: str) -> int | None:
        """Return the greatest cluster version that one query manager supports, or None if it does not answer."""
        manager = next(manager for manager in self._managers if manager.address == address)
        try:
            pong: pb.PingResponse = manager.call("Ping", pb.PingRequest())
        except Lost:
            return None
        return max(pong.self.versions.supported, 1)  # the first release reports none

    def move_on_from(self, address: str) -> None:
        """Make the next query manager current, unless another thread has moved on already."""
        turn = self._current
        if self._managers[turn].address == address:
            self._current = (turn + 1) % len(self._managers)

    def note_version(self, reported: int) -> None:
        self.cluster_version = max(self.cluster_version, reported)

    def _check_version(self, request: Any) -> None:
        """Refuse a request that the cluster is too old for. A refusal is not remembered, since it may be upgraded."""
        feature = "" if self.cluster_version >= version.SECOND else version.new_feature(request)
        if not feature:
            return
        try:
            self.note_version(self.call("Version", pb.VersionRequest()).cluster_version)
        except UnavailableError as error:
            if not error._unimplemented:
                raise
        if self.cluster_version < version.SECOND:
            raise version.too_old(feature)

    def _add(self, addresses: Iterable[str]) -> None:
        for address in map(str.strip, addresses):
            host, _, port = address.rpartition(":")
            if not host or not port.isdigit() or "/" in host:
                raise InvalidError(f"{address!r} is not an address; write it as host:port, such as localhost:9090")
            if all(_plain(address) != _plain(manager.address) for manager in self._managers):
                self._managers.append(Manager(address, self._credentials))

    def _turns(self, retry_budget: float) -> Iterator[int]:
        """Yield the index of the query manager to try next. The caller comes back only if that attempt failed.

        It raises UnavailableError once all have been tried and the retry budget is spent.
        """
        call_began = time.monotonic()
        failing_since = None
        failures = 0
        while True:
            attempt_began = time.monotonic()
            yield self._current
            now = time.monotonic()
            # An attempt that lasted long had a live peer, so its failure starts a new outage.
            if failing_since is None or now - attempt_began > max(retry_budget, _DETECTION_TIME):
                failing_since = now
                failures = 0
            failures += 1
            if failures < len(self._managers):
                continue
            if now - failing_since > retry_budget:
                raise self._outage(call_began)
            time.sleep(RETRY_PAUSE)

    def _outage(self, since: float) -> UnavailableError:
        """Return the error for a call that no query manager has answered. Wrong credentials explain that best."""
        seen, mismatch = self._mismatch
        if seen >= since:
            return UnavailableError(mismatch)
        return UnavailableError(
            f"no query manager answers at {', '.join(manager.address for manager in self._managers)}; "
            "start the cluster with start-cluster, or check the address"
        )

    @contextmanager
    def _attempt(self, turn: int, on_loss: Callable[[Lost], None] | None = None) -> Iterator[Manager]:
        """Surround one attempt. If the query manager is lost, suppress that, and make the next one current."""
        if self.closed:
            raise InvalidError("the client is closed; connect again")
        try:
            yield self._managers[turn]
        except (Lost, UnavailableError) as failure:
            # A query manager that answers "unavailable" may be the one that is cut off from the shards, so later
            # calls avoid it too.
            self.move_on_from(self._managers[turn].address)
            if not isinstance(failure, Lost):
                raise
            if failure.mismatch:
                self._mismatch = (time.monotonic(), failure.mismatch)
            if on_loss:
                on_loss(failure)
