from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Reason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REASON_UNSPECIFIED: _ClassVar[Reason]
    REASON_INVALID: _ClassVar[Reason]
    REASON_GRAPH_NOT_FOUND: _ClassVar[Reason]
    REASON_GRAPH_EXISTS: _ClassVar[Reason]
    REASON_VERTEX_NOT_FOUND: _ClassVar[Reason]
    REASON_EDGE_NOT_FOUND: _ClassVar[Reason]
    REASON_FUTURE: _ClassVar[Reason]
    REASON_UNAVAILABLE: _ClassVar[Reason]
    REASON_OUTCOME_UNKNOWN: _ClassVar[Reason]
    REASON_TOO_EARLY: _ClassVar[Reason]
    REASON_CONFLICT: _ClassVar[Reason]
    REASON_TOO_OLD: _ClassVar[Reason]
    REASON_ELEMENT_EXISTS: _ClassVar[Reason]
    REASON_UNAUTHENTICATED: _ClassVar[Reason]
    REASON_FORBIDDEN: _ClassVar[Reason]
    REASON_OVERLOADED: _ClassVar[Reason]
    REASON_PENDING_MISSING: _ClassVar[Reason]

class Temporal(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TEMPORAL_UNSPECIFIED: _ClassVar[Temporal]
    TEMPORAL_DATE: _ClassVar[Temporal]
    TEMPORAL_TIME: _ClassVar[Temporal]
    TEMPORAL_LOCAL_TIME: _ClassVar[Temporal]
    TEMPORAL_DATETIME: _ClassVar[Temporal]
    TEMPORAL_LOCAL_DATETIME: _ClassVar[Temporal]
    TEMPORAL_DURATION: _ClassVar[Temporal]

class GraphWork(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    GRAPH_WORK_UNSPECIFIED: _ClassVar[GraphWork]
    GRAPH_WORK_LOADING: _ClassVar[GraphWork]
    GRAPH_WORK_RESTORING: _ClassVar[GraphWork]
    GRAPH_WORK_DROPPING: _ClassVar[GraphWork]

class Op(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OP_UNSPECIFIED: _ClassVar[Op]
    OP_ADD: _ClassVar[Op]
    OP_UPDATE: _ClassVar[Op]
    OP_DELETE: _ClassVar[Op]

class Reads(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    READS_UNSPECIFIED: _ClassVar[Reads]
    READS_STRONG: _ClassVar[Reads]
    READS_EVENTUAL: _ClassVar[Reads]

class Direction(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DIRECTION_UNSPECIFIED: _ClassVar[Direction]
    DIRECTION_OUT: _ClassVar[Direction]
    DIRECTION_IN: _ClassVar[Direction]
    DIRECTION_BOTH: _ClassVar[Direction]

class Operator(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OPERATOR_UNSPECIFIED: _ClassVar[Operator]
    OPERATOR_EQUAL: _ClassVar[Operator]
    OPERATOR_LESS: _ClassVar[Operator]
    OPERATOR_LESS_OR_EQUAL: _ClassVar[Operator]
    OPERATOR_GREATER: _ClassVar[Operator]
    OPERATOR_GREATER_OR_EQUAL: _ClassVar[Operator]

class Algorithm(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ALGORITHM_UNSPECIFIED: _ClassVar[Algorithm]
    ALGORITHM_NAIVE: _ClassVar[Algorithm]
    ALGORITHM_BATCHED: _ClassVar[Algorithm]
    ALGORITHM_ASYNC: _ClassVar[Algorithm]
    ALGORITHM_AUTO: _ClassVar[Algorithm]

class ChangeKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CHANGE_KIND_UNSPECIFIED: _ClassVar[ChangeKind]
    CHANGE_KIND_ADDED: _ClassVar[ChangeKind]
    CHANGE_KIND_REMOVED: _ClassVar[ChangeKind]
    CHANGE_KIND_CHANGED: _ClassVar[ChangeKind]
    CHANGE_KIND_REPEATED: _ClassVar[ChangeKind]
    CHANGE_KIND_KEPT: _ClassVar[ChangeKind]

class Role(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ROLE_UNSPECIFIED: _ClassVar[Role]
    ROLE_LEADER: _ClassVar[Role]
    ROLE_FOLLOWER: _ClassVar[Role]
    ROLE_DOWN: _ClassVar[Role]
REASON_UNSPECIFIED: Reason
REASON_INVALID: Reason
REASON_GRAPH_NOT_FOUND: Reason
REASON_GRAPH_EXISTS: Reason
REASON_VERTEX_NOT_FOUND: Reason
REASON_EDGE_NOT_FOUND: Reason
REASON_FUTURE: Reason
REASON_UNAVAILABLE: Reason
REASON_OUTCOME_UNKNOWN: Reason
REASON_TOO_EARLY: Reason
REASON_CONFLICT: Reason
REASON_TOO_OLD: Reason
REASON_ELEMENT_EXISTS: Reason
REASON_UNAUTHENTICATED: Reason
REASON_FORBIDDEN: Reason
REASON_OVERLOADED: Reason
REASON_PENDING_MISSING: Reason
TEMPORAL_UNSPECIFIED: Temporal
TEMPORAL_DATE: Temporal
TEMPORAL_TIME: Temporal
TEMPORAL_LOCAL_TIME: Temporal
TEMPORAL_DATETIME: Temporal
TEMPORAL_LOCAL_DATETIME: Temporal
TEMPORAL_DURATION: Temporal
GRAPH_WORK_UNSPECIFIED: GraphWork
GRAPH_WORK_LOADING: GraphWork
GRAPH_WORK_RESTORING: GraphWork
GRAPH_WORK_DROPPING: GraphWork
OP_UNSPECIFIED: Op
OP_ADD: Op
OP_UPDATE: Op
OP_DELETE: Op
READS_UNSPECIFIED: Reads
READS_STRONG: Reads
READS_EVENTUAL: Reads
DIRECTION_UNSPECIFIED: Direction
DIRECTION_OUT: Direction
DIRECTION_IN: Direction
DIRECTION_BOTH: Direction
OPERATOR_UNSPECIFIED: Operator
OPERATOR_EQUAL: Operator
OPERATOR_LESS: Operator
OPERATOR_LESS_OR_EQUAL: Operator
OPERATOR_GREATER: Operator
OPERATOR_GREATER_OR_EQUAL: Operator
ALGORITHM_UNSPECIFIED: Algorithm
ALGORITHM_NAIVE: Algorithm
ALGORITHM_BATCHED: Algorithm
ALGORITHM_ASYNC: Algorithm
ALGORITHM_AUTO: Algorithm
CHANGE_KIND_UNSPECIFIED: ChangeKind
CHANGE_KIND_ADDED: ChangeKind
CHANGE_KIND_REMOVED: ChangeKind
CHANGE_KIND_CHANGED: ChangeKind
CHANGE_KIND_REPEATED: ChangeKind
CHANGE_KIND_KEPT: ChangeKind
ROLE_UNSPECIFIED: Role
ROLE_LEADER: Role
ROLE_FOLLOWER: Role
ROLE_DOWN: Role

class ErrorDetail(_message.Message):
    __slots__ = ("reason", "time", "graph_id", "edge_keys")
    REASON_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    EDGE_KEYS_FIELD_NUMBER: _ClassVar[int]
    reason: Reason
    time: _timestamp_pb2.Timestamp
    graph_id: str
    edge_keys: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, reason: _Optional[_Union[Reason, str]] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., graph_id: _Optional[str] = ..., edge_keys: _Optional[_Iterable[str]] = ...) -> None: ...

class Value(_message.Message):
    __slots__ = ("bool_value", "int_value", "float_value", "string_value", "bytes_value", "list_value", "temporal")
    BOOL_VALUE_FIELD_NUMBER: _ClassVar[int]
    INT_VALUE_FIELD_NUMBER: _ClassVar[int]
    FLOAT_VALUE_FIELD_NUMBER: _ClassVar[int]
    STRING_VALUE_FIELD_NUMBER: _ClassVar[int]
    BYTES_VALUE_FIELD_NUMBER: _ClassVar[int]
    LIST_VALUE_FIELD_NUMBER: _ClassVar[int]
    TEMPORAL_FIELD_NUMBER: _ClassVar[int]
    bool_value: bool
    int_value: int
    float_value: float
    string_value: str
    bytes_value: bytes
    list_value: ValueList
    temporal: Temporal
    def __init__(self, bool_value: bool = ..., int_value: _Optional[int] = ..., float_value: _Optional[float] = ..., string_value: _Optional[str] = ..., bytes_value: _Optional[bytes] = ..., list_value: _Optional[_Union[ValueList, _Mapping]] = ..., temporal: _Optional[_Union[Temporal, str]] = ...) -> None: ...

class ValueList(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedCompositeFieldContainer[Value]
    def __init__(self, values: _Optional[_Iterable[_Union[Value, _Mapping]]] = ...) -> None: ...

class VertexRef(_message.Message):
    __slots__ = ("key", "id")
    KEY_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    key: str
    id: str
    def __init__(self, key: _Optional[str] = ..., id: _Optional[str] = ...) -> None: ...

class Vertex(_message.Message):
    __slots__ = ("id", "key", "labels", "properties")
    class PropertiesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    id: str
    key: str
    labels: _containers.RepeatedScalarFieldContainer[str]
    properties: _containers.MessageMap[str, Value]
    def __init__(self, id: _Optional[str] = ..., key: _Optional[str] = ..., labels: _Optional[_Iterable[str]] = ..., properties: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class EdgeRef(_message.Message):
    __slots__ = ("to", "type", "key")
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    to: VertexRef
    type: str
    key: str
    def __init__(self, to: _Optional[_Union[VertexRef, _Mapping]] = ..., type: _Optional[str] = ..., key: _Optional[str] = ..., **kwargs) -> None: ...

class Edge(_message.Message):
    __slots__ = ("to", "type", "properties", "key")
    class PropertiesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    to: Vertex
    type: str
    properties: _containers.MessageMap[str, Value]
    key: str
    def __init__(self, to: _Optional[_Union[Vertex, _Mapping]] = ..., type: _Optional[str] = ..., properties: _Optional[_Mapping[str, Value]] = ..., key: _Optional[str] = ..., **kwargs) -> None: ...

class GraphOptions(_message.Message):
    __slots__ = ("partitioner", "event_timed", "retention")
    PARTITIONER_FIELD_NUMBER: _ClassVar[int]
    EVENT_TIMED_FIELD_NUMBER: _ClassVar[int]
    RETENTION_FIELD_NUMBER: _ClassVar[int]
    partitioner: str
    event_timed: bool
    retention: _duration_pb2.Duration
    def __init__(self, partitioner: _Optional[str] = ..., event_timed: bool = ..., retention: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class Graph(_message.Message):
    __slots__ = ("name", "id", "options", "shards", "created")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    CREATED_FIELD_NUMBER: _ClassVar[int]
    name: str
    id: str
    options: GraphOptions
    shards: _containers.RepeatedScalarFieldContainer[int]
    created: _timestamp_pb2.Timestamp
    def __init__(self, name: _Optional[str] = ..., id: _Optional[str] = ..., options: _Optional[_Union[GraphOptions, _Mapping]] = ..., shards: _Optional[_Iterable[int]] = ..., created: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class CreateGraphRequest(_message.Message):
    __slots__ = ("graph", "options", "request_id")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    graph: str
    options: GraphOptions
    request_id: str
    def __init__(self, graph: _Optional[str] = ..., options: _Optional[_Union[GraphOptions, _Mapping]] = ..., request_id: _Optional[str] = ...) -> None: ...

class CreateGraphResponse(_message.Message):
    __slots__ = ("graph",)
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    graph: Graph
    def __init__(self, graph: _Optional[_Union[Graph, _Mapping]] = ...) -> None: ...

class DropGraphRequest(_message.Message):
    __slots__ = ("graph", "request_id")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    graph: str
    request_id: str
    def __init__(self, graph: _Optional[str] = ..., request_id: _Optional[str] = ...) -> None: ...

class DropGraphResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListGraphsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListGraphsResponse(_message.Message):
    __slots__ = ("graphs", "unfinished")
    GRAPHS_FIELD_NUMBER: _ClassVar[int]
    UNFINISHED_FIELD_NUMBER: _ClassVar[int]
    graphs: _containers.RepeatedCompositeFieldContainer[Graph]
    unfinished: _containers.RepeatedCompositeFieldContainer[UnfinishedGraph]
    def __init__(self, graphs: _Optional[_Iterable[_Union[Graph, _Mapping]]] = ..., unfinished: _Optional[_Iterable[_Union[UnfinishedGraph, _Mapping]]] = ...) -> None: ...

class UnfinishedGraph(_message.Message):
    __slots__ = ("graph", "work", "expires")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    WORK_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_FIELD_NUMBER: _ClassVar[int]
    graph: Graph
    work: GraphWork
    expires: _timestamp_pb2.Timestamp
    def __init__(self, graph: _Optional[_Union[Graph, _Mapping]] = ..., work: _Optional[_Union[GraphWork, str]] = ..., expires: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class RetainRequest(_message.Message):
    __slots__ = ("graph", "retention", "forget_before")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    RETENTION_FIELD_NUMBER: _ClassVar[int]
    FORGET_BEFORE_FIELD_NUMBER: _ClassVar[int]
    graph: str
    retention: _duration_pb2.Duration
    forget_before: _timestamp_pb2.Timestamp
    def __init__(self, graph: _Optional[str] = ..., retention: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., forget_before: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class RetainResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Mutation(_message.Message):
    __slots__ = ("op", "vertex", "edge", "properties", "labels", "remove_labels", "if_absent", "if_present", "if_unchanged_since", "near")
    class PropertiesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    OP_FIELD_NUMBER: _ClassVar[int]
    VERTEX_FIELD_NUMBER: _ClassVar[int]
    EDGE_FIELD_NUMBER: _ClassVar[int]
    PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    REMOVE_LABELS_FIELD_NUMBER: _ClassVar[int]
    IF_ABSENT_FIELD_NUMBER: _ClassVar[int]
    IF_PRESENT_FIELD_NUMBER: _ClassVar[int]
    IF_UNCHANGED_SINCE_FIELD_NUMBER: _ClassVar[int]
    NEAR_FIELD_NUMBER: _ClassVar[int]
    op: Op
    vertex: VertexRef
    edge: EdgeRef
    properties: _containers.MessageMap[str, Value]
    labels: _containers.RepeatedScalarFieldContainer[str]
    remove_labels: _containers.RepeatedScalarFieldContainer[str]
    if_absent: bool
    if_present: bool
    if_unchanged_since: _timestamp_pb2.Timestamp
    near: _containers.RepeatedCompositeFieldContainer[VertexRef]
    def __init__(self, op: _Optional[_Union[Op, str]] = ..., vertex: _Optional[_Union[VertexRef, _Mapping]] = ..., edge: _Optional[_Union[EdgeRef, _Mapping]] = ..., properties: _Optional[_Mapping[str, Value]] = ..., labels: _Optional[_Iterable[str]] = ..., remove_labels: _Optional[_Iterable[str]] = ..., if_absent: bool = ..., if_present: bool = ..., if_unchanged_since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., near: _Optional[_Iterable[_Union[VertexRef, _Mapping]]] = ...) -> None: ...

class OwnTime(_message.Message):
    __slots__ = ("at", "writer", "backfill")
    AT_FIELD_NUMBER: _ClassVar[int]
    WRITER_FIELD_NUMBER: _ClassVar[int]
    BACKFILL_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    writer: int
    backfill: bool
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., writer: _Optional[int] = ..., backfill: bool = ...) -> None: ...

class WriteRequest(_message.Message):
    __slots__ = ("graph", "mutation", "request_id", "own_time")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    MUTATION_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    OWN_TIME_FIELD_NUMBER: _ClassVar[int]
    graph: str
    mutation: Mutation
    request_id: str
    own_time: OwnTime
    def __init__(self, graph: _Optional[str] = ..., mutation: _Optional[_Union[Mutation, _Mapping]] = ..., request_id: _Optional[str] = ..., own_time: _Optional[_Union[OwnTime, _Mapping]] = ...) -> None: ...

class WriteResponse(_message.Message):
    __slots__ = ("at", "vertex_id")
    AT_FIELD_NUMBER: _ClassVar[int]
    VERTEX_ID_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    vertex_id: str
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., vertex_id: _Optional[str] = ...) -> None: ...

class ReadSet(_message.Message):
    __slots__ = ("vertices", "edges", "neighbors", "everything")
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    NEIGHBORS_FIELD_NUMBER: _ClassVar[int]
    EVERYTHING_FIELD_NUMBER: _ClassVar[int]
    vertices: _containers.RepeatedCompositeFieldContainer[VertexRef]
    edges: _containers.RepeatedCompositeFieldContainer[EdgeRef]
    neighbors: _containers.RepeatedCompositeFieldContainer[VertexRef]
    everything: bool
    def __init__(self, vertices: _Optional[_Iterable[_Union[VertexRef, _Mapping]]] = ..., edges: _Optional[_Iterable[_Union[EdgeRef, _Mapping]]] = ..., neighbors: _Optional[_Iterable[_Union[VertexRef, _Mapping]]] = ..., everything: bool = ...) -> None: ...

class CommitRequest(_message.Message):
    __slots__ = ("graph", "mutations", "request_id", "own_time", "start", "reads", "graph_id")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    MUTATIONS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    OWN_TIME_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    graph: str
    mutations: _containers.RepeatedCompositeFieldContainer[Mutation]
    request_id: str
    own_time: OwnTime
    start: _timestamp_pb2.Timestamp
    reads: ReadSet
    graph_id: str
    def __init__(self, graph: _Optional[str] = ..., mutations: _Optional[_Iterable[_Union[Mutation, _Mapping]]] = ..., request_id: _Optional[str] = ..., own_time: _Optional[_Union[OwnTime, _Mapping]] = ..., start: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., reads: _Optional[_Union[ReadSet, _Mapping]] = ..., graph_id: _Optional[str] = ...) -> None: ...

class CommitResponse(_message.Message):
    __slots__ = ("at", "new_vertex_ids")
    AT_FIELD_NUMBER: _ClassVar[int]
    NEW_VERTEX_IDS_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    new_vertex_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., new_vertex_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class View(_message.Message):
    __slots__ = ("graph", "at", "graph_id", "reads", "at_least", "pending")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    AT_LEAST_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    graph: str
    at: _timestamp_pb2.Timestamp
    graph_id: str
    reads: Reads
    at_least: _timestamp_pb2.Timestamp
    pending: Pending
    def __init__(self, graph: _Optional[str] = ..., at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., graph_id: _Optional[str] = ..., reads: _Optional[_Union[Reads, str]] = ..., at_least: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., pending: _Optional[_Union[Pending, _Mapping]] = ...) -> None: ...

class Pending(_message.Message):
    __slots__ = ("graph", "transaction_id", "skip", "mutations")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    TRANSACTION_ID_FIELD_NUMBER: _ClassVar[int]
    SKIP_FIELD_NUMBER: _ClassVar[int]
    MUTATIONS_FIELD_NUMBER: _ClassVar[int]
    graph: str
    transaction_id: str
    skip: int
    mutations: _containers.RepeatedCompositeFieldContainer[Mutation]
    def __init__(self, graph: _Optional[str] = ..., transaction_id: _Optional[str] = ..., skip: _Optional[int] = ..., mutations: _Optional[_Iterable[_Union[Mutation, _Mapping]]] = ...) -> None: ...

class Page(_message.Message):
    __slots__ = ("at", "graph_id", "last")
    AT_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    graph_id: str
    last: bool
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., graph_id: _Optional[str] = ..., last: bool = ...) -> None: ...

class NowRequest(_message.Message):
    __slots__ = ("view", "keep_from")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    KEEP_FROM_FIELD_NUMBER: _ClassVar[int]
    view: View
    keep_from: _timestamp_pb2.Timestamp
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., keep_from: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class NowResponse(_message.Message):
    __slots__ = ("at", "graph_id", "kept_from")
    AT_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    KEPT_FROM_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    graph_id: str
    kept_from: _timestamp_pb2.Timestamp
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., graph_id: _Optional[str] = ..., kept_from: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class GetVertexRequest(_message.Message):
    __slots__ = ("view", "vertex")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    VERTEX_FIELD_NUMBER: _ClassVar[int]
    view: View
    vertex: VertexRef
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., vertex: _Optional[_Union[VertexRef, _Mapping]] = ...) -> None: ...

class GetVertexResponse(_message.Message):
    __slots__ = ("at", "vertex", "graph_id")
    AT_FIELD_NUMBER: _ClassVar[int]
    VERTEX_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    vertex: Vertex
    graph_id: str
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., vertex: _Optional[_Union[Vertex, _Mapping]] = ..., graph_id: _Optional[str] = ...) -> None: ...

class GetEdgeRequest(_message.Message):
    __slots__ = ("view", "edge")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    EDGE_FIELD_NUMBER: _ClassVar[int]
    view: View
    edge: EdgeRef
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., edge: _Optional[_Union[EdgeRef, _Mapping]] = ...) -> None: ...

class GetEdgeResponse(_message.Message):
    __slots__ = ("at", "edge", "graph_id")
    AT_FIELD_NUMBER: _ClassVar[int]
    EDGE_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    edge: Edge
    graph_id: str
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., edge: _Optional[_Union[Edge, _Mapping]] = ..., graph_id: _Optional[str] = ...) -> None: ...

class Comparison(_message.Message):
    __slots__ = ("property", "operator", "value")
    PROPERTY_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    property: str
    operator: Operator
    value: Value
    def __init__(self, property: _Optional[str] = ..., operator: _Optional[_Union[Operator, str]] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...

class NeighborsRequest(_message.Message):
    __slots__ = ("view", "vertices", "skip_missing", "direction", "types", "order_by", "descending", "limit", "count_only", "since", "until", "where")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    SKIP_MISSING_FIELD_NUMBER: _ClassVar[int]
    DIRECTION_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    ORDER_BY_FIELD_NUMBER: _ClassVar[int]
    DESCENDING_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    COUNT_ONLY_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    view: View
    vertices: _containers.RepeatedCompositeFieldContainer[VertexRef]
    skip_missing: bool
    direction: Direction
    types: _containers.RepeatedScalarFieldContainer[str]
    order_by: str
    descending: bool
    limit: int
    count_only: bool
    since: _timestamp_pb2.Timestamp
    until: _timestamp_pb2.Timestamp
    where: _containers.RepeatedCompositeFieldContainer[Comparison]
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., vertices: _Optional[_Iterable[_Union[VertexRef, _Mapping]]] = ..., skip_missing: bool = ..., direction: _Optional[_Union[Direction, str]] = ..., types: _Optional[_Iterable[str]] = ..., order_by: _Optional[str] = ..., descending: bool = ..., limit: _Optional[int] = ..., count_only: bool = ..., since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., where: _Optional[_Iterable[_Union[Comparison, _Mapping]]] = ...) -> None: ...

class NeighborsResponse(_message.Message):
    __slots__ = ("page", "edges", "count")
    PAGE_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    page: Page
    edges: _containers.RepeatedCompositeFieldContainer[Edge]
    count: int
    def __init__(self, page: _Optional[_Union[Page, _Mapping]] = ..., edges: _Optional[_Iterable[_Union[Edge, _Mapping]]] = ..., count: _Optional[int] = ...) -> None: ...

class ScanRequest(_message.Message):
    __slots__ = ("view", "skip_vertices", "skip_edges", "as_columns")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    SKIP_VERTICES_FIELD_NUMBER: _ClassVar[int]
    SKIP_EDGES_FIELD_NUMBER: _ClassVar[int]
    AS_COLUMNS_FIELD_NUMBER: _ClassVar[int]
    view: View
    skip_vertices: bool
    skip_edges: bool
    as_columns: bool
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., skip_vertices: bool = ..., skip_edges: bool = ..., as_columns: bool = ...) -> None: ...

class ScanResponse(_message.Message):
    __slots__ = ("page", "vertices", "edges", "edge_columns")
    PAGE_FIELD_NUMBER: _ClassVar[int]
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    EDGE_COLUMNS_FIELD_NUMBER: _ClassVar[int]
    page: Page
    vertices: _containers.RepeatedCompositeFieldContainer[Vertex]
    edges: _containers.RepeatedCompositeFieldContainer[Edge]
    edge_columns: EdgeColumns
    def __init__(self, page: _Optional[_Union[Page, _Mapping]] = ..., vertices: _Optional[_Iterable[_Union[Vertex, _Mapping]]] = ..., edges: _Optional[_Iterable[_Union[Edge, _Mapping]]] = ..., edge_columns: _Optional[_Union[EdgeColumns, _Mapping]] = ...) -> None: ...

class EdgeColumns(_message.Message):
    __slots__ = ("rows", "to", "types", "keys", "properties")
    ROWS_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    rows: int
    to: Cells
    types: Cells
    keys: Cells
    properties: _containers.RepeatedCompositeFieldContainer[Column]
    def __init__(self, rows: _Optional[int] = ..., to: _Optional[_Union[Cells, _Mapping]] = ..., types: _Optional[_Union[Cells, _Mapping]] = ..., keys: _Optional[_Union[Cells, _Mapping]] = ..., properties: _Optional[_Iterable[_Union[Column, _Mapping]]] = ..., **kwargs) -> None: ...

class BFSRequest(_message.Message):
    __slots__ = ("view", "starts", "radius", "algorithm", "count_only", "direction", "types", "limit", "with_properties", "with_edges", "explain", "as_columns", "since", "until", "where", "chronological")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    STARTS_FIELD_NUMBER: _ClassVar[int]
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    COUNT_ONLY_FIELD_NUMBER: _ClassVar[int]
    DIRECTION_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    WITH_PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    WITH_EDGES_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_FIELD_NUMBER: _ClassVar[int]
    AS_COLUMNS_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    CHRONOLOGICAL_FIELD_NUMBER: _ClassVar[int]
    view: View
    starts: _containers.RepeatedCompositeFieldContainer[VertexRef]
    radius: int
    algorithm: Algorithm
    count_only: bool
    direction: Direction
    types: _containers.RepeatedScalarFieldContainer[str]
    limit: int
    with_properties: bool
    with_edges: bool
    explain: bool
    as_columns: bool
    since: _timestamp_pb2.Timestamp
    until: _timestamp_pb2.Timestamp
    where: _containers.RepeatedCompositeFieldContainer[Comparison]
    chronological: bool
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., starts: _Optional[_Iterable[_Union[VertexRef, _Mapping]]] = ..., radius: _Optional[int] = ..., algorithm: _Optional[_Union[Algorithm, str]] = ..., count_only: bool = ..., direction: _Optional[_Union[Direction, str]] = ..., types: _Optional[_Iterable[str]] = ..., limit: _Optional[int] = ..., with_properties: bool = ..., with_edges: bool = ..., explain: bool = ..., as_columns: bool = ..., since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., where: _Optional[_Iterable[_Union[Comparison, _Mapping]]] = ..., chronological: bool = ...) -> None: ...

class Visit(_message.Message):
    __slots__ = ("id", "key", "depth", "labels", "properties", "arrived")
    class PropertiesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    DEPTH_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    ARRIVED_FIELD_NUMBER: _ClassVar[int]
    id: str
    key: str
    depth: int
    labels: _containers.RepeatedScalarFieldContainer[str]
    properties: _containers.MessageMap[str, Value]
    arrived: _timestamp_pb2.Timestamp
    def __init__(self, id: _Optional[str] = ..., key: _Optional[str] = ..., depth: _Optional[int] = ..., labels: _Optional[_Iterable[str]] = ..., properties: _Optional[_Mapping[str, Value]] = ..., arrived: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class BFSResponse(_message.Message):
    __slots__ = ("page", "count", "vertices", "truncated", "edges", "explanation", "columns", "since")
    PAGE_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    TRUNCATED_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    EXPLANATION_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    page: Page
    count: int
    vertices: _containers.RepeatedCompositeFieldContainer[Visit]
    truncated: bool
    edges: _containers.RepeatedCompositeFieldContainer[Edge]
    explanation: Explanation
    columns: VisitColumns
    since: _timestamp_pb2.Timestamp
    def __init__(self, page: _Optional[_Union[Page, _Mapping]] = ..., count: _Optional[int] = ..., vertices: _Optional[_Iterable[_Union[Visit, _Mapping]]] = ..., truncated: bool = ..., edges: _Optional[_Iterable[_Union[Edge, _Mapping]]] = ..., explanation: _Optional[_Union[Explanation, _Mapping]] = ..., columns: _Optional[_Union[VisitColumns, _Mapping]] = ..., since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class VisitColumns(_message.Message):
    __slots__ = ("shards", "uuids", "keys", "key_lengths", "depths", "arrived")
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    UUIDS_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    KEY_LENGTHS_FIELD_NUMBER: _ClassVar[int]
    DEPTHS_FIELD_NUMBER: _ClassVar[int]
    ARRIVED_FIELD_NUMBER: _ClassVar[int]
    shards: _containers.RepeatedScalarFieldContainer[int]
    uuids: bytes
    keys: str
    key_lengths: _containers.RepeatedScalarFieldContainer[int]
    depths: _containers.RepeatedScalarFieldContainer[int]
    arrived: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, shards: _Optional[_Iterable[int]] = ..., uuids: _Optional[bytes] = ..., keys: _Optional[str] = ..., key_lengths: _Optional[_Iterable[int]] = ..., depths: _Optional[_Iterable[int]] = ..., arrived: _Optional[_Iterable[int]] = ...) -> None: ...

class Explanation(_message.Message):
    __slots__ = ("algorithm", "levels", "shards")
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    LEVELS_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    algorithm: Algorithm
    levels: _containers.RepeatedScalarFieldContainer[int]
    shards: _containers.RepeatedCompositeFieldContainer[ShardCost]
    def __init__(self, algorithm: _Optional[_Union[Algorithm, str]] = ..., levels: _Optional[_Iterable[int]] = ..., shards: _Optional[_Iterable[_Union[ShardCost, _Mapping]]] = ...) -> None: ...

class ShardCost(_message.Message):
    __slots__ = ("id", "calls", "bytes", "time")
    ID_FIELD_NUMBER: _ClassVar[int]
    CALLS_FIELD_NUMBER: _ClassVar[int]
    BYTES_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    id: int
    calls: int
    bytes: int
    time: _duration_pb2.Duration
    def __init__(self, id: _Optional[int] = ..., calls: _Optional[int] = ..., bytes: _Optional[int] = ..., time: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class PathRequest(_message.Message):
    __slots__ = ("view", "to", "direction", "types", "radius", "since", "until", "where", "chronological")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    DIRECTION_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    CHRONOLOGICAL_FIELD_NUMBER: _ClassVar[int]
    view: View
    to: VertexRef
    direction: Direction
    types: _containers.RepeatedScalarFieldContainer[str]
    radius: int
    since: _timestamp_pb2.Timestamp
    until: _timestamp_pb2.Timestamp
    where: _containers.RepeatedCompositeFieldContainer[Comparison]
    chronological: bool
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., to: _Optional[_Union[VertexRef, _Mapping]] = ..., direction: _Optional[_Union[Direction, str]] = ..., types: _Optional[_Iterable[str]] = ..., radius: _Optional[int] = ..., since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., where: _Optional[_Iterable[_Union[Comparison, _Mapping]]] = ..., chronological: bool = ..., **kwargs) -> None: ...

class Hop(_message.Message):
    __slots__ = ("edge", "at")
    EDGE_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    edge: Edge
    at: _timestamp_pb2.Timestamp
    def __init__(self, edge: _Optional[_Union[Edge, _Mapping]] = ..., at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class PathResponse(_message.Message):
    __slots__ = ("at", "vertices", "graph_id", "hops", "since")
    AT_FIELD_NUMBER: _ClassVar[int]
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    HOPS_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    vertices: _containers.RepeatedCompositeFieldContainer[Vertex]
    graph_id: str
    hops: _containers.RepeatedCompositeFieldContainer[Hop]
    since: _timestamp_pb2.Timestamp
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., vertices: _Optional[_Iterable[_Union[Vertex, _Mapping]]] = ..., graph_id: _Optional[str] = ..., hops: _Optional[_Iterable[_Union[Hop, _Mapping]]] = ..., since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Index(_message.Message):
    __slots__ = ("property", "edges")
    PROPERTY_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    property: str
    edges: bool
    def __init__(self, property: _Optional[str] = ..., edges: bool = ...) -> None: ...

class CreateIndexRequest(_message.Message):
    __slots__ = ("graph", "index")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    graph: str
    index: Index
    def __init__(self, graph: _Optional[str] = ..., index: _Optional[_Union[Index, _Mapping]] = ...) -> None: ...

class CreateIndexResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class DropIndexRequest(_message.Message):
    __slots__ = ("graph", "index")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    graph: str
    index: Index
    def __init__(self, graph: _Optional[str] = ..., index: _Optional[_Union[Index, _Mapping]] = ...) -> None: ...

class DropIndexResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListIndexesRequest(_message.Message):
    __slots__ = ("graph",)
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    graph: str
    def __init__(self, graph: _Optional[str] = ...) -> None: ...

class ListIndexesResponse(_message.Message):
    __slots__ = ("indexes",)
    INDEXES_FIELD_NUMBER: _ClassVar[int]
    indexes: _containers.RepeatedCompositeFieldContainer[Index]
    def __init__(self, indexes: _Optional[_Iterable[_Union[Index, _Mapping]]] = ...) -> None: ...

class FindRequest(_message.Message):
    __slots__ = ("view", "edges", "label", "property", "min", "max", "exclude_min", "exclude_max")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    PROPERTY_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    EXCLUDE_MIN_FIELD_NUMBER: _ClassVar[int]
    EXCLUDE_MAX_FIELD_NUMBER: _ClassVar[int]
    view: View
    edges: bool
    label: str
    property: str
    min: Value
    max: Value
    exclude_min: bool
    exclude_max: bool
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., edges: bool = ..., label: _Optional[str] = ..., property: _Optional[str] = ..., min: _Optional[_Union[Value, _Mapping]] = ..., max: _Optional[_Union[Value, _Mapping]] = ..., exclude_min: bool = ..., exclude_max: bool = ...) -> None: ...

class FindResponse(_message.Message):
    __slots__ = ("page", "vertices", "edges")
    PAGE_FIELD_NUMBER: _ClassVar[int]
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    page: Page
    vertices: _containers.RepeatedCompositeFieldContainer[Vertex]
    edges: _containers.RepeatedCompositeFieldContainer[Edge]
    def __init__(self, page: _Optional[_Union[Page, _Mapping]] = ..., vertices: _Optional[_Iterable[_Union[Vertex, _Mapping]]] = ..., edges: _Optional[_Iterable[_Union[Edge, _Mapping]]] = ...) -> None: ...

class Change(_message.Message):
    __slots__ = ("kind", "at", "vertex", "edge", "old_labels", "old_properties", "adds")
    class OldPropertiesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    KIND_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    VERTEX_FIELD_NUMBER: _ClassVar[int]
    EDGE_FIELD_NUMBER: _ClassVar[int]
    OLD_LABELS_FIELD_NUMBER: _ClassVar[int]
    OLD_PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    ADDS_FIELD_NUMBER: _ClassVar[int]
    kind: ChangeKind
    at: _timestamp_pb2.Timestamp
    vertex: Vertex
    edge: Edge
    old_labels: _containers.RepeatedScalarFieldContainer[str]
    old_properties: _containers.MessageMap[str, Value]
    adds: Adds
    def __init__(self, kind: _Optional[_Union[ChangeKind, str]] = ..., at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., vertex: _Optional[_Union[Vertex, _Mapping]] = ..., edge: _Optional[_Union[Edge, _Mapping]] = ..., old_labels: _Optional[_Iterable[str]] = ..., old_properties: _Optional[_Mapping[str, Value]] = ..., adds: _Optional[_Union[Adds, _Mapping]] = ...) -> None: ...

class Adds(_message.Message):
    __slots__ = ("states", "last")
    STATES_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    states: _containers.RepeatedCompositeFieldContainer[AddedState]
    last: bool
    def __init__(self, states: _Optional[_Iterable[_Union[AddedState, _Mapping]]] = ..., last: bool = ...) -> None: ...

class AddedState(_message.Message):
    __slots__ = ("properties",)
    class PropertiesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Value
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Value, _Mapping]] = ...) -> None: ...
    PROPERTIES_FIELD_NUMBER: _ClassVar[int]
    properties: _containers.MessageMap[str, Value]
    def __init__(self, properties: _Optional[_Mapping[str, Value]] = ...) -> None: ...

class HistoryRequest(_message.Message):
    __slots__ = ("view", "vertex", "edge", "adds")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    VERTEX_FIELD_NUMBER: _ClassVar[int]
    EDGE_FIELD_NUMBER: _ClassVar[int]
    ADDS_FIELD_NUMBER: _ClassVar[int]
    view: View
    vertex: VertexRef
    edge: EdgeRef
    adds: bool
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., vertex: _Optional[_Union[VertexRef, _Mapping]] = ..., edge: _Optional[_Union[EdgeRef, _Mapping]] = ..., adds: bool = ...) -> None: ...

class HistoryResponse(_message.Message):
    __slots__ = ("page", "changes")
    PAGE_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    page: Page
    changes: _containers.RepeatedCompositeFieldContainer[Change]
    def __init__(self, page: _Optional[_Union[Page, _Mapping]] = ..., changes: _Optional[_Iterable[_Union[Change, _Mapping]]] = ...) -> None: ...

class DiffRequest(_message.Message):
    __slots__ = ("view", "starts", "radius", "direction", "types", "since", "until", "where")
    VIEW_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    STARTS_FIELD_NUMBER: _ClassVar[int]
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    DIRECTION_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    WHERE_FIELD_NUMBER: _ClassVar[int]
    view: View
    starts: _containers.RepeatedCompositeFieldContainer[VertexRef]
    radius: int
    direction: Direction
    types: _containers.RepeatedScalarFieldContainer[str]
    since: _timestamp_pb2.Timestamp
    until: _timestamp_pb2.Timestamp
    where: _containers.RepeatedCompositeFieldContainer[Comparison]
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ..., starts: _Optional[_Iterable[_Union[VertexRef, _Mapping]]] = ..., radius: _Optional[int] = ..., direction: _Optional[_Union[Direction, str]] = ..., types: _Optional[_Iterable[str]] = ..., since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., where: _Optional[_Iterable[_Union[Comparison, _Mapping]]] = ..., **kwargs) -> None: ...

