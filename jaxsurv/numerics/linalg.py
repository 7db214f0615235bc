"""LDL factors of many small symmetric matrices, shaped (p, p, batch).

With the batch last, each NumPy call sweeps all the matrices. That beats a LAPACK call per matrix
several times over, and compiles nothing.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from jaxsurv.numerics.types import Array, Floats

# Below this share of its diagonal entry, a pivot is mostly rounding.
_SINGULAR = 1e-13


class Factors(NamedTuple):
    lower: Floats  # Only the part below the diagonal is meaningful.
    pivots: Floats  # Forced positive.
    raw_pivots: Floats  # As they were met: all positive if and only if the matrix is positive definite.

    def solve(self, vectors: Floats) -> Floats:
        solution = vectors.copy()
        size = len(solution)
        for j in range(size - 1):
            solution[j + 1 :] -= self.lower[j + 1 :, j] * solution[j]
        solution /= self.pivots
        for j in range(size - 1, 0, -1):
            solution[:j] -= self.lower[j, :j] * solution[j]
        return solution

    def inverse(self) -> Floats:
        identity = np.broadcast_to(np.eye(len(self.pivots))[..., None], self.lower.shape)
        return np.stack([self.solve(column) for column in identity])


def diagonal(matrices: Floats) -> Floats:
    """A writable view of the diagonals, shaped (p, batch)."""
    return np.einsum("ii...->i...", matrices)


def factor(matrices: Floats, shift: Floats | float, floor: Floats | float) -> Factors:
    """Factor `matrices + diag(shift)`, replacing each pivot by its size, or by `floor` if that is larger.

    The factors are those of a positive definite matrix, so a Newton step from them goes uphill.
    """
    work = matrices.copy()
    raw = diagonal(work)
    raw += shift
    pivots = np.empty(raw.shape)
    for j in range(len(work)):
        np.maximum(np.abs(raw[j]), floor, out=pivots[j])
        if j + 1 < len(work):
            work[j + 1 :, j] /= pivots[j]
            work[j + 1 :, j + 1 :] -= work[j + 1 :, j, None] * work[None, j, j + 1 :]
    return Factors(work, pivots, raw)


def log_determinant(matrices: Array, xp: ModuleType = np) -> Array:
    """Of matrices shaped (p, p, ...), by elimination. NaN unless a matrix is positive definite beyond rounding."""
    total, rest = xp.zeros(matrices.shape[2:]), matrices
    for j in range(len(matrices)):
        pivot, edge = rest[0, 0], rest[1:, 0]
        total += xp.log(xp.where(pivot > _SINGULAR * abs(matrices[j, j]), pivot, np.nan))
        rest = rest[1:, 1:] - edge[:, None] * (edge / pivot)
    return total


def invert(matrices: Floats) -> tuple[Floats, Floats]:
    """Inverses and log determinants of matrices shaped (p, p, members). NaN unless positive definite."""
    value = np.asarray(log_determinant(matrices))
    return np.where(np.isnan(value), np.nan, factor(matrices, 0.0, 0.0).inverse()), value


def solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """Solve systems shaped (p, p, members), which need not be symmetric. A singular one gives NaN."""
    sizes = np.abs(matrices).max(axis=1)
    scaled = np.moveaxis(matrices / sizes[:, None], -1, 0)
    regular = np.abs(np.linalg.det(scaled)) > 0
    safe = np.where(regular[:, None, None], scaled, np.eye(len(vectors)))
    return np.where(regular, np.linalg.solve(safe, (vectors / sizes).T[..., None])[..., 0].T, np.nan)


def congruent(outer: Floats, inner: Floats) -> Floats:
    """outer inner outer' for each member, as the delta method and the sandwich need."""
    return np.einsum("ikm,jkm->ijm", np.einsum("ijm,jkm->ikm", outer, inner), outer)
