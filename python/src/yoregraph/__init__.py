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
    Props,
    Reads,
    Ref,
    Vertex,
    Visit,
)
from ._reader import Reader, Snapshot
from ._rows import Row
from ._time import Time
from ._tx import Transaction
from ._writes import Batch
from .errors import (
    ConflictError,
    EdgeNotFoundError,
    ElementExistsError,
    Error,
    FutureError,
    GraphExistsError,
    GraphNotFoundError,
    InvalidError,
    NotFoundError,
    OutcomeUnknownError,
    TooEarlyError,
    TooOldError,
    UnavailableError,
    VertexNotFoundError,
)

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
    "Props",
    "Reader",
    "Reads",
    "Ref",
    "Row",
    "Snapshot",
    "Time",
    "TooEarlyError",
    "TooOldError",
    "Transaction",
    "UnavailableError",
    "Vertex",
    "VertexNotFoundError",
    "Visit",
    "connect",
]
