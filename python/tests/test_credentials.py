"""A cluster that wants TLS and tokens."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest
from conftest import BIN, Cluster

import yoregraph

CONFIG = """
credentials: credentials
query_manager: {host: 127.0.0.1, port: 9090}
shards: [{id: 0, replicas: [{id: 0, rpc_port: 9091, raft_port: 9092}]}]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    made = tmp_path_factory.mktemp("guarded") / "credentials"
    subprocess.run([BIN / "client", "credentials", made], check=True)
    return made


@pytest.fixture(scope="module")
def address(folder: Path) -> Iterator[str]:
    (folder.parent / "config.yaml").write_text(CONFIG)
    command = [BIN / "start-cluster", "config.yaml", "-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder.parent) as process:
        try:
            ready = next(line for line in process.stdout if line.startswith("ready"))
            yield re.search(r" at (\S+), with", ready)[1]
        finally:
            process.terminate()


def test_tokens_give_their_rights(folder: Path, address: str) -> None:
    with pytest.raises(yoregraph.UnauthenticatedError, match="needs a token"):
        yoregraph.connect(address, ca=folder / "ca.pem")
    with yoregraph.connect(address, ca=folder / "ca.pem", token=(folder / "write.token").read_text()) as db:
        db.graph("g").add_edge("a", "b")
    with yoregraph.connect(address, ca=folder / "ca.pem", token=(folder / "read.token").read_text()) as db:
        assert db.graph("g").count("a") == 2
        with pytest.raises(yoregraph.ForbiddenError):
            db.graph("g").add_edge("b", "c")


def test_wrong_credentials_are_named(folder: Path, address: str, cluster: Cluster, tmp_path: Path) -> None:
    ca, token = folder / "ca.pem", (folder / "read.token").read_text()
    subprocess.run([BIN / "client", "credentials", tmp_path / "other"], check=True)
    with pytest.raises(yoregraph.UnavailableError, match="uses TLS, and the caller does not"):
        yoregraph.connect(address)
    with pytest.raises(yoregraph.UnavailableError, match="a certificate that the caller cannot verify"):
        yoregraph.connect(address, ca=tmp_path / "other" / "ca.pem", token=token)
    with pytest.raises(yoregraph.UnavailableError, match="does not use TLS, and the caller does"):
        yoregraph.connect(cluster.addresses.replace("localhost", "127.0.0.1"), ca=ca, token=token)
    with pytest.raises(yoregraph.InvalidError, match="has no certificate"):
        yoregraph.connect(address, ca=folder / "read.token", token=token)
    with pytest.raises(yoregraph.UnauthenticatedError, match="not one of this cluster's"):
        yoregraph.connect(address, ca=ca, token=(tmp_path / "other" / "read.token").read_text())
    for unsendable in ("päss", token + token, "x" * 100_000):
        with pytest.raises(yoregraph.UnauthenticatedError, match="one line of a"):
            yoregraph.connect(address, ca=ca, token=unsendable)
