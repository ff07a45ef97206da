"""FalkorDB's GRAPH.BULK command. Its own bulk loader sends the same, but packs it row by row, which is slower."""

import struct
from typing import Any

import numpy as np
import pyarrow.compute as pc

import tables
from driver import Files

_ROWS = 1 << 22  # a batch, of at most 64 MiB
_INTEGER = 4  # the tag of a property's type


def load(connection: Any, graph: str, files: Files) -> None:
    """Create vertices V with the property `id`, numbered in the order of their file, and edges E."""
    ids = tables.read(files.vertices, "id")["id"]
    vertices = np.empty(len(ids), [("type", "u1"), ("id", "i8")])
    vertices["type"], vertices["id"] = _INTEGER, ids.to_numpy()
    for first in range(0, len(vertices), _ROWS):
        batch = vertices[first : first + _ROWS]
        begin = [] if first else ["BEGIN"]
        connection.execute_command("GRAPH.BULK", graph, *begin, len(batch), 0, 1, 0, _pack("V", ["id"], batch))

    ends = [pc.index_in(end, ids) for end in tables.read(files.edges, "from", "to").columns]
    if any(end.null_count for end in ends):
        raise ValueError("an edge names a vertex that is not listed")
    edges = np.column_stack([end.to_numpy() for end in ends]).astype(np.uint64)
    for first in range(0, len(edges), _ROWS):
        batch = edges[first : first + _ROWS]
        connection.execute_command("GRAPH.BULK", graph, 0, len(batch), 0, 1, _pack("E", [], batch))


def _pack(label: str, properties: list[str], rows: Any) -> bytes:
    names = [f"{name}\0".encode() for name in properties]
    return b"".join([f"{label}\0".encode(), struct.pack("=I", len(names)), *names, rows.tobytes()])
