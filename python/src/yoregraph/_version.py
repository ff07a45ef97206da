"""Finds what a request uses that needs cluster version 2.

A server ignores the fields that it does not know. An old one would therefore merge parallel edges, store a date as
text, or follow every edge in spite of a filter, and report success. So the transport sends no such field until the
cluster has said that it is at that version.
"""

from google.protobuf.message import Message

from .errors import InvalidError

SECOND = 2

_FILTERED = ("BFSRequest", "PathRequest", "NeighborsRequest", "DiffRequest")
_FEATURES = {
    ("EdgeRef", "key"): "an edge's key",
    ("Value", "temporal"): "a date, a time or a duration as a value",
    ("LoadBatchRequest", "edge_keys"): "an edge's key",
    ("LoadBatchRequest", "edge_key_prefix"): "a parallel load",
    ("BFSRequest", "chronological"): "a chronological traversal",
    ("PathRequest", "chronological"): "a chronological traversal",
    **{(request, field): "a filter of edges" for request in _FILTERED for field in ("since", "until", "where")},
}


def new_feature(message: Message) -> str:
    """Name something in a message that needs the second version, or return the empty text."""
    name = message.DESCRIPTOR.name
    for field, content in message.ListFields():
        if (name, field.name) in _FEATURES:
            return _FEATURES[name, field.name]
        if field.message_type is None:
            continue
        if isinstance(content, Message):
            inner = [content]
        else:
            inner = content.values() if field.message_type.GetOptions().map_entry else content
        for item in inner:
            feature = new_feature(item)
            if feature:
                return feature
    return ""


def too_old(feature: str) -> InvalidError:
    return InvalidError(
        f"{feature} needs cluster version {SECOND}, which this cluster has not reached; "
        "upgrade every server, and take max_cluster_version out of their configs"
    )
