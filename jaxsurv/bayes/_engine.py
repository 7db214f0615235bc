"""What every engine takes and returns."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from jaxsurv import _limits
from jaxsurv._checks import check_count
from jaxsurv.bayes._density import Density
from jaxsurv.bayes._mode import Mode
from jaxsurv.bayes._tails import Tails
from jaxsurv.bayes._targets import Target
from jaxsurv.distributions.domains import Domain
from jaxsurv.losses import Loss, squared
from jaxsurv.models.model import Model
from jaxsurv.numerics.compiling import Executable
from jaxsurv.numerics.types import Bools, Floats, Ints

_MOST = {
    "draws": _limits.DRAWS,
    "warmup": _limits.DRAWS,
    "chains": _limits.CHAINS,
    "max_depth": _limits.TREE_DEPTH,
}


class Task(NamedTuple):
    """Posteriors that are ready to be approximated."""

    model: Model
    density: Density
    mode: Mode
    tails: Tails
    seed: int
    start: Floats | None

    def part(self, samples: slice | Ints) -> "Task":
        start = None if self.start is None else self.start[samples]
        return Task(
            self.model[samples],
            self.density[samples],
            self.mode[samples],
            self.tails[samples],
            self.seed,
            start,
        )


class Diagnostics(NamedTuple):
    """One sample a row. What does not apply to an engine is NaN."""

    rhat: Floats  # (samples, p)
    ess: Floats  # (samples, p)
    pareto_k: Floats
    divergences: Floats
    acceptance: Floats

    @classmethod
    def blank(cls, count: int, size: int) -> "Diagnostics":
        by_parameter, by_sample = np.full((2, count, size), np.nan), np.full((3, count), np.nan)
        return cls(*by_parameter, *by_sample)


class Approximation(ABC):
    """An engine's account of some posteriors. Results have a row for each sample and k quantities in a row."""

    reason: Ints
    culprits: Ints
    diagnostics: Diagnostics

    @abstractmethod
    def estimate(self, loss: Loss, target: Target) -> Floats: ...

    def is_too_steep(self, loss: Loss, target: Target) -> Bools:
        """Where the mean of the loss's tilt comes from further out than this account holds."""
        return np.zeros(1, bool)

    @abstractmethod
    def covariance(self, target: Target) -> Floats: ...

    @abstractmethod
    def interval(self, level: float, kind: str, target: Target) -> Floats:
        """Shaped (samples, k, 2)."""


class Engine(ABC):
    """The type of this module's engines: immutable descriptions of a method. Its methods are not public."""

    @property
    def points(self) -> int:
        """How many points it holds for each posterior, which bounds how many posteriors it takes at once."""
        return 1

    def executables(self, density: Density) -> list[Executable]:
        """Slow programs of its own, which can compile while the mode is sought."""
        return []

    def check(self, domains: dict[str, Domain]) -> None:  # noqa: B027 - most engines suit any model.
        """Raise if it cannot handle these parameters."""

    def check_summary(self, loss: Loss = squared, interval: str = "equal_tailed") -> None:  # noqa: B027
        """Raise if it cannot give this estimate or this kind of interval."""

    @abstractmethod
    def approximate(self, task: Task) -> Approximation: ...

    def _check_counts(self, **minimums: int) -> None:
        for name, minimum in minimums.items():
            object.__setattr__(self, name, check_count(name, getattr(self, name), minimum, _MOST[name]))
