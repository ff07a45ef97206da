import pytest
from conftest import Cluster
from throttle import throttled

import yoregraph as yg
from yoregraph import _manager

FIVE_MEGABITS = 625_000


def test_load_and_edges(cluster: Cluster, g: yg.Graph) -> None:
    edges, note = 3000, "x" * 1000  # five seconds each way
    with throttled(cluster.addresses.split(",")[0], FIVE_MEGABITS) as link, yg.connect(link.address) as db:
        slow = db.graph(g.name)
        assert slow.load(("a", str(n), {"note": note}) for n in range(edges)).edges == edges
        assert sorted(int(edge.target) for edge in slow.edges()) == list(range(edges))
        assert link.carried < 3 * edges * len(note), "something was sent twice"


def test_a_dead_connection_to_a_live_server_ends_its_calls(
    cluster: Cluster, g: yg.Graph, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(_manager, "_STALL", 2)  # long enough for the first try to seem to have had a live peer
    g.add_vertex("a")
    with throttled(cluster.addresses.split(",")[0], FIVE_MEGABITS) as link, yg.connect(link.address, patience=0) as db:
        link.freeze()
        with pytest.raises(yg.UnavailableError):
            db.graph(g.name).vertex("a")
