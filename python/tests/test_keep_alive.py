from collections.abc import Iterator
from datetime import timedelta
from threading import Semaphore

from mock_server import client_of

from yoregraph._proto import yoregraph_pb2 as pb


def test_a_load_that_waits_for_rows_keeps_its_promise_to_renew() -> None:
    renewals, begins = Semaphore(0), []

    def begin(request: pb.BeginLoadRequest, _: object) -> pb.BeginLoadResponse:
        begins.append(request)
        response = pb.BeginLoadResponse(token=b"token", creates=True)
        response.keep_alive_every.FromTimedelta(timedelta(milliseconds=100))
        return response

    def batch(request: pb.LoadBatchRequest, _: object) -> pb.LoadBatchResponse:
        if request == pb.LoadBatchRequest(token=b"token"):
            renewals.release()
        return pb.LoadBatchResponse()

    def rows() -> Iterator[tuple[str, str]]:
        yield "a", "b"
        for _ in range(3):
            assert renewals.acquire(timeout=10)
        yield "b", "c"

    with client_of(BeginLoad=begin, LoadBatch=batch) as db:
        assert db.graph().load(rows()).rows == 2
    assert [request.keep_alive for request in begins] == [True]
