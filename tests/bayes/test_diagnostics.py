"""The NumPy diagnostics against BlackJAX's."""

import blackjax
import jax
import numpy as np
import pytest
from scipy import signal

from jaxsurv.bayes._chains import _disagreements
from jaxsurv.bayes._diagnostics import pareto_smoothed, rhat_and_ess
from jaxsurv.bayes._draws import Draws
from jaxsurv.bayes._engine import Diagnostics
from jaxsurv.bayes._proposals import Proposed
from jaxsurv.bayes._reasons import Reason
from jaxsurv.numerics.weighted import shortest_interval

NOISE = np.random.default_rng(0).normal(size=(4, 2000))


def test_rhat_and_ess_with_ties():
    chains = (signal.lfilter([1], [1, -0.8], NOISE) + np.array([[0], [0], [0], [0.4]])).round(1)
    (rhat,), (ess,) = rhat_and_ess(chains[None])
    assert rhat == pytest.approx(jax.jit(blackjax.rhat)(chains).item(), rel=1e-6)
    assert ess == pytest.approx(jax.jit(blackjax.ess_bulk)(chains).item(), rel=0.02)


def test_chains_that_differ_only_in_spread_disagree():
    draws = Draws.from_chains((NOISE * np.array([[1], [1], [1], [4]]))[None, None], np.ones(1))
    assert draws.reason[0] == Reason.RHAT


@pytest.mark.parametrize(("spread", "reason"), [(0.3, Reason.SOUND), (4.0, Reason.PARETO)])
def test_pareto_smoothing(spread, reason):
    log_ratios = spread * NOISE.ravel()
    expected_logs, expected_k = jax.jit(blackjax.diagnostics.psis_weights)(log_ratios)
    weights, k = pareto_smoothed(log_ratios)
    assert k == pytest.approx(expected_k.item(), rel=1e-8)
    np.testing.assert_allclose(weights, np.exp(expected_logs), rtol=1e-8)
    found = Diagnostics.blank(1, 1)._replace(
        ess=np.full((1, 1), 1 / (weights @ weights)), pareto_k=np.array([k])
    )
    assert Draws(NOISE.reshape(1, 1, -1), weights[None], 0, found).reason[0] == reason


def test_the_shortest_interval_of_a_falling_density_starts_at_its_edge():
    values = -np.log1p(-(np.arange(4000) + 0.5) / 4000)
    np.testing.assert_allclose(
        shortest_interval(values, np.full(4000, 1 / 4000), 0.9), [0, np.log(10)], atol=1e-3
    )


def test_chains_that_all_miss_a_region_contradict_importance_sampling():
    random = np.random.default_rng(1)
    links = random.normal(size=(1, 2, 8000))
    links[0, 1, :400] -= 6
    chains = np.stack([NOISE, NOISE[::-1]])[None]
    assert _disagreements(chains, Proposed(links, *np.zeros((2, 1, 8000)))).tolist() == [[False, True]]


def test_rhat_folds_skewed_draws_about_their_median():
    chains = np.exp(NOISE * np.array([[1], [1], [1], [3]]))
    assert rhat_and_ess(chains[None])[0].item() == pytest.approx(
        jax.jit(blackjax.rhat)(chains).item(), rel=1e-6
    )
