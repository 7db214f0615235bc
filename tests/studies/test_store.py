import errno
import hashlib
import io
import json
import os
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pytest

import jaxsurv as js
from jaxsurv.distributions.family import named
from jaxsurv.studies import running
from tests.studies.make_stored_v1 import DESIGN
from tests.studies.support import EXPONENTIAL, SMALL, assert_same, start_python

pytestmark = pytest.mark.usefixtures("small_pieces")


@pytest.fixture
def store(tmp_path, small_pieces):
    js.simulate(**SMALL, store=tmp_path / "run")
    return tmp_path / "run"


@pytest.fixture
def computed(monkeypatch):
    """The pieces that are computed from here on."""
    pieces = []

    def measure(design, piece, measure=running.measure):
        pieces.append(piece)
        return measure(design, piece)

    monkeypatch.setattr(running, "measure", measure)
    return pieces


def shards(store):
    return sorted(store.glob("shards/*.parquet"))


def contents(store):
    return {path: path.read_bytes() for path in store.rglob("[!.]*") if path.is_file()}


def test_a_stored_study_is_the_same_and_any_parquet_reader_opens_it(store, small_study):
    assert_same(js.load_study(store), small_study)
    frame, expected = pd.read_parquet(store / "shards"), small_study.results()
    pd.testing.assert_frame_equal(frame, expected, rtol=1e-9)
    assert polars.read_parquet(store / "shards" / "*.parquet").schema["status"] == polars.String
    manifest = json.loads((store / "manifest.json").read_text())
    assert (manifest["version"], manifest["design"]["seed"]) == (1, 3)
    assert manifest["runs"][0]["versions"]["numpy"] == np.__version__


def test_running_again_computes_and_changes_nothing(store, small_study, computed):
    before = contents(store)
    assert_same(js.simulate(**SMALL, store=store), small_study)
    assert computed == []
    assert contents(store) == before


def test_more_replications_extend_and_fewer_select(store, computed):
    extended = js.simulate(**SMALL | {"replications": 41}, store=store)
    assert sum(piece.size for piece in computed) == 2 * 11
    assert_same(extended, js.simulate(**SMALL | {"replications": 41}))
    assert_same(
        js.simulate(**SMALL | {"replications": 9}, store=store), js.simulate(**SMALL | {"replications": 9})
    )
    assert_same(js.load_study(store), extended)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 4}, "seed is 3 there and 4 here"),
        ({"n": [40, 10]}, r"n is \[10, 40\] there and \[40, 10\] here"),
        ({"start": None}, 'start is "truth" there and null here'),
        (
            {"distribution": js.families.weibull(shape=1.6, scale=2)},
            r"shape=1.6, scale=2\)'\] is set only here",
        ),
        ({"distribution": js.families.weibull(shape=1.5 + 1e-9, scale=2)}, "1.500000001 here"),
        ({"methods": {"mle": js.MPS()}}, r"methods\['mle'\] is MLE there and MPS here"),
        ({"censoring": {"none": js.censoring.TypeI(3)}}, "censoring.*TypeI"),
        ({"intervals": "bootstrap"}, "intervals is"),
        ({"level": 0.9}, "level is 0.95 there and 0.9 here"),
    ],
)
def test_a_different_design_is_refused_by_name(store, change, message):
    before = contents(store)
    with pytest.raises(ValueError, match=f"holds a different study: .*{message}"):
        js.simulate(**SMALL | change, store=store)
    assert contents(store) == before


def test_a_run_that_fails_at_once_does_not_claim_the_directory(tmp_path, small_study):
    def penalty(*parameters, **named):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        js.simulate(**SMALL, methods={"mle": js.Penalised(penalty)}, store=tmp_path)
    assert_same(js.simulate(**SMALL, store=tmp_path), small_study)


def own_family(power):
    return js.define("mine", {"rate": js.positive}, cumhazard=lambda x, rate: rate**power * x)


