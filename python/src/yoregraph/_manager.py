"""The connection to one query manager."""

from collections.abc import Generator
from typing import Any

import grpc

from ._faults import Lost, translate
from ._proto import yoregraph_pb2 as pb
from ._watchdog import Watchdog

_PROBE_TIMEOUT = 1.0
_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 250),
]


class Manager:
    """Makes single attempts. Each raises an Error if refused, or Lost if unanswered."""

    def __init__(self, address: str, credentials: grpc.ChannelCredentials | None) -> None:
        self.address = address
        if credentials is None:
            self._channel = grpc.insecure_channel(f"dns:///{address}", _OPTIONS)
        else:
            self._channel = grpc.secure_channel(f"dns:///{address}", credentials, _OPTIONS)
        self._watchdog = Watchdog(self._alive)
        self._methods: dict[str, Any] = {}
        service = pb.DESCRIPTOR.services_by_name["GraphService"]
        for method in service.methods:
            make: Any = self._channel.unary_stream if method.server_streaming else self._channel.unary_unary
            request, response = getattr(pb, method.input_type.name), getattr(pb, method.output_type.name)
            path = f"/{service.full_name}/{method.name}"
            self._methods[method.name] = make(path, request.SerializeToString, response.FromString)

    def close(self) -> None:
        self._channel.close()

    def call(self, method: str, request: Any) -> Any:
        future = self._methods[method].future(request)
        try:
            with self._watchdog.guard(future):
                return future.result()
        except grpc.FutureCancelledError:
            raise Lost from None
        except grpc.RpcError as failure:
            raise translate(failure, self.address) from None
        finally:
            future.cancel()

    def stream(self, method: str, request: Any) -> Generator[Any, None, None]:
        """Yield messages until the caller stops, as it must at the last: any other end is a loss."""
        call = self._methods[method](request)
        try:
            while True:
                with self._watchdog.guard(call):
                    message = next(call, None)
                if message is None:
                    raise Lost
                yield message
        except grpc.RpcError as failure:
            raise translate(failure, self.address) from None
        finally:
            call.cancel()

    def _alive(self) -> bool:
        try:
            self._methods["Ping"](pb.PingRequest(), timeout=_PROBE_TIMEOUT)
        except (grpc.RpcError, ValueError):  # the latter if the channel is closed
            return False
        return True
