"""Changes to a sample that must change nothing, or only the scale."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsurv as js
from tests.reference.make_best_modes import samples

pytestmark = pytest.mark.filterwarnings("ignore::jaxsurv.FitWarning")
seeds = st.integers(0, 2**32)


def mixed_rows(seed):
    """Exact, left-, right- and interval-censored rows with counts, some entering late.

    The first two are exact and seen from birth, so that the likelihood has a maximum.
    """
    random = np.random.default_rng(seed)
    n = random.integers(3, 80)
    time, kind = random.weibull(random.uniform(0.4, 5), n), random.integers(4, size=n)
    kind[:2] = 0
    lower = np.choose(kind, [time, 0, time * 0.8, time * 0.7])
    upper = np.choose(kind, [time, time * 1.3, np.inf, time * 1.2])
    entry = lower * random.random(n) * (random.random(n) < 0.3)
    entry[:2] = 0
    return lower, upper, entry, random.integers(1, 9, size=n)


def fit(lower, upper, entry, weight):
    return js.fit("weibull", js.Sample.intervals(lower, upper, entry=entry, weight=weight))


def assert_same(one, other, factor=1.0):
    assert one.status == other.status == "converged"
    for field, tolerance in ("params", 1e-7), ("se", 1e-4):
        expected = np.multiply(list(getattr(one, field).values()), [1, factor])
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(list(getattr(other, field).values()), expected, rtol=tolerance)


@given(seeds, st.floats(-100, 100))
def test_the_unit_of_time_changes_only_the_scale(seed, decades):
    lower, upper, entry, weight = mixed_rows(seed)
    factor = 10**decades
    one, other = fit(lower, upper, entry, weight), fit(lower * factor, upper * factor, entry * factor, weight)
    assert_same(one, other, factor)
    assert other.loglik == pytest.approx(one.loglik - weight[lower == upper].sum() * np.log(factor), abs=1e-7)


@given(seeds)
def test_the_order_of_rows_changes_nothing(seed):
    columns = mixed_rows(seed)
    order = np.random.default_rng(seed).permutation(len(columns[0]))
    assert_same(fit(*columns), fit(*(column[order] for column in columns)))


@given(seeds)
def test_counts_stand_for_repeated_rows(seed):
    *columns, weight = mixed_rows(seed)
    counted, repeated = fit(*columns, weight), fit(*(np.repeat(column, weight) for column in columns), None)
    assert_same(counted, repeated)
    assert (repeated.loglik, repeated.bic) == pytest.approx((counted.loglik, counted.bic), abs=1e-8)


@pytest.mark.parametrize("factor", [1e-12, 1e9])
def test_a_parameter_that_mixes_scale_and_shape(factor):
    times = samples(60, n=40)
    one, other = js.fit_many("dagum_poisson", times), js.fit_many("dagum_poisson", times * factor)
    regular = np.isin(one.status, ["converged", "boundary"])
    assert list(other.status) == list(one.status)
    assert regular.sum() >= 40
    for name in ("delta", "beta", "theta"):
        np.testing.assert_allclose(other.params[name][regular], one.params[name][regular], rtol=1e-6)
    expected = np.log(one.params["lam"]) + one.params["delta"] * np.log(factor)
    regular &= np.abs(expected) < 700
    assert regular.sum() >= 30
    np.testing.assert_allclose(np.log(other.params["lam"][regular]), expected[regular], rtol=1e-6)


def test_a_fit_does_not_depend_on_its_neighbours_in_the_batch():
    times = samples(30, n=70)
    together, alone = js.fit_many("dagum_poisson", times), js.fit_many("dagum_poisson", times[17:18])
    assert together.loglik[17] == pytest.approx(alone.loglik[0], rel=1e-13)


def test_a_search_on_the_sketch_ends_at_the_maximum_of_all_the_rows():
    times = np.random.default_rng(0).weibull(0.7, 100_000) * 50
    shape, scale = js.fit("weibull", times).params.values()
    power = times**shape
    assert 1 / shape + np.log(times).mean() == pytest.approx(power @ np.log(times) / power.sum(), abs=1e-10)
    assert scale == pytest.approx(power.mean() ** (1 / shape), rel=1e-10)


def test_a_constant_time_in_a_formula_stays_in_the_users_unit():
    def cumhazard(x, early, late):
        return early * jnp.minimum(x, 100) + late * jnp.maximum(x - 100, 0)

    family = js.define("piecewise", {"early": js.positive, "late": js.positive}, cumhazard=cumhazard)
    times = np.random.default_rng(0).weibull(1.7, 60) * 150
    early, late = (
        (times < 100).sum() / cumhazard(times, 1, 0).sum(),
        (times > 100).sum() / cumhazard(times, 0, 1).sum(),
    )
    assert js.fit(family, times).params == pytest.approx(
        {"early": float(early), "late": float(late)}, rel=1e-9
    )


@pytest.mark.filterwarnings("ignore:weight counts units")
@pytest.mark.parametrize("count", [1e-12, 1e25])
def test_a_common_weight_changes_no_status(count):
    times = samples(40, n=30)
    one = js.fit_many("dagum_poisson", times)
    other = js.fit_many("dagum_poisson", [js.Sample(row, weight=np.full(30, count)) for row in times])
    assert list(other.status) == list(one.status)
    assert np.isfinite(one.se["delta"]).sum() >= 20
    np.testing.assert_allclose(other.se["delta"] * count**0.5, one.se["delta"], rtol=1e-3)
