import io
import os
import pickle
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import jaxsurv as js
from jaxsurv.studies import running
from tests.studies.support import EXPONENTIAL, SMALL, WEIBULL, assert_same, cut_into, start_python

# Set I of Oluyede et al. (2016, Table 5), rerun without JAX: 5,000 samples, from the truth, interior fits only.
RERUN = {
    400: {
        "on_edge": 0.36,
        "mean": [2.801, 1.186, 0.191, 0.721],
        "rmse": [1.442, 0.148, 0.033, 0.737],
        "coverage": [0.842, 0.938, 0.935, 0.988],
        "width": [6.44, 0.604, 0.131, 3.01],
    },
    800: {
        "on_edge": 0.30,
        "mean": [2.850, 1.192, 0.195, 0.533],
        "rmse": [1.013, 0.106, 0.023, 0.432],
        "coverage": [0.895, 0.952, 0.940, 0.982],
        "width": [4.71, 0.437, 0.090, 2.06],
    },
}


@pytest.fixture(scope="module")
def table_5():
    return js.simulate(js.families.dagum_poisson(3.0, 1.2, 0.2, 0.3), list(RERUN), 5000, start="truth")


@pytest.mark.parametrize("n", RERUN)
def test_table_5_within_monte_carlo_error(table_5, n):
    rows = table_5.summary(keep="converged").query("n == @n")
    assert rows["boundary"].iloc[0] / 5000 == pytest.approx(RERUN[n]["on_edge"], abs=0.035)
    for measure in ("mean", "rmse", "coverage", "width"):
        # Both runs have this error, and the rerun is rounded.
        rounding = [0.005, 0.0005, 0.0005, 0.005] if measure == "width" else 0.0005
        allowed = 3 * np.sqrt(2) * rows[f"{measure}_mcse"] + rounding
        np.testing.assert_array_less(np.abs(rows[measure] - RERUN[n][measure]), allowed, measure)


def test_keep_chooses_the_fits_and_counts_the_rest(table_5):
    default, interior = table_5.summary(), table_5.summary(keep="converged")
    assert (default["kept"] == default["converged"] + default["boundary"]).all()
    assert (interior["left_out"] == 5000 - interior["converged"]).all()
    assert (table_5.summary(keep="all")["left_out"] == 0).all()
    # A parameter on its edge has no Wald interval.
    theta = default.query("parameter == 'theta'")
    assert (theta["intervals"] == theta["converged"]).all()
    kept = table_5.results().query("status in ['converged', 'boundary'] and parameter == 'theta'")
    np.testing.assert_allclose(theta["mean"], kept.groupby("n")["estimate"].mean())


@pytest.mark.usefixtures("small_pieces")
def test_pieces_of_any_size_give_the_same_results(small_study):
    assert_same(js.simulate(**SMALL), small_study)


def test_a_sample_depends_only_on_the_seed_its_cell_and_its_index(small_study):
    other = js.families.weibull(shape=3, scale=1)
    larger = js.simulate([other, WEIBULL], [40, 5], 50, seed=3, methods={"a": js.MLE(), "b": js.MLE()})
    np.testing.assert_array_equal(larger.sample(2, 29), small_study.sample(1, 29))
    here = larger.results(cell=2).query("method == 'b' and replication < 30")
    np.testing.assert_allclose(here["estimate"], small_study.results(cell=1)["estimate"], rtol=1e-6)
    reseeded = js.simulate(**SMALL | {"seed": 4})
    assert not np.isin(reseeded.sample(1, 29), small_study.sample(1, 29)).any()


def test_a_regenerated_sample_gives_its_replications_fit():
    study = js.simulate(EXPONENTIAL, 12, 9, censoring=js.censoring.TypeI(0.6))
    sample = study.sample(0, 7)
    failures = np.isfinite(sample.upper).sum()
    assert 0 < failures < 12
    assert study.results()["estimate"][7] == pytest.approx(failures / sample.lower.sum())