class DiffResponse(_message.Message):
    __slots__ = ("page", "changes")
    PAGE_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    page: Page
    changes: _containers.RepeatedCompositeFieldContainer[Change]
    def __init__(self, page: _Optional[_Union[Page, _Mapping]] = ..., changes: _Optional[_Iterable[_Union[Change, _Mapping]]] = ...) -> None: ...

class WatchRequest(_message.Message):
    __slots__ = ("graph", "token", "until", "graph_id", "adds")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    ADDS_FIELD_NUMBER: _ClassVar[int]
    graph: str
    token: str
    until: _timestamp_pb2.Timestamp
    graph_id: str
    adds: bool
    def __init__(self, graph: _Optional[str] = ..., token: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., graph_id: _Optional[str] = ..., adds: bool = ..., **kwargs) -> None: ...

class WatchResponse(_message.Message):
    __slots__ = ("changes", "token", "late", "last", "graph_id")
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    LATE_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    changes: _containers.RepeatedCompositeFieldContainer[Change]
    token: str
    late: bool
    last: bool
    graph_id: str
    def __init__(self, changes: _Optional[_Iterable[_Union[Change, _Mapping]]] = ..., token: _Optional[str] = ..., late: bool = ..., last: bool = ..., graph_id: _Optional[str] = ...) -> None: ...

