"""A loopback proxy that acts as a slow link."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class Throttle:
    """In each direction, all of its connections share one rate, and take turns."""

    def __init__(self, server: str, bytes_per_second: int) -> None:
        self.address = ""
        self.carried = 0
        self._server = server
        self._rate = bytes_per_second
        self._up, self._down = asyncio.Lock(), asyncio.Lock()
        self._callers = 0
        self._frozen = 0

    def freeze(self) -> None:
        """Stop the connections that it has, without closing them. New ones work."""
        self._frozen = self._callers

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        number = self._callers
        self._callers += 1
        host, _, port = self._server.rpartition(":")
        server_reader, server_writer = await asyncio.open_connection(host, int(port))
        await asyncio.gather(
            self._carry(number, reader, server_writer, self._up), self._carry(number, server_reader, writer, self._down)
        )

    async def _carry(
        self, number: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, turn: asyncio.Lock
    ) -> None:
        try:
            with suppress(ConnectionError):
                while data := await reader.read(8 << 10):
                    if number < self._frozen:
                        continue
                    async with turn:
                        await asyncio.sleep(len(data) / self._rate)
                    self.carried += len(data)
                    writer.write(data)
                    await writer.drain()
        finally:
            writer.close()


@contextmanager
def throttled(server: str, bytes_per_second: int) -> Iterator[Throttle]:
    throttle, listening, ended = Throttle(server, bytes_per_second), threading.Event(), threading.Event()

    async def run() -> None:
        listener = await asyncio.start_server(throttle.serve, "127.0.0.1", 0)
        throttle.address = f"127.0.0.1:{listener.sockets[0].getsockname()[1]}"
        listening.set()
        await asyncio.to_thread(ended.wait)
        listener.close()

    thread = threading.Thread(target=asyncio.run, args=(run(),))
    thread.start()
    try:
        listening.wait()
        yield throttle
    finally:
        ended.set()
        thread.join()