def test_a_users_family_is_recognised_but_not_needed(tmp_path):
    def run(family):
        return js.simulate(family(rate=1.0), 10, 5, start="truth", store=tmp_path)

    family = own_family(1)
    original = run(family)
    assert_same(run(named(family, "mine")), original)
    # At the truth the two agree, but they estimate different things.
    with pytest.raises(ValueError, match=r"families\['mine'\] computes different values"):
        run(own_family(2))
    loaded = js.load_study(tmp_path)
    assert_same(loaded, original)
    with pytest.raises(ValueError, match="a store holds no code"):
        loaded.sample(0, 0)


def test_a_family_that_borrows_a_built_in_name_is_not_mistaken_for_it(tmp_path):
    impostor = named(js.families.weibull.fix(shape=2).rename(scale="rate"), "exponential")
    js.simulate(impostor(rate=2.0), 10, 2, start="truth", store=tmp_path)
    with pytest.raises(ValueError, match="a store holds no code"):
        js.load_study(tmp_path).sample(0, 0)


def test_a_loaded_study_regenerates_censored_samples(tmp_path):
    c = js.censoring
    schemes = [c.Hybrid(0.5, 3, whichever="last"), c.Progressive([2, 0, 1]), c.Random(EXPONENTIAL)]
    study = js.simulate(EXPONENTIAL, 6, 3, censoring=schemes, store=tmp_path)
    for cell in range(3):
        first, second = study.sample(cell, 2), js.load_study(tmp_path).sample(cell, 2)
        np.testing.assert_array_equal([first.lower, first.upper], [second.lower, second.upper])


def truncate(content):
    return content[: len(content) // 2]


def flip_a_bit(content):
    place = content.index(pd.read_parquet(io.BytesIO(content))["estimate"].to_numpy()[1].tobytes())
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize("damage", [truncate, flip_a_bit, lambda content: b""])
def test_a_damaged_shard_stops_a_summary_and_is_computed_again(store, small_study, computed, damage):
    victim = shards(store)[1]
    victim.write_bytes(damage(victim.read_bytes()))
    with pytest.raises(ValueError, match=f"{victim.name} is damaged.*Run the study again"):
        js.load_study(store).summary()
    with pytest.warns(UserWarning, match="computed again"):
        assert_same(js.simulate(**SMALL, store=store), small_study)
    assert computed == [(0, 7, 14)]


def test_a_missing_shard_is_reported(store):
    shards(store)[1].unlink()
    with pytest.warns(UserWarning, match="7 of 60 samples are missing"):
        assert js.load_study(store).cells["replications"].tolist() == [23, 30]


def test_shards_from_elsewhere_are_refused_and_left_alone(store, tmp_path):
    js.simulate(**SMALL | {"seed": 4}, store=tmp_path / "other")
    own = shards(store)[0]
    shutil.copy(shards(tmp_path / "other")[0], own)
    with pytest.raises(ValueError, match="not written by this study"):
        js.simulate(**SMALL, store=store)
    shutil.copy(own, own.with_name(own.name.replace("7.parquet", "5.parquet")))
    with pytest.raises(ValueError, match="some of the same replications"):
        js.load_study(store)


@pytest.mark.parametrize("writes", [0, 4])
def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path, small_study, monkeypatch, writes):
    room = iter(range(writes))

    def fsync(descriptor):
        if not os.path.isdir(descriptor) and next(room, None) is None:
            os.ftruncate(descriptor, 100)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left.*run the study again"):
            js.simulate(**SMALL, store=tmp_path)
    assert len(shards(tmp_path)) == max(writes - 1, 0)
    assert not list(tmp_path.rglob("*.tmp"))
    assert_same(js.simulate(**SMALL, store=tmp_path), small_study)


@contextmanager
def run_stuck_in_its_fourth_shard(store):
    code = """
import signal, time
from jaxsurv.numerics import threads
from jaxsurv.studies import scheduling
signal.signal(signal.SIGINT, signal.default_int_handler)
scheduling.chunks, threads.core_count, room = cut_into(4), lambda: 1, iter(range(4))
def fsync(descriptor):
    if not os.path.isdir(descriptor) and next(room, None) is None:
        print("stuck", flush=True)
        time.sleep(600)
os.fsync = fsync
try:
    js.simulate(**SMALL, store=sys.argv[1])
except KeyboardInterrupt as error:
    print(error)
"""
    with start_python(code, store) as process:
        try:
            assert process.stdout.readline() == "stuck\n"
            yield process
        finally:
            process.kill()