class ActivityRequest(_message.Message):
    __slots__ = ("graph", "buckets")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    BUCKETS_FIELD_NUMBER: _ClassVar[int]
    graph: str
    buckets: int
    def __init__(self, graph: _Optional[str] = ..., buckets: _Optional[int] = ...) -> None: ...

class ActivityResponse(_message.Message):
    __slots__ = ("first", "last", "counts", "hubs")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    HUBS_FIELD_NUMBER: _ClassVar[int]
    first: _timestamp_pb2.Timestamp
    last: _timestamp_pb2.Timestamp
    counts: _containers.RepeatedScalarFieldContainer[int]
    hubs: _containers.RepeatedCompositeFieldContainer[Vertex]
    def __init__(self, first: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., last: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., counts: _Optional[_Iterable[int]] = ..., hubs: _Optional[_Iterable[_Union[Vertex, _Mapping]]] = ...) -> None: ...

class StatsRequest(_message.Message):
    __slots__ = ("view",)
    VIEW_FIELD_NUMBER: _ClassVar[int]
    view: View
    def __init__(self, view: _Optional[_Union[View, _Mapping]] = ...) -> None: ...

class ShardStats(_message.Message):
    __slots__ = ("id", "vertices", "edges")
    ID_FIELD_NUMBER: _ClassVar[int]
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    id: int
    vertices: int
    edges: int
    def __init__(self, id: _Optional[int] = ..., vertices: _Optional[int] = ..., edges: _Optional[int] = ...) -> None: ...

