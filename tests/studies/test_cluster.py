"""A real Dask cluster, with worker processes, on the loopback interface."""

import os
import signal
import socket
import sys
import threading
import types
from contextlib import suppress
from dataclasses import dataclass

import pytest

import jaxsurv as js
from jaxsurv.studies import cluster as cluster_module
from tests.studies.support import SMALL, assert_same

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")


def local_cluster(**options):
    return distributed.LocalCluster(
        host="127.0.0.1",
        threads_per_worker=1,
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(n_workers=2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def test_a_cluster_gives_the_same_results_by_client_or_address(client, small_study, tmp_path):
    assert_same(js.simulate(**SMALL, scheduler=client), small_study)
    js.simulate(**SMALL | {"replications": 11}, store=tmp_path)
    assert_same(js.simulate(**SMALL, scheduler=client.scheduler.address, store=tmp_path), small_study)
    assert client.status == "running"


def test_a_family_reaches_workers_that_cannot_import_its_module(client, monkeypatch, tmp_path):
    module = types.ModuleType("only_on_the_client")
    module.__file__ = str(tmp_path / "only_on_the_client.py")
    exec("def cumhazard(x, rate):\n    return rate * x", vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    family = js.define("mine", {"rate": js.positive}, cumhazard=module.cumhazard)
    study = js.simulate(family(rate=2.0), 10, 1, start="truth", scheduler=client)
    assert study.results()["estimate"][0] == pytest.approx(1 / study.sample(0, 0).lower.mean())


@dataclass(frozen=True)
class KillsItsWorkerOnce(js.MLE):
    marker: str = ""

    def estimate(self, model, start):
        with suppress(FileExistsError):
            os.close(os.open(self.marker, os.O_CREAT | os.O_EXCL))
            os.kill(os.getpid(), signal.SIGKILL)
        return js.MLE().estimate(model, start)


def test_a_killed_worker_loses_and_repeats_nothing(client, small_study, tmp_path):
    methods = {"mle": KillsItsWorkerOnce(marker=str(tmp_path / "killed"))}
    js.simulate(**SMALL, methods=methods, scheduler=client, store=tmp_path / "run")
    assert (tmp_path / "killed").exists()
    assert_same(js.load_study(tmp_path / "run"), small_study)


@dataclass(frozen=True)
class Refuses(js.MLE):
    def estimate(self, model, start):
        raise ValueError("Not these data.")


def test_an_error_on_a_worker_reaches_the_caller(client):
    with pytest.raises(ValueError, match="Not these data"):
        js.simulate(**SMALL, methods={"a": Refuses()}, scheduler=client)


def test_a_cluster_without_workers_is_waited_for_and_its_loss_reported(monkeypatch):
    monkeypatch.setattr(cluster_module, "_POLL_SECONDS", 0.05)
    with local_cluster(n_workers=0) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        told = []

        def warn(message, **_):
            told.append(message)
            threading.Thread(target=client.close).start()

        monkeypatch.setattr(cluster_module, "warnings", types.SimpleNamespace(warn=warn))
        with pytest.raises(ConnectionError, match="scheduler was lost"):
            js.simulate(**SMALL, scheduler=client)
    assert "no workers" in told[0]


def test_an_address_where_nothing_listens_is_named():
    with socket.socket() as reserved, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match=r"No Dask scheduler answers at tcp://127\.0\.0\.1"):
            js.simulate(**SMALL, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
