"""One row's log-likelihood as a pure function of scalars. Every kernel is compiled from one of these."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.distributions.domains import Domain
from jaxsurv.distributions.family import Family
from jaxsurv.models.terms import Kind, exact
from jaxsurv.numerics.compiling import is_traced
from jaxsurv.numerics.derivatives import forward_only, pruned
from jaxsurv.numerics.taylor import second_order
from jaxsurv.numerics.types import Array, SameArray

# (parameter values, *columns) -> a number. Programs are cached by it, so one formula must be one object.
RowFunction = Callable[..., Array]
# For each parameter of a row's family: None if it has no formula, or else its number of coefficients and of offsets.
Linear = tuple[tuple[int, int] | None, ...]


@lru_cache(maxsize=1024)
def row_function(family: Family, kind: Kind) -> RowFunction:
    """In the family's parameters. An exact time gives the density of log time, which no change of unit alters."""

    def row(values: Sequence[Array], *columns: Array) -> Array:
        result = kind(family, values, *columns)
        return result + columns[0] if kind is exact else result

    return row


@lru_cache(maxsize=256)
def regression_row_function(family: Family, kind: Kind, linear: Linear) -> RowFunction:
    """In the user's coefficients. The row's covariates come before its other columns."""
    # One link of the chain rule, so that its derivatives do not grow with the number of coefficients.
    return _InCoefficients(family, linear, jax.jit(row_function(family, kind)))


@dataclass(frozen=True, eq=False)
class _InCoefficients:
    family: Family
    linear: Linear
    of_parameters: RowFunction

    def __call__(self, values: Sequence[Array], *columns: Array) -> Array:
        width = sum(sum(counts) for counts in self.linear if counts)
        parameters = row_parameters(self.family, self.linear, values, columns[:width])
        return self.of_parameters(parameters, *columns[width:])


def for_reverse_mode(function: RowFunction) -> RowFunction:
    """The same function, safe under `grad`: a user's formula gets the very derivatives that a fit takes."""
    if isinstance(function, _InCoefficients):
        return replace(function, of_parameters=for_reverse_mode(function.of_parameters))

    def row(values: Sequence[Array], *columns: Array) -> Array:
        def slopes(
            scalars: Callable[..., Array], varying: Sequence[int], *given: Array
        ) -> tuple[Array, list[Array]]:
            value, *derivatives = second_order(scalars, given[: len(values)], given[len(values) :])
            return value, [derivatives[k] for k in varying]

        scalars = of_scalars(function, len(values))
        return forward_only(pruned(scalars, *values, *columns), slopes)(*values, *columns)

    return row


def row_parameters(
    family: Family, linear: Linear, values: Sequence[Array], covariates: Sequence[Array]
) -> list[Array]:
    """The family's parameters in rows with these covariates, from the user's coefficients."""
    remaining, columns = iter(values), iter(covariates)

    def predictor(coefficients: int, offsets: int) -> Array:
        terms = [next(remaining) * next(columns) for _ in range(coefficients)]
        return sum(terms + [next(columns) for _ in range(offsets)], np.zeros(()))

    return [
        next(remaining) if counts is None else domain.inverse_link(predictor(*counts))
        for domain, counts in zip(family.domains.values(), linear, strict=True)
    ]


def from_working(
    domains: Iterable[Domain], working: Iterable[SameArray], xp: ModuleType = jnp
) -> list[SameArray]:
    return [domain.from_working(u, xp) for domain, u in zip(domains, working, strict=True)]


def of_scalars(function: RowFunction, size: int) -> Callable[..., Array]:
    """`function`, with its `size` parameter values as separate arguments."""
    return lambda *scalars: function(list(scalars[:size]), *scalars[size:])


def in_working_coordinates(function: RowFunction, domains: Sequence[Domain]) -> Callable[..., Array]:
    """`function` of the working coordinates, then the columns, as separate arguments."""
    return of_scalars(
        lambda working, *columns: function(from_working(domains, working), *columns), len(domains)
    )


def by_name(argument: str, function: Callable[..., Array], names: tuple[str, ...]) -> RowFunction:
    """A user's penalty or prior, which takes the parameters by name or as a dict.

    It is traced at each call, since a value that it reads from outside may have changed.
    """
    signature, by_keyword = inspect.signature(function), _accepts(function, **dict.fromkeys(names))
    refusal = f"{argument} must take the parameters by name ({', '.join(names)}), or one dict of them"
    if not by_keyword and not _accepts(function, {}):
        raise TypeError(f"{refusal}, got a function of {signature}.")

    def row(values: Sequence[Array]) -> Array:
        named = dict(zip(names, values, strict=True))
        return jnp.asarray(function(**named) if by_keyword else function(named), dtype=float)

    try:
        traced = jax.make_jaxpr(row)([jax.ShapeDtypeStruct((), float)] * len(names))
    except jax.errors.JAXTypeError as error:
        raise TypeError(
            f"{argument} must be written in jax.numpy, so that it can be differentiated. "
            "Replace numpy and math by jax.numpy, and `if` by jnp.where."
        ) from error
    except (KeyError, TypeError) as error:
        raise TypeError(f"{refusal}, but calling it gave {type(error).__name__}: {error}") from error
    if shape := traced.out_avals[0].shape:
        raise ValueError(f"{argument} must return one number, got shape {shape}. Add up its terms.")
    if is_traced(traced.consts):
        raise TypeError(
            f"{argument} reads a traced value, but it must be a fixed function. Loop over the values in Python."
        )
    constants = [np.array(constant) for constant in traced.consts]
    identity = function, str(traced), tuple(constant.tobytes() for constant in constants)
    return _first_of(_Traced(identity, traced.jaxpr, constants))


@dataclass(frozen=True)
class _Traced:
    identity: Hashable
    jaxpr: Any = field(compare=False)
    constants: Sequence[Array] = field(compare=False)

    def _program_key(self) -> object:
        return self.jaxpr, self.constants


@lru_cache(maxsize=256)
def _first_of(traced: _Traced) -> RowFunction:
    """One object for one computation, so that its compiled programs are found again."""
    return lambda values: jax.core.eval_jaxpr(traced.jaxpr, traced.constants, *values)[0]


def _accepts(function: Callable[..., Array], /, *positional: Any, **named: Any) -> bool:
    try:
        inspect.signature(function).bind(*positional, **named)
    except TypeError:
        return False
    return True


@lru_cache(maxsize=256)
def mapped_row_function(
    family: Family, kind: Kind, widths: tuple[int, ...], offsets: tuple[bool, ...]
) -> RowFunction:
    """In the coordinates of a `ParameterMap` of this shape. Its columns and then its offsets follow the row's own."""
    of_working = jax.jit(in_working_coordinates(row_function(family, kind), tuple(family.domains.values())))
    count = sum(widths) + sum(offsets)

    def row(points: Sequence[Array], *columns: Array) -> Array:
        terms = iter([point * column for point, column in zip(points, columns[-count:], strict=False)])
        shifts = iter(columns[-count:][sum(widths) :])
        working = [
            sum(islice(terms, width), next(shifts) if has else 0.0)
            for width, has in zip(widths, offsets, strict=True)
        ]
        return of_working(*working, *columns[:-count])

    return row
