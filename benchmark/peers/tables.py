"""The input files, for the peers that are loaded from memory and for those that copy from a path."""

from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv


def read(path: Path, *columns: str) -> Any:
    """Read header-less CSV of integers into an Arrow table."""
    types = csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.int64()))
    return csv.read_csv(path, csv.ReadOptions(column_names=columns), convert_options=types)


def literal(path: Path) -> str:
    """Quote a path for Cypher."""
    return "'" + str(path).replace("\\", "\\\\").replace("'", "\\'") + "'"
