"""Gathers rows into the columns of load requests."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from . import _encode as encode
from . import _version as version
from ._cells import pack
from ._proto import yoregraph_pb2 as pb
from ._rows import Row
from ._time import nanos
from ._writes import mutation
from .errors import InvalidError

_MAX_ROWS = 1 << 16
_MAX_BYTES = 8 << 20
# Estimates of what the encoding of a request takes, in bytes, beside the texts and values themselves.
_FIELD_BYTES = 2  # the tag and length of a key, or of a cell in a property's column
_ROW_BYTES = 20  # an edge's ends and time, or an event's tag, length and time


@dataclass(frozen=True, slots=True)
class Format:
    """How a load's requests are written."""

    packed: bool  # whether the cluster takes Cells, edge keys and delete rows
    key_prefix: str  # if it is not empty, the cluster makes a key for each row from it


class Chunk:
    """Gathers rows into one LoadBatchRequest, which names each key once.

    Most rows go into the request's columns, which are compact but can only add edges and bare vertices, and when
    packed also delete edges. Any other row becomes an event, which is a whole mutation. The cluster applies a request's
    events after its columns. So a row whose order matters must become an event too, or it would overtake an earlier
    row.
    """

    def __init__(self, form: Format, first_row: int, deleted_before: set[int | None], ordered: bool) -> None:
        self.request = pb.LoadBatchRequest(first_row=first_row, edge_key_prefix=form.key_prefix)
        self.rows = 0
        self.edge_adds = 0
        self.has_delete = False
        self.delete_times: set[int | None] = set()  # the times of this chunk's events that delete
        self._form = form
        self._deleted_before = deleted_before  # the same for the chunks before it
        self._ordered = ordered  # whether an earlier chunk has a delete
        self._keys: dict[str, int] = {}
        # A column has the encoded cell of each row up to the last that has one.
        self._columns: dict[str, list[bytes]] = {}
        self._types: list[bytes] = []
        self._edge_keys: list[bytes] = []
        self._deletes: list[bool] = []
        self._has_event: set[tuple[str, str | None, str, str]] = set()  # the elements that have an event in this chunk
        self._bytes = 0
        self._deletes_vertex = False  # the last row deletes a vertex, which must precede every later row

    def full(self) -> bool:
        size = self._bytes + _FIELD_BYTES * self.rows * len(self._columns)
        return self._deletes_vertex or self.rows == _MAX_ROWS or size > _MAX_BYTES

    def add(self, row: Row) -> None:
        self.rows += 1
        time = None if row.at is None else nanos(row.at)
        if time is not None and not -(2**63) <= time < 2**63:
            raise InvalidError(f"the time {row.at} is out of range")
        if encode.text(row.key, "an edge's key") and not self._form.packed:
            raise version.too_old("an edge's key")
        if self._form.key_prefix:
            row = _as_new_edge(row)
        source = self._key_number(row.source)
        self.has_delete |= row.delete
        self.edge_adds += row.target is not None and not row.delete

        # In the columns, a row would apply before every event of its chunk. If it has no properties, it would also
        # count as first among all the writes of its time, and so precede a delete in an earlier chunk.
        element = (row.source, row.target, row.type, row.key)
        would_overtake = element in self._has_event or time in self._deleted_before
        if would_overtake or _exceeds_columns(row, self._form.packed):
            self._has_event.add(element)
            self._add_event(row, time)
            return
        if row.target is None:
            return  # the cluster adds a vertex for each key of the request

        request = self.request
        position = len(request.to)
        getattr(request, "from").append(source)
        request.to.append(self._key_number(row.target))
        if time is not None:
            request.times.append(time)
        self._types.append(encode.text(row.type, "a type").encode())
        self._edge_keys.append(row.key.encode())
        self._deletes.append(bool(row.delete))
        self._bytes += _ROW_BYTES + len(self._types[-1]) + len(self._edge_keys[-1])
        for name, value in encode.props(row.props).items():
            column = self._columns.setdefault(name, [])
            column.extend([b""] * (position - len(column)))
            column.append(value.SerializeToString())
            self._bytes += len(column[-1])

    def finish(self) -> "Chunk":
        """Put the columns into the request."""
        request = self.request
        edges = len(request.to)
        if not self._form.packed:
            if any(self._types):
                request.types.extend(cell.decode() for cell in self._types)
            for name, column in self._columns.items():
                padded = column + [b""] * (edges - len(column))
                request.columns.add(name=name, values=map(pb.Value.FromString, padded))
            return self
        if any(self._types):
            request.type_cells.CopyFrom(pack(self._types, edges))
        if any(self._edge_keys):
            request.edge_keys.CopyFrom(pack(self._edge_keys, edges))
        if any(self._deletes):
            request.deletes.extend(self._deletes)
        request.ordered = self._ordered or self.has_delete
        for name, column in self._columns.items():
            request.columns.add(name=name, cells=pack(column, edges))
        return self

    def _add_event(self, row: Row, time: int | None) -> None:
        if row.target is None and row.type:
            raise InvalidError("a vertex cannot have a type; give it a label")
        if row.target is None and row.key:
            raise InvalidError("a vertex cannot have an edge's key; give the row a target")
        element = (
            encode.ref(row.source) if row.target is None else encode.edge_ref(row.source, row.target, row.type, row.key)
        )
        labels = {"labels": row.labels, "remove_labels": row.remove_labels}
        change = mutation(pb.OP_DELETE if row.delete else pb.OP_ADD, element, row.props, labels)
        self.request.events.add(mutation=change, time=time)
        self._bytes += change.ByteSize() + _ROW_BYTES
        if row.delete:
            self._deletes_vertex = row.target is None
            self.delete_times.add(time)

    def _key_number(self, key: str) -> int:
        """Return a key's position in the request's list of keys, and add the key if it is new."""
        if key not in self._keys:
            self.request.keys.append(encode.text(key, "a key"))
            self._keys[key] = len(self._keys)
            self._bytes += len(key.encode()) + _FIELD_BYTES
        return self._keys[key]


