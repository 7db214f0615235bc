import numpy as np
import pytest
from scipy import stats

import jaxsurv as js
from jaxsurv import bayes, losses
from jaxsurv.bayes import _posteriors
from jaxsurv.results.result import fitted_of

TIMES = np.random.default_rng(0).exponential(size=(150, 20))
EXACT = stats.gamma(24, scale=1 / (2 + TIMES.sum(axis=1)))


def test_many_conjugate_posteriors():
    fits = js.fit_many("exponential", TIMES, method=js.Bayes("gamma(4, 2)", level=0.9))
    assert fits.counts["converged"] == len(TIMES)
    np.testing.assert_allclose(fits.params["rate"], EXACT.mean(), rtol=3e-3)
    np.testing.assert_allclose(fits.se["rate"], EXACT.std(), rtol=2e-2)
    np.testing.assert_allclose(EXACT.cdf(fitted_of(fits).estimates.extras["upper"][:, 0]), 0.95, atol=0.005)
    loglik = stats.expon.logpdf(TIMES.T, scale=1 / fits.params["rate"]).sum(axis=0)
    np.testing.assert_allclose(fits.loglik, loglik, rtol=1e-12)


@pytest.mark.parametrize("engine", [bayes.Importance(), bayes.Metropolis(), bayes.Gibbs(draws=500)], ids=repr)
def test_a_sample_has_the_same_estimate_in_any_company(engine):
    samples = [js.Sample(TIMES[0], TIMES[0] < 1), js.Sample(TIMES[1]), js.Sample(TIMES[2, :7])]
    method = js.Bayes("gamma(4, 2)", engine, seed=5)
    together = js.fit_many("exponential", samples, method=method).params["rate"]
    reverse = js.fit_many("exponential", samples[:0:-1] * 9, method=method).params["rate"]
    np.testing.assert_allclose(reverse[-2:], together[:0:-1], rtol=1e-10)
    alone = [
        js.posterior("exponential", samples[0], "gamma(4, 2)", engine, seed).estimate() for seed in (5, 6)
    ]
    assert alone[0]["rate"] == pytest.approx(together[0], rel=1e-10)
    assert alone[1]["rate"] != pytest.approx(together[0], rel=1e-10)


def test_losses_share_one_posterior_and_memory_is_bounded(monkeypatch):
    sizes, approximate = [], bayes.Importance.approximate
    monkeypatch.setattr(
        bayes.Importance,
        "approximate",
        lambda self, task: sizes.append(len(task.density)) or approximate(self, task),
    )
    methods = {loss: js.Bayes("gamma(4, 2)", loss=loss) for loss in ("squared", "entropy")} | {
        "mle": js.MLE()
    }
    truth = js.families.exponential(rate=1)
    study = js.simulate(truth, 20, len(TIMES), methods=methods, targets={"sf": lambda d: d.sf(1.0)})
    assert sum(sizes) == len(TIMES)
    assert max(sizes) * bayes.Importance().draws <= _posteriors._PIECE_POINTS
    totals = np.array([study.sample(0, i).lower.sum() for i in range(len(TIMES))])
    found, rate = study.results().groupby(["method", "parameter"])["estimate"].get_group, 2 + totals
    np.testing.assert_allclose(found(("entropy", "rate")), 23 / rate, rtol=3e-3)
    np.testing.assert_allclose(found(("mle", "rate")), 20 / totals)
    np.testing.assert_allclose(found(("squared", "sf")), (1 + 1 / rate) ** -24, rtol=3e-3)
    np.testing.assert_allclose(found(("entropy", "sf")), (1 - 1 / rate) ** 24, rtol=3e-3)


@pytest.mark.parametrize("engine", ["importance", "lindley", "tierney_kadane"])
def test_a_bad_sample_does_not_touch_the_others(engine):
    samples = [js.Sample(TIMES[0]), js.Sample(TIMES[1], np.zeros(20)), js.Sample(TIMES[2])]
    fits = js.fit_many("exponential", samples, method=js.Bayes("improper", engine))
    assert list(fits.status) == ["converged", "flat", "converged"]
    expected = [1 / TIMES[0].mean(), np.nan, 1 / TIMES[2].mean()]
    np.testing.assert_allclose(fits.params["rate"], expected, rtol=3e-3)


def test_a_loss_for_positive_values_is_refused_for_a_real_parameter():
    with pytest.raises(ValueError, match="mu can be negative"):
        js.fit("lognormal", TIMES[0], js.Bayes("flat", loss=losses.entropy))
