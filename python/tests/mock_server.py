"""A query manager that answers as a test tells it to."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import grpc

import yoregraph
from yoregraph._proto import status_pb2
from yoregraph._proto import yoregraph_pb2 as pb

SERVICE = pb.DESCRIPTOR.services_by_name["GraphService"]


def _handler(method, answer):
    make = grpc.unary_stream_rpc_method_handler if method.server_streaming else grpc.unary_unary_rpc_method_handler
    request, response = getattr(pb, method.input_type.name), getattr(pb, method.output_type.name)
    return make(answer or (lambda *_: response()), request.FromString, response.SerializeToString)


def refuse(context: grpc.ServicerContext, reason: str, **detail: Any) -> None:
    """End a call as a query manager does, with a reason such as "INVALID"."""
    status = status_pb2.Status()
    status.details.add().Pack(pb.ErrorDetail(reason=f"REASON_{reason}", **detail))
    context.set_trailing_metadata([("grpc-status-details-bin", status.SerializeToString())])
    context.abort(grpc.StatusCode.UNKNOWN, f"it is {reason}")


@contextmanager
def serving(**answers: Any) -> Iterator[str]:
    """Yield the address of a server that has a function for each named method, and an empty answer for the rest."""
    handlers = {method.name: _handler(method, answers.get(method.name)) for method in SERVICE.methods}
    server = grpc.server(ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(0).wait()


@contextmanager
def client_of(**answers: Any) -> Iterator[yoregraph.Client]:
    """Yield a client of such a server."""
    with serving(**answers) as address, yoregraph.connect(address) as db:
        yield db
