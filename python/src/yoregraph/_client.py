"""The connection to a cluster, and its catalog of graphs."""

from collections.abc import Iterable
from datetime import timedelta
from os import PathLike
from typing import Self

from . import _decode as decode
from . import _encode as encode
from ._credentials import credentials_of
from ._graph import Graph
from ._model import GraphInfo
from ._once import call_once, new_request_id
from ._proto import yoregraph_pb2 as pb
from ._transport import Transport


class Client:
    """A connection to a cluster, from `connect`. Threads may share it and its graphs."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the connection, and any call that is under way."""
        self._transport.close()

    def graph(self, name: str = "default") -> Graph:
        """Return a graph. It need not exist: the first write that adds something creates it."""
        return Graph(self._transport, pb.View(graph=encode.text(name, "a graph's name")))

    def create_graph(
        self,
        name: str,
        *,
        partitioner: str = "",
        event_timed: bool = False,
        retention: timedelta | None = None,
        request_id: str = "",
    ) -> Graph:
        """Make an empty graph, or raise GraphExistsError."""
        graph = self.graph(name)
        options = encode.graph_options(partitioner, event_timed, retention)
        request = pb.CreateGraphRequest(graph=name, options=options, request_id=request_id)
        call_once(self._transport, "CreateGraph", request)
        return graph

    def drop_graph(self, name: str, *, request_id: str = "") -> None:
        """Delete a graph and all its history."""
        call_once(self._transport, "DropGraph", pb.DropGraphRequest(graph=name, request_id=request_id))

    def graphs(self) -> list[GraphInfo]:
        """List the graphs, in order of name."""
        listed = self._transport.call("ListGraphs", pb.ListGraphsRequest())
        return [decode.graph_info(raw) for raw in listed.graphs]

    def new_request_id(self) -> str:
        """Return an ID for a write that is about to be made."""
        return new_request_id(self._transport)


def connect(
    addresses: str | Iterable[str] = "localhost:9090",
    *,
    patience: float = 5.0,
    ca: str | PathLike[str] | None = None,
    token: str | None = None,
    datetimes: bool = False,
) -> Client:
    """Reach a cluster through any of its query managers, and learn the others from the first to answer.

    Addresses are host:port, in a list or separated by commas. A call gives up once none has answered for
    `patience` seconds. A cluster with credentials needs `ca`, the path of its ca.pem, and `token` or
    $YOREGRAPH_TOKEN.

    A property that is a date, a time or a duration is read as its ISO 8601 text. With `datetimes` it is read as an
    object of the datetime module, or as a Temporal if none can hold it, and a load keeps a table's datetimes as such.
    """
    listed = addresses.split(",") if isinstance(addresses, str) else addresses
    return Client(Transport(listed, patience, credentials_of(ca, token), datetimes))
