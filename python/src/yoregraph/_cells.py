"""The columns of a load, in the packed form of cluster version 2."""

from ._proto import yoregraph_pb2 as pb


def pack(column: list[bytes], rows: int) -> pb.Cells:
    """Pad a column with empty cells to a number of rows, and store each distinct cell once if that saves space."""
    column = column + [b""] * (rows - len(column))
    entries = {cell: code for code, cell in enumerate(dict.fromkeys(column))}
    if len(entries) == 1:
        return pb.Cells(data=column[0], lengths=[len(column[0])])
    if 4 * len(entries) > 3 * rows:
        return pb.Cells(data=b"".join(column), lengths=map(len, column))
    return pb.Cells(data=b"".join(entries), lengths=map(len, entries), codes=map(entries.__getitem__, column))
