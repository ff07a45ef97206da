"""A cluster that wants TLS and tokens."""

import re
import subprocess

import pytest
from conftest import BIN

import yoregraph

CONFIG = """
credentials: credentials
query_manager: {port: 9090}
shards: [{id: 0, replicas: [{id: 0, rpc_port: 9091, raft_port: 9092}]}]
"""


def test_tokens_give_their_rights(tmp_path):
    folder = tmp_path / "credentials"
    subprocess.run([BIN / "client", "credentials", folder], check=True)
    (tmp_path / "config.yaml").write_text(CONFIG)
    command = [BIN / "start-cluster", "config.yaml", "-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        try:
            ready = next(line for line in process.stdout if line.startswith("ready"))
            address = re.search(r" at (\S+), with", ready)[1]
            with pytest.raises(yoregraph.UnauthenticatedError):
                yoregraph.connect(address, ca=folder / "ca.pem")
            with yoregraph.connect(address, ca=folder / "ca.pem", token=(folder / "write.token").read_text()) as db:
                db.graph("g").add_edge("a", "b")
            with yoregraph.connect(address, ca=folder / "ca.pem", token=(folder / "read.token").read_text()) as db:
                assert db.graph("g").count("a") == 2
                with pytest.raises(yoregraph.ForbiddenError):
                    db.graph("g").add_edge("b", "c")
        finally:
            process.terminate()
