"""Where a search may begin: a fixed spread of candidates, with any threshold below the earliest failure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxsurv.distributions.domains import Domain
from jaxsurv.distributions.family import Family, hints_of
from jaxsurv.models.terms import Term, right_censored
from jaxsurv.models.tiles import log_density_probe
from jaxsurv.numerics.backends import namespace
from jaxsurv.numerics.types import Array, Floats, SameArray
from jaxsurv.solve.box import Box
from jaxsurv.solve.starts import even_points

# How far the candidates reach in working coordinates: either side of 0, and inwards from an edge.
_SPREAD = 3.0
_CLOSED_SPREAD = 4.5


def candidates(domains: Sequence[Domain], log_centre: SameArray) -> SameArray:
    """Shaped (p, samples, candidates). `log_centre` is the typical log time in the unit of the fit."""
    xp, cube = namespace(log_centre), even_points(len(domains))

    def spread(domain: Domain, share: Floats) -> Array:
        if domain.lower_closed:
            return share if domain.upper_closed else _CLOSED_SPREAD * share**2
        # A family with no change of unit may need a parameter as far out as the times are.
        far = xp.abs(log_centre)[:, None] * (np.arange(len(share)) % 2) * (domain.upper == np.inf)
        return (2 * share - 1) * (_SPREAD + 1.5 * far)

    shape = *np.shape(log_centre), cube.shape[1]
    return xp.stack([xp.broadcast_to(spread(*each), shape) for each in zip(domains, cube, strict=True)])


class Threshold:
    def __init__(self, family: Family, terms: Sequence[Term], log_unit: Floats) -> None:
        name = str(hints_of(family).threshold)
        self._index, self._domain = family.parameters.index(name), family.domains[name]
        first, last = np.full(len(log_unit), np.inf), np.full(len(log_unit), -np.inf)
        for term in terms:
            samples = np.repeat(np.arange(len(first)), term.counts)
            np.maximum.at(last, samples, np.where(term.weight > 0, term.log_times[0], -np.inf))
            if term.kind is not right_censored:
                np.minimum.at(first, samples, np.where(term.weight > 0, term.log_times[-1], np.inf))
        self._first = np.exp(first - log_unit)
        # With no later time, the distribution can close in on the earliest.
        self._attainable = (last > first) & _starts_at_a_finite_density(family, self._index)

    def bound(self, box: Box, index: int) -> Box:
        """With this coordinate ending just below the earliest failure: on an edge if the likelihood is bounded."""
        lower, upper = (np.repeat(end, len(self._first), axis=1) for end in (box.lower, box.upper))
        upper_closed = np.repeat(box.upper_closed, len(self._first), axis=1)
        upper[index] = np.minimum(upper[index], self._domain.to_working(self._first * (1 - 1e-10), np))
        upper_closed[index] = self._attainable
        return replace(box, lower=lower, upper=upper, upper_closed=upper_closed)

    def place(self, candidates: Floats) -> None:
        """Spread the candidates, shaped (p, samples, candidates), ever closer to the earliest failure."""
        gaps = 10 ** (-3 * even_points(len(candidates))[self._index])
        first = np.where(np.isfinite(self._first), self._first, 1.0)
        candidates[self._index] = self._domain.to_working(np.outer(first, 1 - gaps), np)


def _starts_at_a_finite_density(family: Family, index: int) -> bool:
    """True of an exponential baseline. A Weibull's density starts at 0 or at infinity."""
    working = np.random.default_rng(0).uniform(-0.9, 0.9, (len(family.parameters), 32))
    domains = zip(family.domains.values(), working, strict=True)
    values = np.array([d.from_working(np.abs(u) if d.lower_closed else u, np) for d, u in domains])
    near, nearer = (
        log_density_probe(family, values, np.log(values[index]) + gap)[0] for gap in (1e-9, 1e-12)
    )
    return bool(np.isfinite(near).all() and np.allclose(near, nearer, rtol=0, atol=1e-4))