def test_a_second_run_is_refused_and_a_killed_one_resumes(tmp_path, small_study, computed):
    with run_stuck_in_its_fourth_shard(tmp_path) as process:
        with pytest.raises(OSError, match="Another run is writing"):
            js.simulate(**SMALL, store=tmp_path)
        with pytest.warns(UserWarning, match="48 of 60"):
            assert js.load_study(tmp_path).summary()["kept"].tolist() == [4, 4, 8, 8]
    assert process.returncode == -signal.SIGKILL
    assert list(tmp_path.rglob("*.tmp"))
    assert_same(js.simulate(**SMALL, store=tmp_path), small_study)
    assert sum(piece.size for piece in computed) == 48
    assert not list(tmp_path.rglob("*.tmp"))


def test_ctrl_c_keeps_what_is_stored(tmp_path):
    with run_stuck_in_its_fourth_shard(tmp_path) as process:
        process.send_signal(signal.SIGINT)
        assert "run it again to resume" in process.communicate()[0]
    assert [path.suffix for path in tmp_path.glob("shards/*")] == [".parquet"] * 3


def test_a_directory_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(OSError, match=r"other files, such as thesis\.tex"):
        js.simulate(**SMALL, store=tmp_path)
    with pytest.raises(OSError, match="is a file"):
        js.simulate(**SMALL, store=tmp_path / "thesis.tex")
    with pytest.raises(OSError, match="not a stored study"):
        js.load_study(tmp_path)
    assert os.listdir(tmp_path) == ["thesis.tex"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (truncate, "is damaged"),
        (lambda text: "[]", "is damaged"),
        (lambda text: text.replace('"cells"', '"rows"'), "is damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2.*upgrade"),
    ],
)
def test_a_manifest_that_cannot_be_read_is_named(store, edit, message):
    path = store / "manifest.json"
    path.write_text(edit(path.read_text()))
    with pytest.raises(ValueError, match=f"manifest.json .*{message}"):
        js.simulate(**SMALL, store=store)


def test_samples_follow_the_documented_recipe():
    digest = hashlib.sha256(b"5,4," + np.array([2.0], "<f8").tobytes()).digest()
    raw = np.random.PCG64(np.random.SeedSequence([*np.frombuffer(digest, "<u4").tolist(), 0])).random_raw(12)
    uniforms = ((raw[8:] >> np.uint64(12)) + 0.5) / 2**52
    np.testing.assert_allclose(js.simulate(EXPONENTIAL, 4, 3, seed=5).sample(0, 2), -np.log1p(-uniforms) / 2)


STORED_V1 = Path(__file__).with_name("stored_v1")


def test_a_version_1_store_still_opens_and_regenerates_its_samples():
    study, rows = js.load_study(STORED_V1), pd.read_parquet(STORED_V1 / "shards")
    means = rows.groupby(["cell", "parameter"], sort=False)["estimate"].mean()
    np.testing.assert_allclose(study.summary(interval="profile")["mean"], means)
    for row in rows.query("parameter == 'rate'").itertuples():
        sample = study.sample(row.cell, row.replication)
        assert row.estimate == pytest.approx(
            (sample.weight @ np.isfinite(sample.upper)) / (sample.weight @ sample.lower), 1e-7
        )


@pytest.mark.filterwarnings("ignore:The stored results come from")
def test_a_version_1_store_still_extends(tmp_path, computed):
    shutil.copytree(STORED_V1, tmp_path / "copy")
    study = js.simulate(**DESIGN, replications=8, store=tmp_path / "copy")
    assert {(piece.start, piece.stop) for piece in computed} == {(6, 8)}
    assert (study.summary()["kept"] == 8).all()
