"""A mean or restricted mean with its gradient, from the quantile function alone.

E[min(X, t)] is the integral of Q(u) up to u = F(t), plus t S(t). In its gradient the terms from moving F(t) cancel,
which leaves the integral of the gradient of Q. So no quadrature is differentiated, and a support may move.
"""

from collections.abc import Callable

import numpy as np

from jaxsurv.numerics.rules import tanh_sinh_at
from jaxsurv.numerics.types import Floats

_DENSITY = 16
_RULE = tanh_sinh_at(np.arange(-56, 68) / _DENSITY)
# Halving the nodes about takes the root of the error. The outermost node shows what lies beyond it.
_HALF_RULE_ERROR, _OUTERMOST_SHARE = 1e-7, 1e-11
_MEMBERS_AT_ONCE = 2048


def log_mean(log_quantiles: Callable[..., Floats], points: Floats, log_odds: Floats, stop: Floats) -> Floats:
    """The log in the first row and its gradient in the rest. NaN where the rule is not accurate enough.

    Args:
        log_quantiles: (points, log units, log odds) -> the log quantile and its gradient, in the same layout.
        log_odds: of failing by the time `stop`. For the whole mean they are inf, and `stop` is 0.
    """
    runs = [slice(first, first + _MEMBERS_AT_ONCE) for first in range(0, len(stop), _MEMBERS_AT_ONCE)]
    with np.errstate(all="ignore"):
        parts = [_log_mean(log_quantiles, points[:, run], log_odds[run], stop[run]) for run in runs]
    return np.hstack([np.zeros((1 + len(points), 0)), *parts])


def _log_mean(log_quantiles: Callable[..., Floats], points: Floats, log_odds: Floats, stop: Floats) -> Floats:
    log_cdf, log_sf = -np.logaddexp(0.0, [-log_odds, log_odds])[..., None]
    nodes = log_cdf + _RULE.log_p - np.logaddexp(log_sf, log_cdf + _RULE.log_q)
    found = log_quantiles(np.repeat(points, nodes.shape[1], axis=1), np.zeros(nodes.size), nodes.ravel())
    log_x, *slopes = found.reshape(-1, *nodes.shape)
    terms = np.exp(log_x + log_cdf + _RULE.log_weight) / _DENSITY
    terms = np.array([terms, *(np.where(terms == 0, 0.0, terms * slope) for slope in slopes)])
    sums, sizes = terms.sum(axis=2), np.abs(terms).sum(axis=2)
    accurate = np.abs(sums - 2 * terms[..., ::2].sum(axis=2)) <= _HALF_RULE_ERROR * (sizes + sizes[0])
    accurate &= np.abs(terms[..., -1]) <= _OUTERMOST_SHARE * (sizes + sizes[0])
    mean = sums[0] + stop * np.exp(log_sf[:, 0])
    return np.where(
        accurate.all(axis=0) & (mean > 0) & (mean < np.inf),
        np.vstack([np.log(mean), sums[1:] / mean]),
        np.nan,
    )
