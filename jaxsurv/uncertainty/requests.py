"""What kind of interval is wanted: its method, level and side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from jaxsurv._checks import check_choice, check_level
from jaxsurv.distributions.domains import Domain
from jaxsurv.numerics.types import Floats

SCALES = ("transformed", "natural")
SIDES = ("both", "lower", "upper")


@dataclass(frozen=True)
class Request:
    method: str
    level: float = 0.95
    side: str = "both"
    scale: str = "transformed"  # Of a Wald interval.
    resamples: int = 1000  # Of a bootstrap, as is the seed.
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("side", self.side, SIDES)
        check_choice("scale", self.scale, SCALES)
        if check_level(self.level) <= 0.5 and self.side != "both":
            raise ValueError(
                f"A one-sided limit needs a level above 0.5, got {self.level!r}. For 95%, pass 0.95."
            )

    @property
    def two_sided(self) -> float:
        """The level of the equal-tailed interval that has the limits wanted."""
        return self.level if self.side == "both" else 2 * self.level - 1

    def sided(self, limits: Sequence[Floats] | Floats, domains: Iterable[Domain]) -> tuple[Floats, Floats]:
        """From two-sided limits. The side that is not wanted goes to the end of the domain, along the last axis."""
        (lower, upper), (least, most) = limits, np.transpose([(d.lower, d.upper) for d in domains])
        if self.side == "lower":
            return lower, np.where(np.isnan(lower), np.nan, most)
        return (np.where(np.isnan(upper), np.nan, least), upper) if self.side == "upper" else (lower, upper)

    def kind(self, wanted: str) -> str:
        """A credible interval with one open side is a tail, whatever kind its two-sided form has."""
        return wanted if self.side == "both" else "equal_tailed"

    @property
    def name(self) -> str:
        side = "" if self.side == "both" else f" {self.side}"
        return f"{100 * self.level:g}%{side} {self.method.replace('wald', 'Wald')}"

    @property
    def title(self) -> str:
        details = {"wald": f", {self.scale} scale", "bootstrap": f", percentile of {self.resamples}"}
        return self.name + details.get(self.method, "")