class StatsResponse(_message.Message):
    __slots__ = ("at", "vertices", "edges", "cut_edges", "shards", "graph_id")
    AT_FIELD_NUMBER: _ClassVar[int]
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    CUT_EDGES_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    GRAPH_ID_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    vertices: int
    edges: int
    cut_edges: int
    shards: _containers.RepeatedCompositeFieldContainer[ShardStats]
    graph_id: str
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., vertices: _Optional[int] = ..., edges: _Optional[int] = ..., cut_edges: _Optional[int] = ..., shards: _Optional[_Iterable[_Union[ShardStats, _Mapping]]] = ..., graph_id: _Optional[str] = ...) -> None: ...

class BeginLoadRequest(_message.Message):
    __slots__ = ("graph", "options", "request_id", "keep_alive")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    KEEP_ALIVE_FIELD_NUMBER: _ClassVar[int]
    graph: str
    options: GraphOptions
    request_id: str
    keep_alive: bool
    def __init__(self, graph: _Optional[str] = ..., options: _Optional[_Union[GraphOptions, _Mapping]] = ..., request_id: _Optional[str] = ..., keep_alive: bool = ...) -> None: ...

class BeginLoadResponse(_message.Message):
    __slots__ = ("token", "creates", "graph", "edges", "keep_alive_every", "cluster_version", "edge_key_prefix")
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    CREATES_FIELD_NUMBER: _ClassVar[int]
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    KEEP_ALIVE_EVERY_FIELD_NUMBER: _ClassVar[int]
    CLUSTER_VERSION_FIELD_NUMBER: _ClassVar[int]
    EDGE_KEY_PREFIX_FIELD_NUMBER: _ClassVar[int]
    token: bytes
    creates: bool
    graph: Graph
    edges: int
    keep_alive_every: _duration_pb2.Duration
    cluster_version: int
    edge_key_prefix: str
    def __init__(self, token: _Optional[bytes] = ..., creates: bool = ..., graph: _Optional[_Union[Graph, _Mapping]] = ..., edges: _Optional[int] = ..., keep_alive_every: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., cluster_version: _Optional[int] = ..., edge_key_prefix: _Optional[str] = ...) -> None: ...

