from collections.abc import Iterator

import grpc
import pytest
from mock_server import client_of

import yoregraph as yg
from yoregraph._proto import yoregraph_pb2 as pb


# A letter is an item, a space ends a page, and a slash is a break. "!" is an error.
@pytest.mark.parametrize(
    ("attempts", "want"),
    [
        ("ab/ab cd", "abcd"),
        ("ab/a/abc d", "abcd"),
        ("ab c/a  bcd", "abcd"),
        ("ab/ab xcd", "abxcd"),
        ("ab/xab cd", "ab!"),
        ("ab c/bc d", "abc!"),
        ("ab c/ab", "abc!"),
    ],
)
def test_a_stream_goes_on_only_from_its_last_item(attempts: str, want: str) -> None:
    left = attempts.split("/")

    def scan(_: pb.ScanRequest, context: grpc.ServicerContext) -> Iterator[pb.ScanResponse]:
        for page in left.pop(0).split(" "):
            yield pb.ScanResponse(vertices=[pb.Vertex(id=f"0:{key}", key=key) for key in page])
        if left:
            context.abort(grpc.StatusCode.UNAVAILABLE, "the connection broke")
        yield pb.ScanResponse(page=pb.Page(last=True))

    got = ""
    with client_of(Scan=scan) as db:
        try:
            for vertex in db.graph().vertices():
                got += vertex.key
        except yg.UnavailableError:
            got += "!"
    assert got == want
