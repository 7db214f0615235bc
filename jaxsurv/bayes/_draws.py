"""A sampler's result: weighted draws, and what their diagnostics say."""

import numpy as np

from jaxsurv.bayes._diagnostics import rhat_and_ess, standard_error
from jaxsurv.bayes._engine import Approximation, Diagnostics
from jaxsurv.bayes._reasons import Reason
from jaxsurv.bayes._targets import PARAMETERS, Target
from jaxsurv.losses import Loss
from jaxsurv.numerics.types import Bools, Floats
from jaxsurv.numerics.weighted import (
    equal_tailed_interval,
    shortest_interval,
    weighted_mean,
    weighted_quantiles,
)

INTERVALS = {"equal_tailed": equal_tailed_interval, "hpd": shortest_interval}

_LARGEST_RHAT = 1.05
_SMALLEST_ESS = 100
_LARGEST_K = 0.7
_DIVERGENT_SHARE = 1e-3
# While no weight is this many times the average, k describes a tail that does not matter.
_HARMLESS_WEIGHT = 20
# With this many draws behind it, an estimate is good to about a tenth of a posterior standard deviation.
_SMALLEST_TILTED_ESS = 20


class Draws(Approximation):
    """`values` is shaped (samples, p, draws), chain after chain. With no chains, the draws are independent."""

    divergent: Floats | None = None  # (samples, chains, draws), from the samplers that can diverge.

    def __init__(self, values: Floats, weights: Floats, chains: int, diagnostics: Diagnostics) -> None:
        self.values, self.weights, self.chains = values, weights[:, None], chains
        self.diagnostics = diagnostics
        self._last: tuple[Target | None, Floats] = None, values
        self._judge()

    @classmethod
    def from_chains(cls, values: Floats, acceptance: Floats, divergent: Floats | None = None) -> "Draws":
        """`values` is shaped (samples, p, chains, draws)."""
        count, size, chains, _ = values.shape
        rhat, ess = np.array([rhat_and_ess(series) for series in values]).swapaxes(0, 1)
        diagnostics = Diagnostics.blank(count, size)._replace(rhat=rhat, ess=ess, acceptance=acceptance)
        if divergent is not None:
            diagnostics = diagnostics._replace(divergences=divergent.sum(axis=(1, 2)))
        flat = values.reshape(count, size, -1)
        draws = cls(flat, np.full(flat[:, 0].shape, 1 / flat.shape[2]), chains, diagnostics)
        draws.divergent = divergent
        return draws

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": (None, self.values)}

    def _judge(self) -> None:
        found, draws = self.diagnostics, self.values.shape[2]
        uneven = self.weights.max(axis=2) * draws > _HARMLESS_WEIGHT
        # Later faults take precedence.
        faults = {
            Reason.ESS: ~(found.ess >= _SMALLEST_ESS),
            Reason.PARETO: (found.pareto_k[:, None] > _LARGEST_K) & uneven,
            Reason.RHAT: found.rhat > _LARGEST_RHAT,
            Reason.DIVERGENCES: found.divergences[:, None] > _DIVERGENT_SHARE * draws,
            Reason.UNDEFINED: ~np.isfinite(self.weights.sum(axis=2)) | np.isnan(self.values).any(axis=2),
        }
        self.reason, self.culprits = np.zeros(len(self.values), int), np.zeros(found.ess.shape, int)
        for reason, fault in faults.items():
            samples = fault.any(axis=1)
            self.reason[samples], self.culprits[samples] = reason, fault[samples]

    def of(self, target: Target) -> Floats:
        """The target at every draw. The last one is kept, since several summaries of it follow each other."""
        last = self._last
        if last[0] is not target:
            last = self._last = target, target(self.values)
        return last[1]

    def even(self, sample: int) -> Floats:
        """One posterior's draws with equal weights, shaped (p, chains, draws). Weighted ones are resampled."""
        values = self.values[sample]
        if self.chains:
            return values.reshape(len(values), self.chains, -1)
        count = values.shape[1]
        chosen = np.searchsorted(np.cumsum(self.weights[sample, 0][:-1]), (np.arange(count) + 0.5) / count)
        # Neighbours in a Sobol set are not independent, and would look like a chain that is better than it is.
        return values[:, None, np.random.default_rng(0).permutation(chosen)]

    def estimate(self, loss: Loss, target: Target) -> Floats:
        values = self.of(target)
        if target is not PARAMETERS and loss.needs_positive and (values < 0).any():
            raise ValueError(
                f"The loss {loss!r} is defined for positive quantities, but the function is {values.min():g} at "
                "one draw. Use squared, absolute or linex."
            )
        return loss.minimiser(values, self.weights)

    def is_too_steep(self, loss: Loss, target: Target) -> Bools:
        assert loss.tilt is not None
        logs = np.where(self.weights > 0, loss.tilt.log(self.of(target)), -np.inf)
        tilted = self.weights * np.exp(logs - logs.max(axis=2, keepdims=True))
        return tilted.sum(axis=2) ** 2 < _SMALLEST_TILTED_ESS * np.vecdot(tilted, tilted)

    def covariance(self, target: Target) -> Floats:
        centred = self.of(target) - weighted_mean(self.of(target), self.weights)[..., None]
        return (centred * self.weights) @ centred.mT

    def interval(self, level: float, kind: str, target: Target) -> Floats:
        return INTERVALS[kind](self.of(target), self.weights, level)

    def monte_carlo_error(self, loss: Loss, target: Target) -> Floats:
        """The estimate is the root of a mean score, so its error is that mean's over the mean's slope."""
        values, estimate = self.of(target), self.estimate(loss, target)[..., None]
        quartiles = weighted_quantiles(values, self.weights, np.array([0.25, 0.75]))
        step = np.diff(quartiles) / 10
        if loss.needs_positive:
            step = np.minimum(step, estimate / 10)
        below, score, above = (loss.score(estimate + k * step, values) for k in (-1, 0, 1))
        slope = weighted_mean(above - below, self.weights) / (2 * step[..., 0])
        if self.chains:
            error = standard_error(score.reshape(-1, self.chains, score.shape[2] // self.chains))
        else:
            error = np.linalg.norm(score * self.weights, axis=2)
        return np.where(np.ptp(values, axis=2) == 0, 0.0, error.reshape(slope.shape) / np.abs(slope))
