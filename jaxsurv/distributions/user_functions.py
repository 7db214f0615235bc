"""The functions that a user gives to `define`, and the formulas that follow from them. All is for scalars."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp

from jaxsurv.numerics import log_space
from jaxsurv.numerics.derivatives import with_partial
from jaxsurv.numerics.program_keys import traced_digest
from jaxsurv.numerics.special import log1mexp
from jaxsurv.numerics.types import Array, Numeric

Function = Callable[..., Array]

# Where several functions could serve, the earlier is the more accurate.
DENSITIES = ("logpdf", "pdf")
UPPER_TAILS = ("cumhazard", "logsf", "sf")
LOWER_TAILS = ("logcdf", "cdf")


class WrittenTail(NamedTuple):
    is_upper: bool
    log_mass: Array
    rate: Array  # The density of log time, over the mass.

    @property
    def log_cdf_and_sf(self) -> tuple[Array, Array]:
        other = log1mexp(self.log_mass)
        return (other, self.log_mass) if self.is_upper else (self.log_mass, other)


@dataclass(frozen=True, eq=False)
class Given:
    functions: Mapping[str, Function]
    names: tuple[str, ...]
    positive: tuple[bool, ...]  # Whether each parameter is sure to be.
    # Whether a far tail is written as a difference, so that it rounds to 0 or below while it has a slope.
    cancels: bool = False
    # What the functions computed when they were given. Traces of them are remembered from then on.
    digest: str | None = None

    def traced_digest(self) -> str | None:
        return traced_digest(
            lambda *scalars: [self.call(kind, *scalars) for kind in self.functions], 1 + len(self.names)
        )

    def _program_key(self) -> object:
        unchanged = self.digest is not None and self.digest == self.traced_digest()
        return (tuple(self.functions), self.positive, self.cancels, self.digest) if unchanged else None

    def first(self, *kinds: str) -> str | None:
        return next((kind for kind in kinds if kind in self.functions), None)

    def call(self, kind: str, x: Array, *values: Array) -> Array:
        return jnp.asarray(self.functions[kind](x, **dict(zip(self.names, values, strict=True))), dtype=float)

    def number(self, kind: str, log_x: Array, *values: Array) -> log_space.Number:
        """A function's value, with the range and the digits that its plain evaluation would lose."""
        return log_space.evaluate(
            lambda *arguments: self.call(kind, *arguments), log_x, values, self.positive
        )

    def log(self, kind: str, log_x: Array, *values: Array) -> Array:
        """The log of the pdf, the hazard or the quantile function."""
        if kind == "logpdf":
            # Taken as written, so that the solver's derivatives cancel its log(x) and x ** k against this exp.
            return self.call(kind, jnp.exp(log_x), *values)
        return jnp.asarray(log_space.plain(log_space.logarithm(self.number(kind, log_x, *values))))

    def tail(self, kind: str, log_x: Array, *values: Array) -> WrittenTail:
        """The tail that the function is written in: `1 - exp(-h)` as a cdf gives the upper one."""
        is_upper = kind in UPPER_TAILS

        def log_mass(log_x: Array) -> Numeric:
            nonlocal is_upper
            number = self.number(kind, log_x, *values)
            if kind not in ("cdf", "sf"):
                return -log_space.plain(number) if kind == "cumhazard" else log_space.plain(number)
            if (other := log_space.complement(number)) is not None:
                is_upper, number = not is_upper, other
            log = log_space.plain(log_space.logarithm(number))
            if not self.cancels:
                return log
            return jnp.where(jnp.isnan(log) & (log_space.plain(number) > -1e-12), -jnp.inf, log)

        value, slope = with_partial(lambda log_x: jnp.asarray(log_mass(log_x)), 0, log_x)
        # Rounding can take a probability just past 1.
        return WrittenTail(is_upper, jnp.where(value > 0, 0.0, value), -slope if is_upper else slope)

    def log_pdf(self, log_x: Array, *values: Array) -> Array:
        """From a density or a tail, whichever was given."""
        if kind := self.first(*DENSITIES):
            return self.log(kind, log_x, *values)
        kind = self.first(*UPPER_TAILS, *LOWER_TAILS)
        assert kind is not None
        tail = self.tail(kind, log_x, *values)
        if tail.is_upper and "hazard" in self.functions:
            return _times_tail(self.log("hazard", log_x, *values), tail.log_mass)
        log_pdf = _times_tail(jnp.log(tail.rate) - log_x, tail.log_mass)
        if not (self.cancels and kind in ("cdf", "sf")):
            return log_pdf
        slope = with_partial(lambda log_x: log_space.plain(self.number(kind, log_x, *values)), 0, log_x)[1]
        vanished = (tail.log_mass == -jnp.inf) & (slope != 0)
        return jnp.where(vanished, jnp.log(jnp.abs(jnp.where(vanished, slope, 1.0))) - log_x, log_pdf)

    def log_rate(self, log_x: Array, *values: Array) -> Array:
        """The log density of log time, for an array of them. With only a hazard given, the hazard instead."""

        def at(log_x: Array) -> Array:
            only_hazard = self.first(*DENSITIES, *UPPER_TAILS, *LOWER_TAILS) is None
            return log_x + (
                self.log("hazard", log_x, *values) if only_hazard else self.log_pdf(log_x, *values)
            )

        return jnp.vectorize(at)(log_x)


def _times_tail(log_rate: Array, log_mass: Array) -> Array:
    """Where a tail has vanished so has the density, whatever has become of the rate."""
    return jnp.where(log_mass == -jnp.inf, -jnp.inf, log_rate + log_mass)
