"""Small stand-ins for a large sample, on which to search for the modes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxsurv.data.batch import Batch
from jaxsurv.models.terms import Term
from jaxsurv.numerics.types import Floats, Ints

SKETCH_ABOVE = 256
# Rows with covariates cannot be merged. Of the failures, and of the survivors, about this many are drawn instead.
_STRATUM = 4096
SUBSAMPLE_ABOVE = 4 * _STRATUM
_BINS = 128
# Narrow at the ends, where single rows decide the tails.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, _BINS + 1)[:-1])) / 2


def binned(term: Term) -> Term:
    """The term with each large sample's rows merged, by rank in time, into weighted means."""
    if term.counts.max() <= SKETCH_ABOVE:
        return term
    ends = np.cumsum(term.counts)
    parts = [_merged(term, slice(end - count, end)) for end, count in zip(ends, term.counts, strict=True)]
    weight, *columns = np.concatenate(parts, axis=1)
    times = len(term.log_times)
    counts = np.array([part.shape[1] for part in parts])
    return term._replace(
        counts=counts, weight=weight, log_times=tuple(columns[:times]), extras=tuple(columns[times:])
    )


def _merged(term: Term, rows: slice) -> Floats:
    weight, columns = term.weight[rows], [column[rows] for column in term.log_times + term.extras]
    if len(weight) <= SKETCH_ABOVE:
        return np.array([weight, *columns])
    ranks = np.unique(np.append(_EDGES * len(weight), [1, len(weight) - 1]).astype(int))
    order = np.argsort(columns[0])
    weight = weight[order]
    totals = np.add.reduceat(weight, ranks)
    return np.array(
        [totals, *(np.add.reduceat(weight * column[order], ranks) / totals for column in columns)]
    )


def subsample(batch: Batch, columns: Sequence[Floats]) -> tuple[Ints, Batch]:
    """Some rows, and the batch of them. Heavy rows and those of high leverage are the likeliest; weights undo that."""
    weight, survived = batch.column("weight"), np.isinf(batch.upper)
    importance = weight * sum(np.square(column) / (column @ column) for part in columns for column in part)
    failures, survivors = (
        importance.sum(axis=1, keepdims=True, where=each) for each in (~survived, survived)
    )
    chance = np.minimum(1.0, _STRATUM * importance / np.where(survived, survivors, failures))
    # The first failure bounds a threshold.
    chance[np.arange(len(batch)), batch.upper.argmin(axis=1)] = 1.0
    drawn = np.random.default_rng(0).random(batch.width) < chance
    rows = np.flatnonzero(drawn.any(axis=0))
    return rows, replace(batch.take(rows), weight=np.where(drawn, weight / chance, 0.0)[:, rows])