def test_several_devices_give_the_same_results(small_study, tmp_path):
    # Enough work that both devices get some.
    code = (
        "import jax; print(jax.local_device_count()); "
        "js.simulate(**SMALL | {'replications': 3000}, store=sys.argv[1])"
    )
    process = start_python(code, tmp_path, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert (process.communicate()[0].strip(), process.returncode) == ("2", 0)
    assert_same(js.load_study(tmp_path), js.simulate(**SMALL | {"replications": 3000}))


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_grows_only_by_the_results_and_not_at_all_with_a_store(monkeypatch, tmp_path):
    monkeypatch.setattr("jaxsurv.studies.scheduling.chunks", cut_into(4000))
    monkeypatch.setattr("jaxsurv.numerics.threads.core_count", lambda: 1)
    # Both sizes are searched on the device, as any study is whose memory matters.
    monkeypatch.setattr("jaxsurv.solve.resident._LEAST_WORK", 1)

    def peak(replications, stored):
        store = tmp_path / str(replications) if stored else None
        return peak_bytes(
            lambda: js.simulate(WEIBULL, 10, replications, start="truth", store=store).summary()
        )

    peak(8000, True)
    # Two estimates, two errors, a log-likelihood and a status.
    results = 36_000 * (5 * 8 + 1)
    assert peak(40_000, False) - peak(4000, False) < 1.2 * results
    assert peak(40_000, True) - peak(4000, True) < 0.2 * results


def test_a_second_study_compiles_nothing(small_study, compilations):
    js.simulate(js.families.weibull(shape=0.7, scale=9), [17, 300], 11, start="truth").summary()
    assert compilations == []


def test_the_grid_crosses_truths_sizes_schemes_and_fitted_families():
    schemes = {"complete": None, "half": lambda n: js.censoring.TypeII(n // 2)}
    study = js.simulate(EXPONENTIAL, [10, 20], 5, censoring=schemes, family=["exponential", "weibull"])
    cells = study.cells
    assert cells["censoring"].tolist() == ["complete", "complete", "half", "half"] * 2
    assert cells["family"].tolist() == ["exponential", "weibull"] * 4
    assert np.isfinite(study.sample(7, 0).upper).sum() == 10
    np.testing.assert_array_equal(study.sample(0, 2), study.sample(1, 2))
    wrong = study.summary().query("family == 'weibull'")
    assert wrong["mean"].notna().all()
    assert wrong[["truth", "bias", "coverage"]].isna().all(axis=None)


def test_truths_that_differ_in_a_late_digit_get_different_labels():
    truths = [js.families.exponential(rate=rate) for rate in (1.0, 1.0000001)]
    assert js.simulate(truths, 5, 2).cells["distribution"].nunique() == 2


def test_a_study_pickles(small_study):
    copy = pickle.loads(pickle.dumps(small_study))
    assert_same(copy, small_study)
    np.testing.assert_array_equal(copy.sample(0, 1), small_study.sample(0, 1))


@pytest.mark.usefixtures("small_pieces")
def test_ctrl_c_keeps_finished_work_without_a_store(small_study, monkeypatch):
    def measure(design, piece, measure=running.measure):
        if piece.start >= 14:
            raise KeyboardInterrupt
        return measure(design, piece)

    monkeypatch.setattr(running, "measure", measure)
    with pytest.raises(KeyboardInterrupt, match="Finished work") as caught:
        js.simulate(**SMALL)
    partial = caught.value.study
    assert "unfinished: 28 of 60" in repr(partial)
    expected = small_study.results().query("replication < 14").reset_index(drop=True)
    pd.testing.assert_frame_equal(partial.results(), expected)


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(False, None, False), (True, None, True), (True, False, False), (False, True, True)],
)
def test_progress_shows_on_a_terminal_or_on_request(monkeypatch, terminal, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    js.simulate(**SMALL, progress=progress)
    text = stream.getvalue()
    assert ("60/60" in text and "<00:00" in text and "samples" in text) if shown else text == ""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distribution": js.families.weibull}, "must be a distribution"),
        ({"distribution": []}, "distribution is empty"),
        ({"n": [10, 10]}, "same cell 2 times"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"replications": 0}, "replications must be"),
        ({"seed": -1}, "seed must be"),
        ({"methods": js.MLE()}, "methods must map"),
        ({"methods": {}}, "methods is empty"),
        ({"methods": {"a": "mle"}}, "must be an estimator"),
        ({"start": "true"}, "start must be 'truth'"),
        ({"start": {"shap": 1, "scale": 1}}, "Did you mean 'shape'"),
        ({"family": "exponential"}, "needs the fitted family to be the true one"),
        ({"censoring": 0.2}, "censoring must be a scheme"),
        ({"censoring": js.censoring.TypeII(20)}, "cannot wait for 20"),
        ({"intervals": "profil"}, "Did you mean 'profile'"),
        ({"intervals": "credible"}, "need a Bayesian method"),
        ({"targets": [len]}, "targets must be text"),
        ({"targets": "quantil(0.1)"}, "Did you mean 'quantile'"),
        ({"targets": {"shape": "mean"}}, "name of a parameter"),
        ({"level": 95}, "pass 0.95"),
        ({"scheduler": 4}, "scheduler must be"),
        ({"store": 4}, "path of a directory"),
    ],
)
def test_bad_designs_are_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        js.simulate(**SMALL | change)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda study: study.summary(keep="converge"), "Did you mean 'converged'"),
        (lambda study: study.summary(keep=[]), "status in keep"),
        (lambda study: study.summary(interval="profile"), "pass intervals='profile'"),
        (lambda study: study.summary(scale="log"), "Unknown scale"),
        (lambda study: study.sample(2, 0), "cell must be from 0 to 1"),
        (lambda study: study.sample(0, 30), "replication must be from 0 to 29"),
        (lambda study: study.table("rsme"), "Did you mean 'rmse'"),
    ],
)
def test_bad_questions_are_refused(small_study, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(small_study)
