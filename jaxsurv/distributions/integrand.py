"""What a property integrates. It is a set of numbers, so one program for a family serves all its properties."""

from functools import partial
from types import ModuleType
from typing import NamedTuple

import numpy as np

from jaxsurv.distributions.distribution import BaseDistribution
from jaxsurv.numerics.compiling import program
from jaxsurv.numerics.quadrature import on_host
from jaxsurv.numerics.types import Array, Numeric


class Values(NamedTuple):
    """At some log times: the density of log time, and that times the integrand, as factor * exp(log_size)."""

    log_density: Array
    log_size: Array
    factor: Array


class Integrand(NamedTuple):
    """x^power (x - centre)^central_power exp(growth x) pdf(x)^tilt, for log x from `lower` to `upper`."""

    distribution: BaseDistribution
    surviving: BaseDistribution | None = None  # If given, its survival function is one more factor.
    power: Numeric = 0.0
    central_power: Numeric = 0.0  # A whole number.
    log_centre: Numeric = -1e300
    growth: Numeric = 0.0
    tilt: Numeric = 0.0
    # If 1, (1 - pdf^tilt) / tilt stands for pdf^tilt. The tilt must be tiny; at 0 this is -log pdf.
    surprise: Numeric = 0.0
    lower: Numeric = -np.inf
    upper: Numeric = np.inf

    def at(self, log_x: Array, xp: ModuleType) -> Values:
        log_pdf = _log_at("pdf", self.distribution, log_x, xp)
        tilted, surprise = self.tilt * log_pdf, self.surprise > 0
        # x - centre = (x + centre) tanh(log(x / centre) / 2), which neither overflows nor cancels.
        log_size = self.power * log_x + self.central_power * xp.logaddexp(log_x, self.log_centre)
        log_size += self.growth * xp.exp(xp.minimum(log_x, 600)) + xp.where(surprise, 0.0, tilted)
        if self.surviving is not None:
            log_size += _log_at("sf", self.surviving, log_x, xp)
        factor = xp.tanh((log_x - self.log_centre) / 2) ** xp.astype(self.central_power, np.int32)
        factor *= xp.where(surprise, -log_pdf * (1 + tilted / 2 + tilted**2 / 6), 1.0)
        return Values(log_pdf + log_x, log_pdf + log_x + log_size, factor)


def _log_at(name: str, distribution: BaseDistribution, log_x: Array, xp: ModuleType) -> Array:
    program = partial(_compiled_log_at, name, distribution)
    return on_host(program, log_x) if xp is np else program(log_x)


@program("a distribution's functions")
def _compiled_log_at(name: str, distribution: BaseDistribution, log_x: Array) -> Array:
    return getattr(distribution.family._formulas(log_x, *distribution._values), name)