class Cells(_message.Message):
    __slots__ = ("data", "lengths", "codes")
    DATA_FIELD_NUMBER: _ClassVar[int]
    LENGTHS_FIELD_NUMBER: _ClassVar[int]
    CODES_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    lengths: _containers.RepeatedScalarFieldContainer[int]
    codes: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, data: _Optional[bytes] = ..., lengths: _Optional[_Iterable[int]] = ..., codes: _Optional[_Iterable[int]] = ...) -> None: ...

class Column(_message.Message):
    __slots__ = ("name", "values", "cells")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedCompositeFieldContainer[Value]
    cells: Cells
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[_Union[Value, _Mapping]]] = ..., cells: _Optional[_Union[Cells, _Mapping]] = ...) -> None: ...

class LoadBatchRequest(_message.Message):
    __slots__ = ("token", "request_id", "keys", "to", "types", "columns", "times", "backfill", "homes", "first_row", "events", "type_cells", "edge_keys", "edge_key_prefix", "deletes", "ordered")
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    TIMES_FIELD_NUMBER: _ClassVar[int]
    BACKFILL_FIELD_NUMBER: _ClassVar[int]
    HOMES_FIELD_NUMBER: _ClassVar[int]
    FIRST_ROW_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    TYPE_CELLS_FIELD_NUMBER: _ClassVar[int]
    EDGE_KEYS_FIELD_NUMBER: _ClassVar[int]
    EDGE_KEY_PREFIX_FIELD_NUMBER: _ClassVar[int]
    DELETES_FIELD_NUMBER: _ClassVar[int]
    ORDERED_FIELD_NUMBER: _ClassVar[int]
    token: bytes
    request_id: str
    keys: _containers.RepeatedScalarFieldContainer[str]
    to: _containers.RepeatedScalarFieldContainer[int]
    types: _containers.RepeatedScalarFieldContainer[str]
    columns: _containers.RepeatedCompositeFieldContainer[Column]
    times: _containers.RepeatedScalarFieldContainer[int]
    backfill: bool
    homes: _containers.RepeatedScalarFieldContainer[int]
    first_row: int
    events: _containers.RepeatedCompositeFieldContainer[Event]
    type_cells: Cells
    edge_keys: Cells
    edge_key_prefix: str
    deletes: _containers.RepeatedScalarFieldContainer[bool]
    ordered: bool
    def __init__(self, token: _Optional[bytes] = ..., request_id: _Optional[str] = ..., keys: _Optional[_Iterable[str]] = ..., to: _Optional[_Iterable[int]] = ..., types: _Optional[_Iterable[str]] = ..., columns: _Optional[_Iterable[_Union[Column, _Mapping]]] = ..., times: _Optional[_Iterable[int]] = ..., backfill: bool = ..., homes: _Optional[_Iterable[int]] = ..., first_row: _Optional[int] = ..., events: _Optional[_Iterable[_Union[Event, _Mapping]]] = ..., type_cells: _Optional[_Union[Cells, _Mapping]] = ..., edge_keys: _Optional[_Union[Cells, _Mapping]] = ..., edge_key_prefix: _Optional[str] = ..., deletes: _Optional[_Iterable[bool]] = ..., ordered: bool = ..., **kwargs) -> None: ...

