"""The approximations of Lindley (1980) and of Tierney and Kadane (1986), in the model's own parameters."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxsurv._checks import check_choice
from jaxsurv.bayes._density import Density
from jaxsurv.bayes._engine import Approximation, Diagnostics, Engine, Task
from jaxsurv.bayes._reasons import Reason
from jaxsurv.bayes._targets import PARAMETERS, Target
from jaxsurv.estimators.maximising import MLE
from jaxsurv.losses import Loss, absolute, squared
from jaxsurv.models.row_functions import RowFunction
from jaxsurv.models.tiles import Tiles
from jaxsurv.numerics.types import Array, Bools, Floats
from jaxsurv.solve.newton import Ending, maximise
from jaxsurv.solve.status import Status

_FORMS = {
    "full": lambda covariance: covariance,
    "diagonal": lambda covariance: covariance * np.eye(covariance.shape[1]),
    "reciprocal": lambda covariance: np.linalg.inv(np.linalg.inv(covariance) * np.eye(covariance.shape[1])),
}
# Tierney and Kadane's ratio serves for the mean of a quantity whose sign is this many standard errors from doubt.
_SURELY_POSITIVE = 5.0


class _Expanding(Engine):
    def check_summary(self, loss: Loss = squared, interval: str = "equal_tailed") -> None:
        if loss == absolute or interval == "hpd":
            wanted = "The absolute loss" if loss == absolute else "An HPD interval"
            raise ValueError(
                f"{wanted} needs draws, and {type(self).__name__}() makes none. "
                "Use a sampler, such as engine=bayes.Importance()."
            )


@dataclass(frozen=True, kw_only=True)
class Lindley(_Expanding):
    """Lindley's expansion to order 1 / n, with third derivatives by automatic differentiation.

    Args:
        form: "full" uses the whole inverse of the information. "diagonal" drops its cross terms, as Tarami
            and others do, which loses that order. "reciprocal" drops those of the information itself.
        about: "mle", or "mode" for the posterior mode, which often exists where the MLE does not.
    """

    form: str = "full"
    about: str = "mle"

    def __post_init__(self) -> None:
        check_choice("form", self.form, _FORMS)
        check_choice("about", self.about, ["mle", "mode"])

    def approximate(self, task: Task) -> Approximation:
        if self.about == "mode":
            return _about_mode(task, _peak(task.density, task.mode.point), self.form)
        fit, density = MLE().estimate(task.model, task.start), task.density
        found = fit.status == Status.CONVERGED
        centre = np.where(found[:, None], fit.params, np.nan)
        links = density.links(centre)
        prior = replace(density, likelihood=(), jacobian=False, units=np.ones_like(links))
        pull = prior(np.arange(len(links)), links.T).gradient.T / np.exp(density.log_slopes(links))
        expansion = _Expansion(task, density.likelihood, centre, fit.cov, pull, self.form)
        runaway = fit.status == Status.NO_MAXIMUM
        expansion.reason[~found] = np.where(runaway, Reason.NO_MLE, Reason.IRREGULAR_MLE)[~found]
        expansion.culprits[~found] = fit.culprits[~found]
        return expansion


@dataclass(frozen=True)
class TierneyKadane(_Expanding):
    """Tierney and Kadane's ratio of two Laplace approximations, which errs by order 1 / n^2.

    The ratio needs a positive integrand. For any other, as under the squared log loss, this takes the ratio's
    limit through the moment generating function, which is Lindley's expansion about the posterior mode.
    """

    def approximate(self, task: Task) -> Approximation:
        return _LaplaceRatios(task)


class _Peak(NamedTuple):
    """A maximum of a density of the parameters themselves. NaN where there is none."""

    links: Floats
    covariance: Floats
    log_integral: Floats  # By Laplace's method, less a constant.


def _peak(density: Density, start: Floats) -> _Peak:
    density, samples = replace(density, jacobian=False), np.arange(len(density))
    run = maximise(density, samples, np.nan_to_num(start / density.units).T, density.box)
    found = (run.ending == Ending.SETTLED) & np.isfinite(start).all(axis=1)
    top, links = density(samples, run.points), run.points.T * density.units
    curvature = np.where(found[:, None, None], np.moveaxis(top.curvature, -1, 0), np.eye(start.shape[1]))
    slopes = np.where(found[:, None], np.exp(density.log_slopes(links)) * density.units, np.nan)
    log_integral = top.value + np.log(slopes).sum(axis=1) - np.linalg.slogdet(curvature).logabsdet / 2
    covariance = np.linalg.inv(curvature) * slopes[:, None] * slopes[..., None]
    return _Peak(np.where(found[:, None], links, np.nan), covariance, log_integral)


class _Normal(Approximation):
    """Takes its spread from a covariance about a centre, and its intervals from the normal fit on the links."""

    def __init__(self, task: Task, centre: Floats, covariance: Floats) -> None:
        self._task, self._centre, self._covariance = task, centre, covariance
        self.diagnostics = Diagnostics.blank(*centre.shape)

    def _judge(self, mean: Floats) -> None:
        domains = self._task.density.domains
        outside = ~np.column_stack(
            [domain.contains(column) for domain, column in zip(domains, mean.T, strict=True)]
        )
        large = (mean - self._centre) ** 2 > np.einsum("mii->mi", self._covariance)
        left = np.any(outside, axis=1)
        self.reason = np.select(
            [left, large.any(axis=1)], [Reason.OUTSIDE, Reason.LARGE_CORRECTION], Reason.SOUND
        )
        self.culprits = np.where(left[:, None], outside, large).astype(int)

    def covariance(self, target: Target) -> Floats:
        gradient = target.derivatives(self._centre)[1]
        return gradient @ self._covariance @ gradient.mT

    def interval(self, level: float, kind: str, target: Target) -> Floats:
        count, size = self._centre.shape
        if target is not PARAMETERS:
            return np.full((count, target.width(size), 2), np.nan)
        mode, margin = self._task.mode, NormalDist().inv_cdf((1 + level) / 2) * np.array([-1, 1])
        return self._task.density.values(mode.point[..., None] + mode.sd[..., None] * margin)


class _Expansion(_Normal):
    """The posterior mean is centre + sigma (pull + A / 2), with A_l the sum of L_ijl sigma_ij over i and j."""

    def __init__(
        self,
        task: Task,
        parts: tuple[Tiles, ...],
        centre: Floats,
        covariance: Floats,
        pull: Floats,
        form: str,
    ) -> None:
        super().__init__(task, centre, covariance)
        count, size = centre.shape
        usable = np.all(np.isfinite(covariance), axis=(1, 2))
        self._sigma = _FORMS[form](np.where(usable[:, None, None], covariance, np.eye(size)))
        root = _square_root(self._sigma)
        # The columns of the root are directions in which sigma is the identity.
        samples, twice, once = np.indices((count, size, size)).reshape(3, -1)
        directions = root[samples, :, twice], root[samples, :, once]
        third = sum(
            (part.third(samples, centre[samples], *directions) for part in parts), np.zeros(len(samples))
        )
        skew = root @ np.reshape(third, (count, size, size)).sum(axis=1)[..., None]
        self._shift = self._sigma @ pull[..., None] + skew / 2
        self._judge(centre + self._shift[..., 0])

    def estimate(self, loss: Loss, target: Target) -> Floats:
        value, gradient, hessian = target.derivatives(self._centre)
        bias = (gradient @ self._shift)[..., 0] + np.einsum("mkij,mij->mk", hessian, self._sigma) / 2
        estimate = loss.from_expansion(value, bias, np.vecdot(gradient @ self._sigma, gradient))
        return np.where(loss.needs_positive & ((value <= 0) | (estimate <= 0)), np.nan, estimate)

    def is_too_steep(self, loss: Loss, target: Target) -> Bools:
        """The expansion takes the tilt as a parabola, which fails once a standard error changes its log by 1."""
        assert loss.tilt is not None
        value, gradient, _ = target.derivatives(self._centre)
        slope = loss.tilt.power / value if loss.tilt.power else loss.tilt.rate
        return slope**2 * np.vecdot(gradient @ self._sigma, gradient) > 1


def _square_root(covariance: Floats) -> Floats:
    sd = np.sqrt(np.einsum("mii->mi", covariance))
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance / sd[:, None] / sd[..., None]))
    return sd[..., None] * vectors * np.sqrt(np.abs(values))[:, None]


def _about_mode(task: Task, peak: _Peak, form: str) -> _Expansion:
    centre = task.density.values(peak.links)
    expansion = _Expansion(task, task.density.parts, centre, peak.covariance, np.zeros_like(centre), form)
    expansion.reason[np.isnan(peak.log_integral)] = Reason.NO_MODE
    return expansion


class _LaplaceRatios(_Normal):
    def __init__(self, task: Task) -> None:
        self._peak = _peak(task.density, task.mode.point)
        super().__init__(task, task.density.values(self._peak.links), self._peak.covariance)
        self._judge(self.estimate(squared, PARAMETERS))
        self.reason[np.isnan(self._peak.log_integral)] = Reason.NO_MODE

    @cached_property
    def _limit(self) -> _Expansion:
        return _about_mode(self._task, self._peak, "full")

    def estimate(self, loss: Loss, target: Target) -> Floats:
        tilt = loss.tilt
        if tilt is None:
            return self._limit.estimate(loss, target)
        quantities = target.width(self._centre.shape[1])
        ratios = [self._log_ratio(target, *tilt, *choice) for choice in np.eye(quantities)]
        estimate = tilt.invert(np.column_stack(ratios))
        if loss == squared and (signed := self._may_be_negative(target)).any():
            estimate = np.where(signed, self._limit.estimate(loss, target), estimate)
        return estimate

    def _may_be_negative(self, target: Target) -> Array:
        if target is PARAMETERS:
            return np.array([domain.lower < 0 for domain in self._task.density.domains])
        sd = np.sqrt(np.einsum("mii->mi", self.covariance(target)))
        return target(self._centre[..., None])[..., 0] < _SURELY_POSITIVE * sd

    def _log_ratio(self, target: Target, *numbers: float) -> Floats:
        density = self._task.density
        tilt = Tiles.shared(_log_tilt(target, len(numbers)), np.array(numbers), len(density))
        tilted = replace(density, prior=(*density.prior, tilt))
        return _peak(tilted, self._peak.links).log_integral - self._peak.log_integral


@lru_cache(maxsize=64)
def _log_tilt(target: Target, arity: int) -> RowFunction:
    """`arity` only keys the cache, since a program takes a fixed number of columns."""

    def log_tilt(values: list[Array], power: Array, rate: Array, *choice: Array) -> Array:
        quantity = sum(weight * each for weight, each in zip(choice, target.traced(values), strict=True))
        return power * jnp.log(jnp.where(power == 0, 1.0, quantity)) + rate * quantity

    return log_tilt
