import socket
import sys

import pytest

from helpers.studies.runner import workers
from tests.studies.toys import MEANS, plain

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_same_file_as_one_machine(replicate, sandbox):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        local_directory=str(sandbox / "dask"),
    ) as cluster:
        address = cluster.scheduler_address
        assert replicate(MEANS, "--scheduler", address, "--output", sandbox / "cluster")[0] == 0
        assert cluster.scheduler.n_tasks > 0
    replicate(MEANS, "--workers", 2, "--output", sandbox / "machine")
    there, here = (sandbox / name / "toy-means.json.gz" for name in ("cluster", "machine"))
    assert there.read_bytes() == here.read_bytes()


def test_an_unreachable_scheduler_is_named(replicate, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, messages = replicate(plain(), "--scheduler", address)
    assert status == 1
    assert f"Cannot reach a Dask scheduler at {address}" in messages


def test_without_dask_the_extra_is_named(replicate, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in replicate(plain(), "--scheduler", "unused")[2]
