"""Gathers rows into the columns of load requests."""

from collections.abc import Iterator

from . import _encode as encode
from ._proto import yoregraph_pb2 as pb
from ._rows import Row
from ._time import nanos
from ._writes import mutation
from .errors import InvalidError

_MOST_ROWS = 1 << 16
_MOST_BYTES = 8 << 20


class Chunk:
    """One request, which names each key once."""

    def __init__(self, first_row: int, deleted_before: set[int | None]) -> None:
        self.request = pb.LoadBatchRequest(first_row=first_row)
        self.rows = 0
        self.deleted: set[int | None] = set()  # the times of its deletes
        self._deleted_before = deleted_before  # and of those of the chunks before it
        self._keys: dict[str, int] = {}
        self._columns: dict[str, pb.Column] = {}
        self._evented: set[tuple[str, str | None, str]] = set()
        self._bytes = 0
        self._ends_vertex = False  # which must precede all rows after it

    def full(self) -> bool:
        size = self._bytes + 2 * self.rows * len(self._columns)
        return self._ends_vertex or self.rows == _MOST_ROWS or size > _MOST_BYTES

    def add(self, row: Row) -> None:
        self.rows += 1
        time = None if row.at is None else nanos(row.at)
        if time is not None and not -(2**63) <= time < 2**63:
            raise InvalidError(f"the time {row.at} is out of range")
        source, props = self._key(row.source), row.props or {}
        removes = any(value is None for value in props.values())
        about_vertex = row.target is None and (time is not None or row.type or props)
        # Events apply after the columns, so an element's rows after its first event must be events too.
        # So must those that tie with an earlier chunk's delete, since a bare row comes first in its time.
        element = (row.source, row.target, row.type)
        follows_event = element in self._evented or time in self._deleted_before
        if row.delete or row.labels or row.remove_labels or removes or about_vertex or follows_event:
            self._evented.add(element)
            self._add_event(row, time)
        elif row.target is not None:
            request, position = self.request, len(self.request.to)
            getattr(request, "from").append(source)
            request.to.append(self._key(row.target))
            request.types.append(encode.text(row.type, "a type"))
            if time is not None:
                request.times.append(time)
            self._bytes += 20 + len(row.type.encode())
            for name, value in encode.props(props).items():
                if name not in self._columns:
                    self._columns[name] = request.columns.add(name=name)
                _pad(self._columns[name], position)
                self._columns[name].values.append(value)
                self._bytes += value.ByteSize()

    def finish(self) -> "Chunk":
        for column in self._columns.values():
            _pad(column, len(self.request.to))
        if not any(self.request.types):
            self.request.ClearField("types")
        return self

    def _add_event(self, row: Row, time: int | None) -> None:
        """Add a row that says more than the columns can."""
        if row.target is None and row.type:
            raise InvalidError("a vertex cannot have a type; give it a label")
        element = encode.ref(row.source) if row.target is None else encode.edge_ref(row.source, row.target, row.type)
        labels = {"labels": row.labels, "remove_labels": row.remove_labels}
        change = mutation(pb.OP_DELETE if row.delete else pb.OP_ADD, element, row.props, labels)
        self.request.events.add(mutation=change, time=time)
        self._bytes += change.ByteSize() + 20
        self._ends_vertex = row.delete and row.target is None
        if row.delete:
            self.deleted.add(time)

    def _key(self, key: str) -> int:
        if key not in self._keys:
            self.request.keys.append(encode.text(key, "a key"))
            self._keys[key] = len(self._keys)
            self._bytes += len(key.encode()) + 2
        return self._keys[key]


def _pad(column: pb.Column, length: int) -> None:
    for _ in range(length - len(column.values)):
        column.values.add()


def chunks(rows: Iterator[Row], timed: bool) -> Iterator[Chunk]:
    deleted: set[int | None] = set()
    chunk, done = Chunk(0, deleted), 0
    while True:
        try:
            if (row := next(rows, None)) is None:
                break
            if (row.at is not None) != timed:
                raise InvalidError("it has a time and the first has none, or the reverse; give every row one, or none")
            chunk.add(row)
        except InvalidError as error:
            raise InvalidError(f"row {done + 1}: {error}") from None
        done += 1
        if chunk.full():
            yield chunk.finish()
            deleted |= chunk.deleted
            chunk = Chunk(done, deleted)
    if chunk.rows:
        yield chunk.finish()