class Event(_message.Message):
    __slots__ = ("mutation", "time")
    MUTATION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    mutation: Mutation
    time: int
    def __init__(self, mutation: _Optional[_Union[Mutation, _Mapping]] = ..., time: _Optional[int] = ...) -> None: ...

class LoadBatchResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class FinishLoadRequest(_message.Message):
    __slots__ = ("token",)
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    token: bytes
    def __init__(self, token: _Optional[bytes] = ...) -> None: ...

class FinishLoadResponse(_message.Message):
    __slots__ = ("at", "vertices", "edges")
    AT_FIELD_NUMBER: _ClassVar[int]
    VERTICES_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    vertices: int
    edges: int
    def __init__(self, at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., vertices: _Optional[int] = ..., edges: _Optional[int] = ...) -> None: ...

class AbortLoadRequest(_message.Message):
    __slots__ = ("token",)
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    token: bytes
    def __init__(self, token: _Optional[bytes] = ...) -> None: ...

class AbortLoadResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class BackupRequest(_message.Message):
    __slots__ = ("graph",)
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    graph: str
    def __init__(self, graph: _Optional[str] = ...) -> None: ...

class BackupResponse(_message.Message):
    __slots__ = ("graph", "at", "piece", "last", "format")
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    PIECE_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    graph: Graph
    at: _timestamp_pb2.Timestamp
    piece: Piece
    last: bool
    format: int
    def __init__(self, graph: _Optional[_Union[Graph, _Mapping]] = ..., at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., piece: _Optional[_Union[Piece, _Mapping]] = ..., last: bool = ..., format: _Optional[int] = ...) -> None: ...

