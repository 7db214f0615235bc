import pickle

import numpy as np
import pytest
from scipy import optimize, special

import jaxsurv as js
from jaxsurv.nonparametric.curve import rows_of
from jaxsurv.nonparametric.turnbull import Turnbull
from tests.reference import load

REFERENCE = load("survival_curves")
ROWS = REFERENCE["rows"]
OPTIONS = {
    "plain": {},
    "late_entry": {"entry": ROWS["entry"]},
    "counts": {"entry": ROWS["entry"], "weight": ROWS["count"]},
    "sampling": {"entry": ROWS["entry"], "sampling_weight": ROWS["share"]},
}


@pytest.mark.parametrize("case", OPTIONS)
def test_kaplan_meier_matches_r(case):
    table = js.survival_curve(js.Sample(ROWS["time"], ROWS["event"], **OPTIONS[case])).summary()
    for name, expected in REFERENCE["kaplan_meier"][case].items():
        np.testing.assert_allclose(table[name], np.array(expected, float), 1e-8, err_msg=name)


@pytest.mark.parametrize("case", OPTIONS)
def test_turnbull_is_kaplan_meier_for_right_censoring(case):
    turnbull = Turnbull(rows_of(js.Sample(ROWS["time"], ROWS["event"], **OPTIONS[case])._batch))
    expected = REFERENCE["kaplan_meier"][case]
    np.testing.assert_allclose(turnbull.steps().survival, expected["survival"], atol=1e-6)
    np.testing.assert_allclose(np.sqrt(turnbull.variance()), np.array(expected["se"], float), 1e-5)


def test_turnbull_matches_r():
    expected = REFERENCE["turnbull"]
    upper = np.nan_to_num(np.array(expected["upper"], float), nan=np.inf)
    curve = js.survival_curve(js.Sample.intervals(expected["lower"], upper))
    # R puts a step at the middle of its stretch, and stops iterating at a change of 5e-5.
    from_r = np.append(1, expected["survival"])[np.searchsorted(expected["time"], curve.time, side="right")]
    np.testing.assert_allclose(curve.survival, from_r, atol=3e-3)


@pytest.mark.parametrize("seed", range(4))
def test_no_distribution_beats_turnbull_under_any_censoring_and_truncation(seed):
    random = np.random.default_rng(seed)
    life = random.integers(1, 9, 60)
    lower, upper = np.maximum(life - random.integers(0, 4, 60), 0), life + random.integers(0, 2, 60)
    upper = np.where(lower == life, life, upper)
    entry = np.maximum(lower - random.integers(1, 9, 60), 0)
    limit = upper + random.integers(0, 9, 60)
    curve = js.survival_curve(js.Sample.intervals(lower, upper, entry=entry, right_truncation=limit))
    atoms = np.arange(0.5, 10, 0.5)[:, None]
    seen = np.where(lower == upper, atoms == lower, (atoms > lower) & (atoms <= upper))

    def loglik(mass):
        return np.log(mass @ seen / (mass @ ((atoms > entry) & (atoms <= limit)))).sum()

    mass = np.zeros(len(atoms))
    mass[(curve.start + curve.time - 1).astype(int)] = -np.diff(curve.survival, prepend=1)
    best = optimize.minimize(lambda u: -loglik(special.softmax(u)), np.zeros(len(atoms)))
    assert loglik(mass) == pytest.approx(-best.fun, abs=1e-3)
    assert loglik(mass) > -best.fun - 1e-7


def test_grouped_data_give_binomial_errors():
    curve = js.survival_curve(js.Sample.intervals([0, 1, 2], [1, 2, np.inf], weight=[20, 50, 30]))
    np.testing.assert_allclose(curve.se, np.sqrt([0.8 * 0.2 / 100, 0.3 * 0.7 / 100]))
    np.testing.assert_allclose(curve.sf([0, 0.5, 1, 2, 2.1]), [1, 0.9, 0.8, 0.3, np.nan])


@pytest.mark.parametrize(
    ("sample", "expected"),
    [
        (js.Sample([1, 2], event=0), [1, 1, np.nan]),
        (js.Sample([1, 1]), [0, 0, 0]),
        (js.Sample([1, 2], entry=[1, 0]), [0.5, 0, 0]),
        (js.Sample.intervals([0], [2]), [0.5, 0, 0]),
    ],
)
def test_tiny_samples(sample, expected):
    curve = pickle.loads(pickle.dumps(js.survival_curve(sample)))
    np.testing.assert_allclose(curve.sf([1, 2, 3]), expected)
    assert curve.method in repr(curve)


def test_an_emptied_risk_set_is_pointed_out():
    assert "entered later are not used" in repr(js.survival_curve(js.Sample([1, 5, 6], entry=[0, 2, 2])))


def test_mass_that_dies_slowly_is_not_a_step():
    # The likelihood is a (a + b) (b + c) c, whose slope towards b is exactly 0 at the maximum.
    curve = js.survival_curve(js.Sample.intervals([1, 0, 1, 2], [1, 2, np.inf, 3]))
    np.testing.assert_allclose([curve.time, curve.survival], [[1, 3], [0.5, 0]], atol=1e-7)
