"""Quadrature for tests that censor by the order of the failures: Type-II and progressive.

Under any right censoring, the information is the expected sum over the observed failures of the outer product
of the log hazard's gradient (Efron and Johnstone). In these tests the chance that a failure is observed depends
only on its probability p = F(x), so one rule in p serves every family and every parameter value.
"""

from functools import lru_cache

import numpy as np
from scipy.special import bdtr, gammaln

from jaxsurv.data.schemes import Progressive, TypeII
from jaxsurv.numerics.rules import Rule, gauss_rule, tanh_sinh, tanh_sinh_at
from jaxsurv.numerics.types import Floats


@lru_cache(maxsize=256)
def rank_rule(scheme: TypeII | Progressive, n: int, size: int) -> Rule:
    """A Gauss rule for the observed failures. Its weights add up to the share of the n units that fail."""
    # The chance of being observed can fall over a width of about 1 / sqrt(n).
    density = max(100, round(2.5 * n**0.5))
    fine = tanh_sinh(density)
    weight = np.exp(fine.log_weight) * _chance_observed(scheme, n, fine)
    steps, used = np.arcsinh((fine.log_p - fine.log_q) / np.pi), weight > 1e-30
    nodes, weights = gauss_rule(steps[used], weight[used], size)
    return tanh_sinh_at(nodes)._replace(log_weight=np.log(np.maximum(weights, 1e-300)))


def _chance_observed(scheme: TypeII | Progressive, n: int, rule: Rule) -> Floats:
    """For a unit that fails at probability p, the number of others that fail earlier is binomial."""
    p = np.exp(rule.log_p)
    if isinstance(scheme, TypeII):
        return bdtr(scheme.failures - 1, n - 1, p)
    by_rank, log_factorial = _chance_by_rank(scheme, n), gammaln(np.arange(1, n + 1))
    chance, reach = np.zeros(len(p)), round(4.5 * n**0.5) + 20
    for offset in range(-reach, reach + 1):
        wanted = np.round(p * (n - 1)).astype(int) + offset
        k = np.clip(wanted, 0, n - 1)
        log_choices = log_factorial[-1] - log_factorial[k] - log_factorial[n - 1 - k]
        chance += (k == wanted) * by_rank[k] * np.exp(log_choices + k * rule.log_p + (n - 1 - k) * rule.log_q)
    return chance


def _chance_by_rank(scheme: Progressive, n: int) -> Floats:
    """The chance that the unit with the k-th shortest of all n lives is still on test when it fails."""
    on_test = np.append(scheme.at_risk, 0.0)
    observed_so_far, chances = np.zeros(len(on_test)), np.empty(n)
    observed_so_far[0] = 1.0
    for k in range(n):
        moving = observed_so_far * np.minimum(on_test / (n - k), 1.0)
        chances[k] = moving.sum()
        observed_so_far -= moving
        observed_so_far[1:] += moving[:-1]
    return chances
