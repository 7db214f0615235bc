"""Sums that keep like terms together, so that large terms cancel exactly before small ones are added to them.

The log of `lam**a * (lam + x)**(-a - 1)` holds `a * log(lam)` twice, with opposite signs. Summed as written it has
an error of `a` units in the last place, and `a` passes 1e9 where a fit runs to a limit. Constants are NumPy floats,
so that they fold while tracing.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import count

import jax.numpy as jnp
import numpy as np

from jaxsurv.numerics.types import Numeric

ZERO, ONE = np.float64(0), np.float64(1)
_SERIALS = count()
# Nested powers multiply the number of terms. A longer sum is added up before it is multiplied.
_MOST_TERMS = 12


@dataclass(frozen=True, order=True)
class Symbol:
    """A parameter. With no value, it only keeps a term apart from the others."""

    value: Numeric | None = field(default=None, compare=False)
    is_finite: bool = field(default=True, compare=False)  # Whether the term is sure to be.
    serial: int = field(default_factory=_SERIALS.__next__)

    @cached_property
    def log(self) -> "Polynomial":
        assert self.value is not None
        return Polynomial.of(jnp.log(self.value), is_finite=True)


Monomial = tuple[Symbol, ...]


@dataclass(frozen=True, eq=False)
class Polynomial:
    """In the parameters. The coefficients are traced numbers."""

    terms: dict[Monomial, Numeric]

    @classmethod
    def parameter(cls, value: Numeric) -> "Polynomial":
        return cls({(Symbol(value),): ONE})

    @classmethod
    def constant(cls, value: Numeric) -> "Polynomial":
        """Free of the parameters: a fixed number, or a choice among such."""
        return _collected([((), value)])

    @classmethod
    def of(cls, value: Numeric, *, is_finite: bool = False) -> "Polynomial":
        """Any number. It is added only to multiples of itself, until the value is needed."""
        return cls.constant(value) if isinstance(value, float) else cls({(Symbol(None, is_finite),): value})

    @cached_property
    def value(self) -> Numeric:
        return _horner(list(self.terms.items()))

    @property
    def gross(self) -> Numeric:
        """The sum of the terms' absolute values, to which the rounding error is proportional."""
        sizes = (
            reduce(times, (symbol.value for symbol in monomial if symbol.value is not None), coefficient)
            for monomial, coefficient in self.terms.items()
        )
        return _total(map(jnp.abs, sizes))

    @cached_property
    def _whole(self) -> dict[Monomial, Numeric]:
        """As one term, whose products stay apart from all others."""
        return {(Symbol(None, is_finite=False),): self.value}

    @property
    def is_constant(self) -> bool:
        return self.has_constant_coefficients and not any(self.terms)

    @property
    def has_constant_coefficients(self) -> bool:
        return all(isinstance(coefficient, float) for coefficient in self.terms.values())

    def log(self) -> "Polynomial":
        """Of a positive value. A product of parameters gives the sum of their logs, which can cancel one by one."""
        if len(self.terms) > 1 or not self.has_constant_coefficients:
            return Polynomial.of(jnp.log(self.value), is_finite=True)
        ((monomial, coefficient),) = self.terms.items()
        return sum((symbol.log for symbol in monomial), Polynomial.constant(np.log(coefficient)))

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return _collected([*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        factor, rest = sorted((self, other), key=lambda p: (not p.has_constant_coefficients, len(p.terms)))
        if not factor.has_constant_coefficients or (rest.has_constant_coefficients and len(factor.terms) > 1):
            return Polynomial.of(times(self.value, other.value))
        return rest.distributed(factor)

    def distributed(self, factor: "Polynomial") -> "Polynomial":
        """The product, term by term."""
        if len(self.terms) > _MOST_TERMS:
            return Polynomial.of(self.value).distributed(factor)
        products: list[tuple[Monomial, Numeric]] = []
        for monomial, coefficient in self.terms.items():
            # An infinite term, multiplied out, would give inf - inf.
            is_finite = all(symbol.is_finite for symbol in monomial)
            expands = factor.has_constant_coefficients and (is_finite or len(factor.terms) == 1)
            for symbols, multiple in (factor.terms if expands else factor._whole).items():
                products.append((tuple(sorted(monomial + symbols)), times(multiple, coefficient)))
        return _collected(products)

    def where(self, condition: Numeric, other: "Polynomial") -> "Polynomial":
        """Chosen term by term, so that each can still cancel."""
        return Polynomial(
            {
                monomial: choose(condition, self.terms.get(monomial, ZERO), other.terms.get(monomial, ZERO))
                for monomial in self.terms | other.terms
            }
        )


def equals(value: Numeric, constant: float) -> bool:
    """Whether that is known while tracing."""
    return isinstance(value, float) and value == constant


def plus(a: Numeric, b: Numeric) -> Numeric:
    return b if equals(a, 0) else a if equals(b, 0) else a + b


def times(a: Numeric, b: Numeric) -> Numeric:
    for constant, other in ((a, b), (b, a)):
        if equals(constant, 0):
            return ZERO
        if equals(constant, 1) or equals(constant, -1):
            return other if constant == 1 else -other
    return a * b


def choose(condition: Numeric, a: Numeric, b: Numeric) -> Numeric:
    return a if a is b or (isinstance(a, float) and equals(b, a)) else jnp.where(condition, a, b)


def _total(values: Iterable[Numeric]) -> Numeric:
    total: Numeric = ZERO
    for value in values:
        total = plus(total, value)
    return total


def _collected(terms: Iterable[tuple[Monomial, Numeric]]) -> Polynomial:
    sums: dict[Monomial, Numeric] = {}
    for monomial, coefficient in terms:
        sums[monomial] = plus(sums.get(monomial, ZERO), coefficient)
    return Polynomial({monomial: total for monomial, total in sums.items() if not equals(total, 0)})


def _horner(terms: list[tuple[Monomial, Numeric]]) -> Numeric:
    """Horner's rule, with the commonest parameter taken out first."""
    uses = Counter(s for monomial, _ in terms for s in dict.fromkeys(monomial) if s.value is not None)
    if not uses:
        return _total(coefficient for _, coefficient in terms)
    symbol = uses.most_common(1)[0][0]
    assert symbol.value is not None
    inside = [(m[: m.index(symbol)] + m[m.index(symbol) + 1 :], c) for m, c in terms if symbol in m]
    outside = [(m, c) for m, c in terms if symbol not in m]
    return plus(_horner(outside), times(symbol.value, _horner(inside)))
