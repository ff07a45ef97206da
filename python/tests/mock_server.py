"""A query manager that answers as a test tells it to."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc

import yoregraph
from yoregraph._proto import yoregraph_pb2 as pb

SERVICE = pb.DESCRIPTOR.services_by_name["GraphService"]


def _handler(method, answer):
    make = grpc.unary_stream_rpc_method_handler if method.server_streaming else grpc.unary_unary_rpc_method_handler
    request, response = getattr(pb, method.input_type.name), getattr(pb, method.output_type.name)
    return make(answer or (lambda *_: response()), request.FromString, response.SerializeToString)


@contextmanager
def client_of(**answers):
    """Yield a client of a server that has a function for each named method, and an empty answer for the rest."""
    handlers = {method.name: _handler(method, answers.get(method.name)) for method in SERVICE.methods}
    server = grpc.server(ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with yoregraph.connect(f"127.0.0.1:{port}") as db:
            yield db
    finally:
        server.stop(0).wait()
