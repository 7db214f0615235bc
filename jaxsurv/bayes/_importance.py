"""Pareto-smoothed importance sampling."""

from dataclasses import dataclass

import numpy as np

from jaxsurv.bayes._diagnostics import pareto_smoothed
from jaxsurv.bayes._draws import Draws
from jaxsurv.bayes._engine import Diagnostics, Engine, Task
from jaxsurv.bayes._proposals import Proposals
from jaxsurv.numerics.types import Floats
from jaxsurv.numerics.weighted import log_mean_exp

# A draw with less weight is dropped: it may lie where a function of the parameters overflows.
_NEGLIGIBLE = 1e-30


class WeightedDraws(Draws):
    log_evidence: Floats  # The log of the integral of likelihood times prior density.


@dataclass(frozen=True, kw_only=True)
class Importance(Engine):
    """Pareto-smoothed importance sampling from a Student-t Laplace fit: the fastest sampler, meant for studies.

    The draws are a randomised Sobol set. The Monte Carlo error is reported as for independent draws, and is
    usually several times the true error.

    Args:
        draws: the number of draws, best a power of 2.
    """

    draws: int = 4096

    def __post_init__(self) -> None:
        self._check_counts(draws=100)

    @property
    def points(self) -> int:
        return self.draws

    def approximate(self, task: Task) -> WeightedDraws:
        proposed = Proposals(task).draw(self.draws, quasi=True)
        values, log_ratios = task.density.values(proposed.links), proposed.log_ratios
        weights, pareto_k = map(np.array, zip(*map(pareto_smoothed, log_ratios), strict=True))
        heaviest = np.take_along_axis(values, weights.argmax(axis=1)[:, None, None], axis=2)
        np.copyto(values, heaviest, where=weights[:, None] < _NEGLIGIBLE)
        ess = np.repeat(1 / np.vecdot(weights, weights)[:, None], values.shape[1], axis=1)
        draws = WeightedDraws(
            values, weights, 0, Diagnostics.blank(*ess.shape)._replace(ess=ess, pareto_k=pareto_k)
        )
        draws.log_evidence = log_mean_exp(log_ratios, np.full(self.draws, 1 / self.draws))
        return draws
