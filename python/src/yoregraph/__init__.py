"""The Python client of Yoregraph, a temporal graph database. Start with `connect`."""

from ._client import Client, connect
from ._graph import Graph
from ._model import (
    ID,
    Algorithm,
    Change,
    Direction,
    Edge,
    GraphInfo,
    Index,
    Isolation,
    Loaded,
    Moment,
    Path,
    Props,
    Reads,
    Ref,
    Vertex,
    Visit,
)
from ._reader import Reader, Snapshot
from ._rows import Row
from ._temporal import Temporal
from ._time import Time
from ._tx import Transaction
from ._writes import Batch
from .errors import (
    ConflictError,
    EdgeNotFoundError,
    ElementExistsError,
    Error,
    ForbiddenError,
    FutureError,
    GraphExistsError,
    GraphNotFoundError,
    InvalidError,
    NotFoundError,
    OutcomeUnknownError,
    OverloadedError,
    TooEarlyError,
    TooOldError,
    UnauthenticatedError,
    UnavailableError,
    VertexNotFoundError,
)

__version__ = "0.1.0"  # the build reads it from here

__all__ = [
    "ID",
    "Algorithm",
    "Batch",
    "Change",
    "Client",
    "ConflictError",
    "Direction",
    "Edge",
    "EdgeNotFoundError",
    "ElementExistsError",
    "Error",
    "ForbiddenError",
    "FutureError",
    "Graph",
    "GraphExistsError",
    "GraphInfo",
    "GraphNotFoundError",
    "Index",
    "InvalidError",
    "Isolation",
    "Loaded",
    "Moment",
    "NotFoundError",
    "OutcomeUnknownError",
    "OverloadedError",
    "Path",
    "Props",
    "Reader",
    "Reads",
    "Ref",
    "Row",
    "Snapshot",
    "Temporal",
    "Time",
    "TooEarlyError",
    "TooOldError",
    "Transaction",
    "UnauthenticatedError",
    "UnavailableError",
    "Vertex",
    "VertexNotFoundError",
    "Visit",
    "connect",
]
