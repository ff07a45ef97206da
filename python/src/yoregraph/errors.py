"""The failures of calls. Unless its class says otherwise, a write that fails was not applied."""

# Every other module raises these errors, `_time` included, so this one imports none of them.
from typing import Any


class Error(Exception):
    """A failed call. A write that fails for no known reason raises OutcomeUnknownError."""

    retryable = False
    """Whether nothing was applied, and another try may succeed."""

    def __init__(self, message: str, time: Any = None) -> None:
        super().__init__(message)
        self.time = time
        """A `Time`, for the classes that say so, and otherwise None."""


class InvalidError(Error, ValueError):
    """The request is malformed or over a limit."""

    _address = ""  # of the query manager that refused the request, if one did


class NotFoundError(Error, LookupError):
    """A graph or an element does not exist."""

    _graph_id = ""  # of the graph that lacks the element, if a read found so


class GraphNotFoundError(NotFoundError):
    """There is no such graph."""


class VertexNotFoundError(NotFoundError):
    """There is no such vertex at that time."""


class EdgeNotFoundError(NotFoundError):
    """There is no such edge at that time."""

    edge_keys: tuple[str, ...] = ()
    """If the call gave no key: the keys of the first few edges that do have those ends and that type."""


class GraphExistsError(Error):
    """A graph has that name already."""


class ElementExistsError(Error):
    """A write with `if_absent` found its element."""


class FutureError(Error):
    """A time is ahead of the cluster's current time, which is `time`."""


class TooOldError(Error):
    """The graph has forgotten the time. `time` is the oldest that can be read."""


class TooEarlyError(Error):
    """A write's own time lies in a past that has been read. `time` is the earliest that would do."""

    retryable = True


class ConflictError(Error):
    """Another write came first. Read again, and retry."""

    retryable = True


class UnauthenticatedError(Error):
    """The cluster needs a valid token."""


class ForbiddenError(Error):
    """The token has too weak a right."""


class OverloadedError(Error):
    """The cluster is at one of its limits."""

    retryable = True


class UnavailableError(Error):
    """Part of the cluster cannot serve."""

    retryable = True
    _unimplemented = False  # whether the cause is a server that lacks the method


class OutcomeUnknownError(Error):
    """A write may or may not have been applied. Retry only with `request_id`, if it has one, within two minutes."""

    request_id = ""