class Piece(_message.Message):
    __slots__ = ("shard", "offset", "data")
    SHARD_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    shard: int
    offset: int
    data: bytes
    def __init__(self, shard: _Optional[int] = ..., offset: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...

class BeginRestoreRequest(_message.Message):
    __slots__ = ("original", "at", "request_id", "format")
    ORIGINAL_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    original: Graph
    at: _timestamp_pb2.Timestamp
    request_id: str
    format: int
    def __init__(self, original: _Optional[_Union[Graph, _Mapping]] = ..., at: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., request_id: _Optional[str] = ..., format: _Optional[int] = ...) -> None: ...

class BeginRestoreResponse(_message.Message):
    __slots__ = ("token",)
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    token: bytes
    def __init__(self, token: _Optional[bytes] = ...) -> None: ...

class RestorePieceRequest(_message.Message):
    __slots__ = ("token", "piece")
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    PIECE_FIELD_NUMBER: _ClassVar[int]
    token: bytes
    piece: Piece
    def __init__(self, token: _Optional[bytes] = ..., piece: _Optional[_Union[Piece, _Mapping]] = ...) -> None: ...

class RestorePieceResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StatusRequest(_message.Message):
    __slots__ = ("measure_heap",)
    MEASURE_HEAP_FIELD_NUMBER: _ClassVar[int]
    measure_heap: bool
    def __init__(self, measure_heap: bool = ...) -> None: ...

class QueryManagerStatus(_message.Message):
    __slots__ = ("id", "grpc", "http", "up", "pid", "versions", "trouble")
    ID_FIELD_NUMBER: _ClassVar[int]
    GRPC_FIELD_NUMBER: _ClassVar[int]
    HTTP_FIELD_NUMBER: _ClassVar[int]
    UP_FIELD_NUMBER: _ClassVar[int]
    PID_FIELD_NUMBER: _ClassVar[int]
    VERSIONS_FIELD_NUMBER: _ClassVar[int]
    TROUBLE_FIELD_NUMBER: _ClassVar[int]
    id: int
    grpc: str
    http: str
    up: bool
    pid: int
    versions: Versions
    trouble: str
    def __init__(self, id: _Optional[int] = ..., grpc: _Optional[str] = ..., http: _Optional[str] = ..., up: bool = ..., pid: _Optional[int] = ..., versions: _Optional[_Union[Versions, _Mapping]] = ..., trouble: _Optional[str] = ...) -> None: ...

class Versions(_message.Message):
    __slots__ = ("supported", "allowed")
    SUPPORTED_FIELD_NUMBER: _ClassVar[int]
    ALLOWED_FIELD_NUMBER: _ClassVar[int]
    supported: int
    allowed: int
    def __init__(self, supported: _Optional[int] = ..., allowed: _Optional[int] = ...) -> None: ...

class ReplicaStatus(_message.Message):
    __slots__ = ("id", "role", "pid", "address", "term", "applied_index", "snapshot_index", "heap_bytes", "reads", "traversals", "joining", "http", "versions", "cluster_version", "trouble")
    ID_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    PID_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    TERM_FIELD_NUMBER: _ClassVar[int]
    APPLIED_INDEX_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_INDEX_FIELD_NUMBER: _ClassVar[int]
    HEAP_BYTES_FIELD_NUMBER: _ClassVar[int]
    READS_FIELD_NUMBER: _ClassVar[int]
    TRAVERSALS_FIELD_NUMBER: _ClassVar[int]
    JOINING_FIELD_NUMBER: _ClassVar[int]
    HTTP_FIELD_NUMBER: _ClassVar[int]
    VERSIONS_FIELD_NUMBER: _ClassVar[int]
    CLUSTER_VERSION_FIELD_NUMBER: _ClassVar[int]
    TROUBLE_FIELD_NUMBER: _ClassVar[int]
    id: int
    role: Role
    pid: int
    address: str
    term: int
    applied_index: int
    snapshot_index: int
    heap_bytes: int
    reads: int
    traversals: int
    joining: bool
    http: str
    versions: Versions
    cluster_version: int
    trouble: str
    def __init__(self, id: _Optional[int] = ..., role: _Optional[_Union[Role, str]] = ..., pid: _Optional[int] = ..., address: _Optional[str] = ..., term: _Optional[int] = ..., applied_index: _Optional[int] = ..., snapshot_index: _Optional[int] = ..., heap_bytes: _Optional[int] = ..., reads: _Optional[int] = ..., traversals: _Optional[int] = ..., joining: bool = ..., http: _Optional[str] = ..., versions: _Optional[_Union[Versions, _Mapping]] = ..., cluster_version: _Optional[int] = ..., trouble: _Optional[str] = ...) -> None: ...

class ShardStatus(_message.Message):
    __slots__ = ("id", "replicas")
    ID_FIELD_NUMBER: _ClassVar[int]
    REPLICAS_FIELD_NUMBER: _ClassVar[int]
    id: int
    replicas: _containers.RepeatedCompositeFieldContainer[ReplicaStatus]
    def __init__(self, id: _Optional[int] = ..., replicas: _Optional[_Iterable[_Union[ReplicaStatus, _Mapping]]] = ...) -> None: ...

class StatusResponse(_message.Message):
    __slots__ = ("query_managers", "shards", "cluster_version")
    QUERY_MANAGERS_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    CLUSTER_VERSION_FIELD_NUMBER: _ClassVar[int]
    query_managers: _containers.RepeatedCompositeFieldContainer[QueryManagerStatus]
    shards: _containers.RepeatedCompositeFieldContainer[ShardStatus]
    cluster_version: int
    def __init__(self, query_managers: _Optional[_Iterable[_Union[QueryManagerStatus, _Mapping]]] = ..., shards: _Optional[_Iterable[_Union[ShardStatus, _Mapping]]] = ..., cluster_version: _Optional[int] = ...) -> None: ...

class VersionRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class VersionResponse(_message.Message):
    __slots__ = ("cluster_version",)
    CLUSTER_VERSION_FIELD_NUMBER: _ClassVar[int]
    cluster_version: int
    def __init__(self, cluster_version: _Optional[int] = ...) -> None: ...

class PingRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class PingResponse(_message.Message):
    __slots__ = ("self", "peers", "cluster_id")
    SELF_FIELD_NUMBER: _ClassVar[int]
    PEERS_FIELD_NUMBER: _ClassVar[int]
    CLUSTER_ID_FIELD_NUMBER: _ClassVar[int]
    self: QueryManagerStatus
    peers: _containers.RepeatedScalarFieldContainer[str]
    cluster_id: str
    def __init__(self, self_: _Optional[_Union[QueryManagerStatus, _Mapping]] = ..., peers: _Optional[_Iterable[str]] = ..., cluster_id: _Optional[str] = ...) -> None: ...
