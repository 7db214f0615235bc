"""Censoring schemes: how a life test of n units is stopped or thinned."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real

import numpy as np

from jaxsurv._checks import check_choice, check_count, holds_durations
from jaxsurv.data.batch import Batch, Quantile, Scheme, Uniforms
from jaxsurv.data.refusal import refuse
from jaxsurv.numerics.types import Bools, Floats


@dataclass(frozen=True)
class TypeI(Scheme):
    """The test stops at a fixed time."""

    time: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", _checked_time(self.time))

    def draw(self, quantile: Quantile, uniforms: Uniforms) -> Batch:
        return censored_at(quantile(uniforms(0)), np.float64(self.time), self)

    def _check_record(self, record: "_Record") -> None:
        record.check_stopped_at(self.time, self)


@dataclass(frozen=True)
class TypeII(Scheme):
    """The test stops at a fixed number of failures."""

    failures: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "failures", check_count("failures", self.failures))

    def check_size(self, n: int) -> None:
        if self.failures > n:
            raise ValueError(f"A test of n={n} units cannot wait for {self.failures} failures. Raise n.")

    def _stop(self, times: Floats) -> Floats:
        return np.partition(times, self.failures - 1, axis=1)[:, self.failures - 1, None]

    def draw(self, quantile: Quantile, uniforms: Uniforms) -> Batch:
        times = quantile(uniforms(0))
        return censored_at(times, self._stop(times), self)

    def _check_record(self, record: "_Record") -> None:
        record.check_stopped_at(record.time_of_failure(self.failures), self)


@dataclass(frozen=True)
class Hybrid(Scheme):
    """The test stops at a time or at a number of failures, whichever comes "first" or "last"."""

    time: float
    failures: int
    _: KW_ONLY
    whichever: str = "first"

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", _checked_time(self.time))
        object.__setattr__(self, "failures", check_count("failures", self.failures))
        check_choice("whichever", self.whichever, ["first", "last"])

    def check_size(self, n: int) -> None:
        TypeII(self.failures).check_size(n)

    def draw(self, quantile: Quantile, uniforms: Uniforms) -> Batch:
        times = quantile(uniforms(0))
        choose = np.minimum if self.whichever == "first" else np.maximum
        return censored_at(times, choose(TypeII(self.failures)._stop(times), self.time), self)

    def _check_record(self, record: "_Record") -> None:
        choose = min if self.whichever == "first" else max
        record.check_stopped_at(choose(record.time_of_failure(self.failures), self.time), self)


@dataclass(frozen=True)
class Progressive(Scheme):
    """Progressive Type-II: at the i-th failure, `removed[i]` survivors are withdrawn at random."""

    removed: Sequence[int] | Floats

    def __post_init__(self) -> None:
        if np.ndim(self.removed) != 1:
            raise ValueError(f"removed must be a list with one count for each failure, got {self.removed!r}.")
        counts = tuple(check_count("Each of removed", count, minimum=0) for count in self.removed)
        if not counts:
            raise ValueError("removed is empty. Give one count for each failure.")
        object.__setattr__(self, "removed", counts)

    @property
    def at_risk(self) -> Floats:
        """The number of units on test just before each failure."""
        return np.cumsum(np.add(self.removed, 1.0)[::-1])[::-1]

    def check_size(self, n: int) -> None:
        if n != self.at_risk[0]:
            raise ValueError(
                f"This progressive scheme is for n={self.at_risk[0]:g} units "
                f"({len(self.removed)} failures and {sum(self.removed)} removals), got n={n}."
            )

    def draw(self, quantile: Quantile, uniforms: Uniforms) -> Batch:
        # On the cumulative-hazard scale the gaps are exponential, with the number at risk as the rate.
        gaps = -np.log1p(-uniforms(0)[:, : len(self.removed)]) / self.at_risk
        return self._batch(quantile(-np.expm1(-np.cumsum(gaps, axis=1))))

    def _check_record(self, record: "_Record") -> None:
        if record.units[record.failed].sum() != len(self.removed):
            raise ValueError(
                f"This progressive scheme has {len(self.removed)} failures, "
                f"but the data have {record.units[record.failed].sum():g}."
            )
        failures = np.sort(np.repeat(record.time[record.failed], record.units[record.failed].astype(int)))
        survivors = np.sort(np.repeat(record.time[~record.failed], record.units[~record.failed].astype(int)))
        expected = np.repeat(failures, np.array(self.removed, int))
        if survivors.shape != expected.shape or not _same_time(survivors, expected).all():
            raise ValueError(
                "The censored times are not the withdrawals of this progressive scheme. "
                "Sample.progressive(time, removed) needs only the failures."
            )

    def _batch(self, failures: Floats) -> Batch:
        """The failures, then a weighted censored row for each withdrawal."""
        weight = np.tile(np.concatenate([np.ones(len(self.removed)), self.removed]), (len(failures), 1))
        upper = np.hstack([failures, np.full_like(failures, np.inf)])
        return Batch(np.hstack([failures, failures]), upper, weight=weight, censoring=self)


def censored_at(times: Floats, stop: Floats | np.float64, scheme: Scheme) -> Batch:
    return Batch(np.minimum(times, stop), np.where(times <= stop, times, np.inf), censoring=scheme)


def declared(scheme: object, batch: Batch, *, has_status: bool) -> Batch:
    """One right-censored sample, marked with the scheme that the user says it came from."""
    if not isinstance(scheme, Scheme):
        raise TypeError(f"censoring must be a scheme such as censoring.TypeI(10), got {scheme!r}.")
    time, weight = batch.lower[0], batch.column("weight")[0]
    if not has_status and isinstance(scheme, TypeI | Hybrid):
        remedy = "Pass event, to say which units were still working."
        refuse(_same_time(time, scheme.time), "time", time, f"is where {scheme!r} stops", remedy)
    record = _Record(time, np.isfinite(batch.upper[0]), np.sign(weight) if batch.sampling else weight)
    scheme.check_size(round(record.units.sum()))
    if isinstance(scheme, TypeI | TypeII | Hybrid | Progressive):  # Random censoring can give any record.
        scheme._check_record(record)
    return replace(batch, censoring=scheme)


@dataclass(frozen=True)
class _Record:
    """What a life test recorded, by row."""

    time: Floats
    failed: Bools
    units: Floats

    def time_of_failure(self, rank: int) -> float:
        """Infinite if there were fewer failures."""
        times, units = self.time[self.failed], self.units[self.failed]
        order = np.argsort(times)
        return float(np.append(times[order], np.inf)[np.searchsorted(np.cumsum(units[order]), rank)])

    def check_stopped_at(self, stop: float, scheme: Scheme) -> None:
        remedy = "Correct the data or the scheme, or leave censoring out: a fit does not need it."
        if np.isinf(stop):
            count = self.units[self.failed].sum()
            raise ValueError(f"The data have {count:g} failures, too few for {scheme!r}. {remedy}")
        elsewhere = ~_same_time(self.time, stop) & (self.units > 0)
        end = f"{stop:.12g}, where {scheme!r} stops"
        refuse(elsewhere & (self.time > stop), "time", self.time, f"must not be after {end}", remedy)
        refuse(elsewhere & ~self.failed, "time", self.time, f"of a survivor must be {end}", remedy)


def _same_time(first: Floats, second: Floats | float) -> Bools:
    """Equal but for rounding, as after a change of unit or storage in single precision."""
    return np.abs(first - second) <= 1e-7 * second


def _checked_time(time: object) -> float:
    if holds_durations(time):
        raise ValueError(
            f"The time at which the test stops must be a number in the data's unit, got {time!r}."
        )
    if not isinstance(time, Real) or isinstance(time, bool) or not 0 < float(time) < np.inf:
        raise ValueError(f"The time at which the test stops must be positive and finite, got {time!r}.")
    return float(time)
