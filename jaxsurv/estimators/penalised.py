"""Penalised likelihood: the Jeffreys penalty, or a user's own."""

import numbers
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache, partial
from typing import Any

import cloudpickle
import numpy as np

from jaxsurv.estimators.base import Estimates, check_regular, refuse_sampling_weights
from jaxsurv.estimators.maximising import Maximiser, estimates_from, start_points
from jaxsurv.estimators.modes import penalised_mode, penalised_problem
from jaxsurv.models.information.jeffreys import log_information
from jaxsurv.models.model import Model
from jaxsurv.models.row_functions import by_name
from jaxsurv.models.tiles import TiledSum, Tiles
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Array, Floats
from jaxsurv.solve.newton import Objective
from jaxsurv.solve.search import Problem


class _PenalisedLikelihood(Maximiser):
    """Standard errors come from the curvature of the penalised objective. `loglik` leaves the penalty out."""

    is_penalised = True

    @abstractmethod
    def _penalty(self, model: Model) -> Objective | None:
        """What is added to the log-likelihood. None if nothing is."""

    def problem(self, model: Model, *, sketched: bool = True) -> Problem:
        plain, penalty = model.problem(sketched=sketched), self._penalty(model)
        return plain if penalty is None else penalised_problem(plain, penalty)

    def estimate(self, model: Model, start: Floats | None) -> Estimates:
        problem, points = self.problem(model, sketched=start is None), start_points(model, start)
        is_plain = problem.objective is model.objective
        solution = model.maximum(problem, points) if is_plain else penalised_mode(model, problem, points)
        return estimates_from(model, solution, model.value(solution.points))


@dataclass(frozen=True)
class Jeffreys(_PenalisedLikelihood):
    """Maximises l + eta log|I|, where I is the expected information in the numbers that `params` reports.

    Args:
        eta: the penalty's weight. 0.5 gives the posterior mode under the Jeffreys prior.
    """

    eta: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "eta", _checked_weight("eta", self.eta))

    @property
    def title(self) -> str:
        return f"Jeffreys-penalised likelihood (eta = {self.eta:g})"

    def check(self, model: Model) -> None:
        check_regular(model, "Jeffreys")

    def _penalty(self, model: Model) -> Objective | None:
        if not self.eta:
            return None
        penalty = log_information(model.chart, model.information(whole=False), model.log_unit)
        return lambda *where: Quadratic(self.eta * penalty(*where).packed)


@dataclass(frozen=True)
class Penalised(_PenalisedLikelihood):
    """Maximises l + weight * penalty(**parameters). A log prior density is one such penalty.

    Args:
        penalty: a function, written in `jax.numpy`, that returns one number. It takes the parameters by name, or
            one dict of them, which suits a regression's names such as "scale:age".
        weight: a multiplier. A new weight compiles nothing, where a new function does.
    """

    penalty: Callable[..., Array]
    _: KW_ONLY
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.penalty):
            raise TypeError(
                f"penalty must be a function such as lambda shape, scale: -jnp.log(shape) ** 2, got {self.penalty!r}."
            )
        object.__setattr__(self, "weight", _checked_weight("weight", self.weight))

    title = "penalised likelihood"

    def check(self, model: Model) -> None:
        refuse_sampling_weights(model, "Penalised")
        by_name("penalty", self.penalty, model.chart.names)

    def _penalty(self, model: Model) -> Objective | None:
        if not self.weight:
            return None
        chart, function = model.chart, by_name("penalty", self.penalty, model.chart.names)
        linked = TiledSum([Tiles.shared(function, np.zeros(0), len(model))], tuple(chart.domains.values()))
        return lambda samples, points: Quadratic(
            self.weight * chart.pulled_back(partial(linked, samples), points, model.log_unit[samples]).packed
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Only cloudpickle can carry a lambda.
        return _restore, (cloudpickle.dumps(self.penalty), self.weight)


@lru_cache(maxsize=64)
def _restore(penalty: bytes, weight: float) -> Penalised:
    return Penalised(cloudpickle.loads(penalty), weight=weight)


def _checked_weight(argument: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{argument} must be one finite number that is not negative, got {value!r}.")
    return float(value)
