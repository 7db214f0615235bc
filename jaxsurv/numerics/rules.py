"""Fixed quadrature rules on (0, 1), for expectations taken in probability."""

from functools import cache
from typing import NamedTuple

import numpy as np

from jaxsurv.numerics.types import Array, Floats


class Rule(NamedTuple):
    """Nodes p in (0, 1), as log p and log(1 - p), and their log weights."""

    log_p: Array
    log_q: Array
    log_weight: Array


@cache
def tanh_sinh(density: int) -> Rule:
    """The rule with 7 * density nodes. It reaches further on the left, where scores can have poles."""
    rule = tanh_sinh_at((np.arange(7 * density) - round(3.625 * density)) / density)
    return rule._replace(log_weight=rule.log_weight - np.log(density))


def tanh_sinh_at(steps: Floats) -> Rule:
    """The nodes with log odds pi sinh(t), each weighted by dp / dt."""
    log_odds = np.pi * np.sinh(steps)
    log_p, log_q = -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds)
    return Rule(log_p, log_q, log_p + log_q + np.log(np.pi * np.cosh(steps)))


def gauss_rule(points: Floats, masses: Floats, size: int) -> tuple[Floats, Floats]:
    """The Gauss rule of a discrete measure, by Lanczos iteration and the method of Golub and Welsch."""
    from scipy.linalg import eigh_tridiagonal

    basis, diagonal, beside = np.zeros((size + 1, len(points))), np.zeros(size), np.zeros(size)
    basis[0] = np.sqrt(masses / masses.sum())
    for k in range(size):
        vector = points * basis[k]
        diagonal[k] = vector @ basis[k]
        for _ in range(2):
            vector -= basis[: k + 1].T @ (basis[: k + 1] @ vector)
        beside[k] = np.linalg.norm(vector)
        basis[k + 1] = vector / beside[k]
    nodes, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return nodes, masses.sum() * vectors[0] ** 2
