"""Information criteria."""

from collections.abc import Callable

import numpy as np

from jaxsurv.numerics.types import Floats

# What each parameter costs, in a model of k parameters for n units.
_COSTS: dict[str, Callable[[int, Floats], Floats | float]] = {
    "aic": lambda k, n: 2.0,
    "aicc": lambda k, n: 2 * n / np.where(n - k - 1 > 0, n - k - 1, np.nan),
    "bic": lambda k, n: np.log(n),
    "hqic": lambda k, n: 2 * np.log(np.log(np.where(n > 1, n, np.nan))),
}
CRITERIA = tuple(_COSTS)


def information_criterion(name: str, loglik: Floats | float, k: int, n: Floats | float) -> Floats:
    """For a model of k parameters. It is NaN where n units are too few to define it."""
    return np.asarray(_COSTS[name](k, np.asarray(n)) * k - 2 * loglik)
