"""A FalkorDB server that listens only on a private Unix socket, and ends with this process.

The binaries are those of falkordb-bin, because falkordblite's need glibc 2.38.
"""

import ctypes
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import falkordb
import falkordb_bin
import redis

_PR_SET_PDEATHSIG = 1
_START_SECONDS = 20


def start(folder: Path, cleanup: ExitStack) -> Any:
    """Start the server and return a client of it."""
    # The path of a socket has about 100 bytes, which one in the folder may exceed.
    socket = Path(cleanup.enter_context(TemporaryDirectory())) / "socket"
    log = folder / "server.log"
    command = [falkordb_bin.get_redis_server(), "--port", "0", "--unixsocket", str(socket), "--save", ""]
    command += ["--loadmodule", falkordb_bin.get_falkordb_module(), "RESULTSET_SIZE", "-1"]
    with log.open("w") as output:
        server = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output, preexec_fn=_end_with_parent
        )
    cleanup.callback(server.wait)
    cleanup.callback(server.kill)
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(redis.ConnectionError):
            if socket.exists():
                return falkordb.FalkorDB(unix_socket_path=str(socket), socket_timeout=None)
        time.sleep(0.02)
    raise RuntimeError("the server did not start: " + " ".join(log.read_text().splitlines()[-2:]))


def _end_with_parent() -> None:
    """Leave no server behind a driver that is killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
