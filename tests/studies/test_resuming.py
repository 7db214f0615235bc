"""A store resumes for functions that compute the same, and for one writer at a time."""

import errno
import fcntl
import json
import os
import socket
import time

import jax.numpy as jnp
import pytest

import jaxsurv as js
from jaxsurv.studies import locking, running

IN_HOURS = js.families.exponential(rate=0.002)


class Settings:
    strength = 100.0


def ridge(rate):
    """Shrinks the rate."""
    return -Settings.strength * rate


def penalised(store, penalty=ridge, replications=8):
    return js.simulate(IN_HOURS, 10, replications, methods={"p": js.Penalised(penalty)}, store=store)


def test_a_penalty_is_judged_by_its_values(tmp_path, monkeypatch):
    penalised(tmp_path)
    penalised(tmp_path, lambda b: -jnp.exp(jnp.log(b["rate"] * 100)))
    with pytest.raises(ValueError, match=r"methods\['p'\] computes different values"):
        penalised(tmp_path, lambda rate: jnp.where(rate < 0.02, ridge(rate), -jnp.inf))
    monkeypatch.setattr(Settings, "strength", 900.0)
    with pytest.raises(ValueError, match="computes different values"):
        penalised(tmp_path)
    # The program compiled for the old strength must not serve the new one.
    fit = js.fit("exponential", [100.0, 500.0], js.Penalised(ridge))
    assert fit.params["rate"] == pytest.approx(2 / (600 + 900))


def test_a_store_without_probes_is_checked_by_fitting_again_and_then_gets_them(tmp_path, monkeypatch):
    penalised(tmp_path)
    path = tmp_path / "manifest.json"
    path.write_text(json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "probes"}))
    with monkeypatch.context() as patch:
        patch.setattr(Settings, "strength", 900.0)
        with pytest.raises(ValueError, match="gives other estimates"):
            penalised(tmp_path)
    assert penalised(tmp_path, replications=9).summary()["kept"].item() == 9
    penalised(tmp_path, lambda rate: -rate * 100)


def test_a_family_is_probed_at_the_times_of_the_study(tmp_path):
    def run(knot):
        def cumhazard(x, rate):
            return rate * (x + 2 * jnp.maximum(x - knot, 0))

        family = js.define("mine", {"rate": js.positive}, cumhazard=cumhazard)
        js.simulate(IN_HOURS, 10, 2, family=family, store=tmp_path)

    run(3000.0)
    with pytest.raises(ValueError, match="the family computes different values"):
        run(3001.0)


def test_directories_are_synced_after_each_rename(tmp_path, monkeypatch):
    is_directory = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: is_directory.append(os.path.isdir(descriptor)))
    js.simulate(IN_HOURS, 10, 2, store=tmp_path)
    assert is_directory == [False, True, True, False, True]  # The manifest, the new folder, and a shard.


@pytest.fixture
def marker(tmp_path, monkeypatch):
    """The lock of a store on a file system without flock."""

    def flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", flock)
    return tmp_path / ".lock"


def test_the_claim_of_a_run_on_another_node_lapses(marker):
    marker.write_text("17\nanother-node\n")
    with pytest.raises(BlockingIOError, match=r"delete .*\.lock"):
        js.simulate(IN_HOURS, 10, 2, store=marker.parent)
    os.utime(marker, (time.time() - 130,) * 2)
    js.simulate(IN_HOURS, 10, 2, store=marker.parent)
    assert not marker.exists()


def test_the_claim_of_a_dead_process_on_this_node_is_taken_at_once(marker):
    marker.write_text(f"{2**30}\n{socket.gethostname()}\n")
    js.simulate(IN_HOURS, 10, 2, store=marker.parent)


def test_a_live_run_renews_its_claim(marker, monkeypatch):
    monkeypatch.setattr(locking, "_RENEWAL_SECONDS", 0.01)
    with locking.locked(marker.parent):
        os.utime(marker, (0, 0))
        deadline = time.monotonic() + 30
        while marker.stat().st_mtime == 0 and time.monotonic() < deadline:
            time.sleep(0.01)
        with pytest.raises(BlockingIOError, match="Another run"):
            js.simulate(IN_HOURS, 10, 2, store=marker.parent)


def test_a_run_that_lost_its_claim_writes_nothing_more(marker, monkeypatch):
    def measure(design, piece, measure=running.measure):
        marker.write_text("17\nanother-node\n")
        return measure(design, piece)

    monkeypatch.setattr(running, "measure", measure)
    with pytest.raises(BlockingIOError, match="no longer holds"):
        js.simulate(IN_HOURS, 10, 2, store=marker.parent)
    assert marker.exists()
    assert not list(marker.parent.glob("shards/*"))
