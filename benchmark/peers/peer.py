"""Measure another graph database: `python peer.py NAME` answers each line of JSON with one.

    {"op": "load", "vertices", "edges", "timed", "dir"}  ->  {"seconds", "version", "query"}
    {"op": "count", "start", "radius", optional "at"}    ->  {"count", "seconds"}
    {"op": "depths", "start"}                            ->  {"count", "depth_sum", "seconds"}
    {"op": "spread", "start"}                            ->  {"count", "arrival_sum", "seconds"}

A radius of -1 is unbounded. A failure is answered with {"error"}.
"""

import json
import os
import signal
import sys
from contextlib import ExitStack
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

from driver import UNBOUNDED, Count, Depths, Driver, Files, Loaded, Spread

PEERS = {
    "kuzu": ("kuzu_driver", "Kuzu"),
    "ladybug": ("kuzu_driver", "Ladybug"),
    "falkordb": ("falkordb_driver", "FalkorDB"),
    "neug": ("neug_driver", "NeuG"),
    "raphtory": ("raphtory_driver", "Raphtory"),
}


class Peer:
    def __init__(self, name: str, cleanup: ExitStack) -> None:
        self._name = name
        self._cleanup = cleanup
        self._driver: Driver | None = None

    def answer(self, request: dict[str, Any]) -> Loaded | Count | Depths | Spread:
        op = request["op"]
        if op == "load":
            return self._load(Files(*(Path(request[key]) for key in ("vertices", "edges", "timed", "dir"))))
        if op not in ("count", "depths", "spread"):
            raise ValueError(f"unknown op {op!r}")
        if self._driver is None:
            raise ValueError("no graph is loaded")
        start = int(request["start"])
        if op == "depths":
            return self._driver.depths(start)
        if op == "spread":
            return self._driver.spread(start)
        radius = int(request["radius"])
        if radius < 1 and radius != UNBOUNDED:
            raise ValueError(f"the radius must be positive or {UNBOUNDED}")
        if request.get("at") is None:
            return self._driver.count(start, radius)
        return self._driver.count_at(start, radius, int(request["at"]))

    def _load(self, files: Files) -> Loaded:
        if self._name not in PEERS:
            raise ValueError(f"the peer must be one of {', '.join(PEERS)}")
        self._driver = None
        self._cleanup.close()
        module, kind = PEERS[self._name]
        driver: Driver = getattr(import_module(module), kind)(files.dir, self._cleanup)
        loaded = driver.load(files)
        self._driver = driver
        return loaded


def main() -> None:
    # Native libraries print too, so it is the descriptor that is redirected.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with replies, ExitStack() as cleanup:
        peer = Peer(" ".join(sys.argv[1:]), cleanup)
        for line in sys.stdin:
            try:
                reply = asdict(peer.answer(json.loads(line)))
            except (KeyboardInterrupt, SystemExit):
                raise
            except BaseException as error:  # a panic in Rust is not an Exception
                reply = {"error": " ".join(f"{type(error).__name__}: {error}".split())}
            print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
