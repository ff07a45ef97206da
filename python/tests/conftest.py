"""One small cluster, shared by every test."""

import os
import re
import subprocess
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest

import yoregraph

BIN = Path(os.environ.get("YOREGRAPH_BIN", Path(__file__).parents[2] / "bin"))


@dataclass
class Cluster:
    addresses: str

    def cli(self, *arguments):
        command = [BIN / "client", "-addr", self.addresses, *arguments]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    data = tmp_path_factory.mktemp("cluster")
    command = [BIN / "start-cluster", "-shards", "3", "-replicas", "1", "-qms", "2", "-port", "0", "-data", data]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=data) as process:
        try:
            ready = next(line for line in process.stdout if line.startswith("ready"))
            yield Cluster(re.search(r" at (\S+), with", ready)[1])
        finally:
            process.terminate()


@pytest.fixture
def db(cluster):
    with yoregraph.connect(cluster.addresses) as client:
        yield client


@pytest.fixture
def g(db):
    return db.graph(f"g{uuid.uuid4().hex}")
