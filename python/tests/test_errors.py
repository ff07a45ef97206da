"""An error keeps its reason, however much its message would quote."""

import pytest

import yoregraph as yg

# gRPC percent-encodes the bytes outside ASCII, and a message escapes control characters.
LONG_KEYS = {"ascii": "k" * 3900, "accented": "é" * 1950, "control": "\x01" * 3900, "quotes": '"%' * 1950}


@pytest.mark.parametrize("key", LONG_KEYS.values(), ids=LONG_KEYS)
def test_an_error_about_a_long_key_keeps_its_reason(g: yg.Graph, key: str) -> None:
    g.add_vertex("a")
    with pytest.raises(yg.VertexNotFoundError, match="3900 bytes"):
        g.vertex(key)
    with pytest.raises(yg.VertexNotFoundError):
        g.update_vertex(key, {"n": 1})
    with pytest.raises(yg.VertexNotFoundError):
        list(g.bfs(key))

    g.add_vertex(key)
    with pytest.raises(yg.ElementExistsError):
        g.add_vertex(key, if_absent=True)
    with pytest.raises(yg.EdgeNotFoundError):
        g.edge(key, key)
    with pytest.raises(yg.EdgeNotFoundError):
        g.delete_edge(key, key)
    with pytest.raises(yg.InvalidError, match="limit"):
        g.add_vertex(key + key)
