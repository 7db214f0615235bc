"""The set of values a parameter may take. Validation, solver coordinates and links all follow from it."""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import jax.numpy as jnp

from jaxsurv.numerics.types import Array, SameArray


@dataclass(frozen=True, repr=False)
class Domain:
    """An interval. A closed end is attainable: a fit may stop on it, with status `boundary`.

    Methods take the array module as `xp`, so that the host can call them without compiling anything.
    """

    lower: float = -math.inf
    upper: float = math.inf
    lower_closed: bool = False
    upper_closed: bool = False

    def __repr__(self) -> str:
        return f"{'(['[self.lower_closed]}{self.lower:g}, {self.upper:g}{')]'[self.upper_closed]}"

    def contains(self, value: Array) -> Array:
        above = value >= self.lower if self.lower_closed else value > self.lower
        return above & (value <= self.upper if self.upper_closed else value < self.upper)

    @property
    def link_name(self) -> str:
        return "identity" if self.lower == -math.inf else "log" if self.upper == math.inf else "logit"

    def link(self, value: SameArray, xp: ModuleType = jnp) -> SameArray:
        """Map the interior onto the whole line."""
        if self.link_name == "identity":
            return value
        above = xp.log(value - self.lower)
        return above if self.link_name == "log" else above - xp.log(self.upper - value)

    def inverse_link(self, linked: SameArray, xp: ModuleType = jnp) -> SameArray:
        if self.link_name == "identity":
            return linked
        if self.link_name == "log":
            return self._above_lower(xp.exp(linked))
        return self._above_lower((self.upper - self.lower) / (1 + xp.exp(-linked)))

    def to_working(self, value: SameArray, xp: ModuleType = jnp) -> SameArray:
        """The solver's coordinate. It is the link, except that a closed end stays at a finite place."""
        if not self.lower_closed:
            return self.link(value, xp)
        if self.upper == math.inf:
            return xp.log1p(value - self.lower)
        share: Any = (value - self.lower) / (self.upper - self.lower)
        return share if self.upper_closed else -xp.log1p(-share)

    def from_working(self, working: SameArray, xp: ModuleType = jnp) -> SameArray:
        if not self.lower_closed:
            return self.inverse_link(working, xp)
        if self.upper == math.inf:
            return self._above_lower(xp.expm1(working))
        share = working if self.upper_closed else -xp.expm1(-working)
        return self._above_lower((self.upper - self.lower) * share)

    def log_slope(self, working: Array, xp: ModuleType = jnp) -> tuple[Array, Array, Array]:
        """log(d value / d working), and its first two derivatives."""
        zero, width = xp.zeros_like(working), self.upper - self.lower
        if self.link_name != "logit":
            return (working, zero + 1, zero) if self.link_name == "log" else (zero, zero, zero)
        if self.lower_closed:
            rate = 0.0 if self.upper_closed else -1.0
            return math.log(width) + rate * working, zero + rate, zero
        value = math.log(width) - xp.logaddexp(0.0, working) - xp.logaddexp(0.0, -working)
        return value, -xp.tanh(working / 2), -0.5 / xp.cosh(working / 2) ** 2

    def _above_lower(self, distance: Any) -> Any:
        # Adding a zero would stop the solver's derivatives from cancelling a formula's log against this exp.
        return distance + self.lower if self.lower else distance


real = Domain()
positive = Domain(0.0)
nonnegative = Domain(0.0, lower_closed=True)
unit_interval = Domain(0.0, 1.0, lower_closed=True, upper_closed=True)
below_one = Domain(0.0, 1.0, lower_closed=True)
