"""The schemes against the theory of exponential order statistics."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import jaxsurv as js
from jaxsurv.data.drawing import Random, draw_batch, stream_uniforms
from jaxsurv.data.schemes import Hybrid, Progressive, TypeI, TypeII

N, REPLICATIONS = 10, 20_000
REMOVED = [2, 0, 1, 3]
SCHEMES = [TypeI(0.7), TypeII(4), Hybrid(0.5, 4), Hybrid(0.5, 4, whichever="last"), Progressive(REMOVED)]


def draw(scheme, replications=REPLICATIONS):
    return scheme.draw(stats.expon.ppf, partial(stream_uniforms, [1], N, range(replications)))


def failure_counts(batch):
    return (batch.column("weight") * np.isfinite(batch.upper)).sum(axis=1)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * stats.sem(values)


def test_type_one_has_a_binomial_number_of_failures():
    counts = failure_counts(draw(TypeI(0.7)))
    law = stats.binom(N, stats.expon.cdf(0.7))
    assert_mean(counts, law.mean())
    assert_mean((counts - law.mean()) ** 2, law.var())


@pytest.mark.parametrize("scheme", [TypeII(4), Progressive(REMOVED)], ids=repr)
def test_the_total_time_on_test_is_gamma(scheme):
    batch = draw(scheme)
    assert (failure_counts(batch) == 4).all()
    assert (batch.sizes == N).all()
    assert stats.kstest((batch.lower * batch.column("weight")).sum(axis=1), stats.gamma(4).cdf).pvalue > 1e-3


def test_progressive_failures_have_the_known_means():
    failures = draw(Progressive(REMOVED)).lower[:, :4]
    for times, expected in zip(failures.T, np.cumsum([1 / 10, 1 / 7, 1 / 6, 1 / 4]), strict=True):
        assert_mean(times, expected)


@pytest.mark.parametrize(("whichever", "choose"), [("first", np.minimum), ("last", np.maximum)])
def test_a_hybrid_test_ends_at_the_first_or_last_of_its_rules(whichever, choose):
    law = stats.binom(N, stats.expon.cdf(0.5))
    counts = failure_counts(draw(Hybrid(0.5, 4, whichever=whichever)))
    assert_mean(counts, law.expect(lambda count: choose(count, 4)))


def test_random_censoring_is_a_race_of_two_exponentials():
    life, withdrawal = js.families.exponential(rate=3), js.families.exponential(rate=1)
    batch = draw_batch(life, N, Random(withdrawal), [1], range(2000))
    assert_mean(np.isfinite(batch.upper).ravel(), 3 / 4)
    assert stats.kstest(batch.lower.ravel(), stats.expon(scale=1 / 4).cdf).pvalue > 1e-3


@pytest.mark.parametrize("scheme", [None, *SCHEMES], ids=repr)
def test_a_replication_does_not_depend_on_the_split(scheme):
    drawn = partial(draw_batch, js.families.exponential(rate=2), N, scheme, [7])
    whole, part = drawn(range(9)), drawn(range(5, 8))
    assert np.array_equal(whole.lower[5:8], part.lower)
    assert np.array_equal(whole.upper[5:8], part.upper)


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_a_scheme_agrees_with_its_own_draws(scheme):
    batch = draw(scheme, 40)
    for lower, upper, weight in zip(batch.lower, batch.upper, batch.column("weight"), strict=True):
        assert js.Sample(lower, np.isfinite(upper), weight=weight, censoring=scheme).censoring == scheme


@pytest.mark.parametrize(
    ("time", "event", "scheme", "message"),
    [
        ([1, 6, 5], [1, 1, 0], TypeI(5), "not be after 5.*index 1"),
        ([1, 4, 5], [1, 0, 0], TypeI(5), "survivor must be 5.*index 1"),
        ([1, 5, 5], None, TypeI(5), "Pass event"),
        ([1, 2, 3], [1, 1, 0], TypeII(2), "after 2"),
        ([1, 2, 3], [1, 1, 1], TypeII(2), "after 2"),
        ([1, 1, 1], [1, 0, 0], TypeII(2), "too few"),
        ([1, 2], None, TypeII(3), "cannot wait"),
        ([1, 2, 5], [1, 1, 0], Hybrid(5, 2), "after 2"),
        ([1, 2, 2], [1, 1, 0], Hybrid(5, 2, whichever="last"), "must be 5"),
        ([1, 2, 2], [1, 1, 0], Progressive([1, 0]), "withdrawals"),
        ([1, 2, 3], [1, 1, 1], Progressive([1, 0]), "has 2 failures"),
        ([1, 2], None, Progressive([1, 0]), "n=3"),
    ],
)
def test_a_declared_scheme_must_agree_with_the_data(time, event, scheme, message):
    with pytest.raises(ValueError, match=message):
        js.Sample(time, event, censoring=scheme)


@pytest.mark.parametrize(
    "make",
    [
        lambda: TypeI(0),
        lambda: TypeI(True),
        lambda: TypeII(1.5),
        lambda: Hybrid(1, 2, whichever="both"),
        lambda: Progressive([]),
        lambda: Progressive(3),
        lambda: Progressive([1, -1]),
        lambda: Random(js.families.exponential(rate=[1, 2])),
    ],
)
def test_bad_schemes(make):
    with pytest.raises(ValueError, match=r"must|empty|Unknown"):
        make()


def test_units_that_never_fail_need_a_test_that_ends():
    life = js.family("cure(exponential)")(cured=0.3, rate=1)
    batch = draw_batch(life, N, TypeI(50), [1], range(500))
    assert_mean(np.isinf(batch.upper).ravel(), 0.3)
    assert batch.lower.max() == 50
    for scheme in (None, TypeII(9), Progressive([0] * N)):
        with pytest.raises(ValueError, match="never end"):
            draw_batch(life, N, scheme, [1], range(50))


def test_a_rare_endless_test_is_a_failed_fit():
    life = js.family("cure(exponential)")(cured=0.3, rate=1)
    batch = draw_batch(life, N, TypeII(6), [1], range(40))
    endless = np.isinf(batch.lower).any(axis=1)
    fits = js.fit_many("exponential", [js.Sample._of(batch[i : i + 1]) for i in range(40)])
    assert endless.any()
    assert fits.status.tolist() == np.where(endless, "failed", "converged").tolist()
