import os
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from threading import Event

import pytest

import yoregraph as yg
from yoregraph._faults import Lost
from yoregraph._manager import Manager
from yoregraph._proto import yoregraph_pb2 as pb


def pid_in_use(db):
    """Wait until both query managers are up, and return the PID of the one that db calls."""
    transport = db._transport
    while not all(qm.up for qm in transport.call("Status", pb.StatusRequest()).query_managers):
        pass
    managers = transport.call("Status", pb.StatusRequest()).query_managers
    (pid,) = [qm.pid for qm in managers if qm.grpc == transport._managers[transport._current].address]
    assert pid > 1
    return pid


@contextmanager
def paused(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_kill_during_writes(db, g):
    g.add_vertex("first")
    pid, midway = pid_in_use(db), Event()

    def write(n):
        if n == 40:
            midway.set()
        return g.new_vertex({"n": n})[0]  # a write applied twice would make two vertices

    with ThreadPoolExecutor(6) as pool:
        ids = pool.map(write, range(300))
        assert midway.wait(30)
        os.kill(pid, signal.SIGKILL)
        want = {vertex: n for n, vertex in enumerate(ids)}
    assert {v.id: v.props["n"] for v in g.vertices() if v.key is None} == want
    assert pid_in_use(db) != pid


def test_write_and_watch_leave_a_paused_manager(db, g):
    g.add_vertex("first")
    pid, feed = pid_in_use(db), g.watch()
    assert next(feed).changes == []
    with paused(pid):
        times = [g.add_vertex(key) for key in "abc"]
        assert [next(feed).at for _ in times] == times
    feed.close()


def test_a_stream_resumes_at_its_time(db, g):
    keys = [str(n) for n in range(3000)]
    g.load(yg.Row(key, props={"pad": "x" * 10_000}) for key in keys)  # more than gRPC buffers
    pid, scan = pid_in_use(db), g.vertices()
    seen = [next(scan).key]
    g.add_vertex("later")
    before = db._transport._current
    os.kill(pid, signal.SIGKILL)
    seen += [vertex.key for vertex in scan]
    assert sorted(seen) == sorted(keys)
    assert db._transport._current != before


def test_lost_answers_leave_the_outcome_unknown(cluster, g, monkeypatch):
    call = Manager.call

    def lose_answer(manager, method, request):
        call(manager, method, request)
        raise Lost

    with yg.connect(cluster.addresses, patience=0.1) as db:
        tx = db.graph(g.name).transaction()
        tx.add_vertex("a", if_absent=True)
        with monkeypatch.context() as patch:
            patch.setattr(Manager, "call", lose_answer)
            with pytest.raises(yg.OutcomeUnknownError):
                tx.commit()
            with pytest.raises(yg.OutcomeUnknownError) as unknown:
                db.graph(g.name).new_vertex()
        assert not unknown.value.retryable
        assert uuid.UUID(unknown.value.request_id).version == 7
        tx.commit()
    g.new_vertex(request_id=unknown.value.request_id)
    assert len(list(g.vertices())) == 2


def test_a_wrong_clock_is_corrected(db, g):
    db._transport.skew_ns = -3600 * 10**9
    assert abs(g.add_vertex("a").ns - time.time_ns()) < 60 * 10**9


def test_a_refusal_after_a_lost_answer_leaves_the_outcome_unknown(g, monkeypatch):
    call, failures = Manager.call, iter([Lost(), yg.OverloadedError("at its limit")])

    def apply_and_fail(manager, method, request):
        call(manager, method, request)
        raise next(failures)

    with monkeypatch.context() as patch:
        patch.setattr(Manager, "call", apply_and_fail)
        with pytest.raises(yg.OutcomeUnknownError) as unknown:
            g.new_vertex()
    g.new_vertex(request_id=unknown.value.request_id)
    assert len(list(g.vertices())) == 1


@pytest.mark.parametrize(
    ("method", "change"),
    [
        ("Retain", lambda g: g.set_retention(timedelta(hours=1))),
        ("Retain", lambda g: g.forget_before(g.now().time)),
        ("CreateIndex", lambda g: g.create_index("p")),
        ("DropIndex", lambda g: g.drop_index("p")),
        ("FinishLoad", lambda g: g.load([yg.Row("a", "b")])),
    ],
)
@pytest.mark.parametrize(("losses", "want"), [(0, yg.UnavailableError), (1, yg.OutcomeUnknownError)])
def test_a_change_with_no_request_id_tells_a_lost_answer_from_a_refusal(g, monkeypatch, method, change, losses, want):
    g.add_vertex("first")
    call, failures = Manager.call, iter([Lost()] * losses + [yg.UnavailableError("a shard has no quorum")])

    def fail(manager, name, request):
        if name == method:
            raise next(failures)
        return call(manager, name, request)

    monkeypatch.setattr(Manager, "call", fail)
    with pytest.raises(want):
        change(g)
