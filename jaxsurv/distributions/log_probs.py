"""What a family's formulas return."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxsurv.numerics.special import balance_tails, log1mexp_exp
from jaxsurv.numerics.types import Array


class LogProbs(NamedTuple):
    """The logs of the density, cdf and survival function at a time, each accurate in both tails.

    The log hazards are optional. They are the density's log less a tail's, which cancels where the tail is
    below about exp(-1e6), so a family that knows one gives it.
    """

    pdf: Array
    cdf: Array
    sf: Array
    hazard: Array | None = None
    reverse_hazard: Array | None = None
    # Whether the larger tail's log is right only to about 1e-16 absolutely. That is enough for a likelihood,
    # so `Family._formulas` repairs it and `Family._rough_formulas` saves the cost.
    rough: bool = False

    @classmethod
    def from_hazards(cls, log_hazard: Array, log_cumhazard: Array) -> "LogProbs":
        cumhazard = jnp.exp(log_cumhazard)
        return cls(log_hazard - cumhazard, log1mexp_exp(log_cumhazard), -cumhazard, log_hazard)

    @property
    def log_hazard(self) -> Array:
        return self.pdf - self.sf if self.hazard is None else self.hazard

    @property
    def log_reverse_hazard(self) -> Array:
        return self.pdf - self.cdf if self.reverse_hazard is None else self.reverse_hazard

    def mirrored(self) -> "LogProbs":
        """The same with the roles of the two tails exchanged."""
        return LogProbs(self.pdf, self.sf, self.cdf, self.reverse_hazard, self.hazard, self.rough)

    def polished(self) -> "LogProbs":
        if not self.rough:
            return self
        cdf, sf = balance_tails(self.cdf, self.sf)
        return self._replace(cdf=cdf, sf=sf, rough=False)