def _as_new_edge(row: Row) -> Row:
    """Prepare a row of a parallel load. Only the columns draw keys, so an edge's row must never become an event."""
    if row.key or row.delete:
        raise InvalidError("a parallel load draws each edge's key, so no row may have one or delete; use keys instead")
    if row.target is None or not _removes_property(row):
        return row
    return replace(row, props={name: value for name, value in (row.props or {}).items() if value is not None})


def _exceeds_columns(row: Row, packed: bool) -> bool:
    """Return whether a row says more than the columns can: a vertex's data or time, a removal, or perhaps a delete."""
    if row.labels or row.remove_labels:
        return True
    if row.target is None:
        return bool(row.at is not None or row.type or row.key or row.props or row.delete)
    if row.delete:
        return not packed or row.at is None or bool(row.props)
    return _removes_property(row)


def _removes_property(row: Row) -> bool:
    return any(value is None for value in (row.props or {}).values())


def chunks(rows: Iterator[Row], timed: bool, form: Format) -> Iterator[Chunk]:
    """Cut rows into chunks. `timed` says whether the first row has a time, as all the others then must."""
    delete_times: set[int | None] = set()
    ordered = False
    chunk = Chunk(form, 0, delete_times, ordered)
    done = 0
    while True:
        try:  # reading a row can fail too, and the error should have its number
            row = next(rows, None)
            if row is None:
                break
            if (row.at is not None) != timed:
                raise InvalidError("it has a time and the first has none, or the reverse; give every row one, or none")
            chunk.add(row)
        except InvalidError as error:
            raise InvalidError(f"row {done + 1}: {error}") from None
        done += 1
        if chunk.full():
            yield chunk.finish()
            delete_times |= chunk.delete_times
            ordered |= chunk.has_delete
            chunk = Chunk(form, done, delete_times, ordered)
    if chunk.rows:
        yield chunk.finish()
