"""Evaluates a plainly written scalar formula without its overflow, underflow or commonest cancellations.

The formula is traced and run again on numbers that keep their logs. Products and powers then cannot overflow,
`1 - exp(-h)` becomes `-expm1(-h)`, and `(1 + u)**a - 1` keeps its digits when `u` is small. An operation with no
rule here runs as it is written. Constants are NumPy floats, so that they fold while tracing.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from jaxsurv.numerics.derivatives import bind
from jaxsurv.numerics.special import LOG_HALF, log_sigmoid
from jaxsurv.numerics.types import Numeric

_ZERO, _ONE = np.float64(0), np.float64(1)


class Sum(NamedTuple):
    """main + small, kept apart so that `small` survives if `main` later cancels."""

    main: Numeric
    small: Numeric = _ZERO
    # Whether it is known to be. Such a number has a log, and needs no care for its sign.
    positive: bool = False


class Scaled(NamedTuple):
    """offset + factor * exp(exponent), where the offset is a constant."""

    factor: Numeric
    exponent: Sum
    offset: float = _ZERO


Number = Sum | Scaled


def evaluate(
    function: Callable[..., Numeric], log_x: Numeric, values: Sequence[Numeric], positive: Sequence[bool]
) -> Number:
    """`function(exp(log_x), *values)`, for scalars. `positive` says which values are sure to be."""
    traced = jax.make_jaxpr(function)(log_x, *values)
    parameters = [Sum(value, _ZERO, sign) for value, sign in zip(values, positive, strict=True)]
    return _run(traced, [Scaled(_ONE, Sum(log_x)), *parameters])[0]


def plain(number: Number) -> Numeric:
    if isinstance(number, Sum):
        return _plus(number.main, number.small)
    factor, exponent, _ = _product(number)
    return _times(factor, jnp.exp(plain(exponent)))


def logarithm(number: Number) -> Sum:
    """NaN for a negative number."""
    factor, exponent, _ = _product(number)
    if _is(factor, 1):
        return exponent
    log_factor = np.log(factor) if isinstance(factor, float) and factor > 0 else jnp.log(factor)
    return Sum(_plus(log_factor, exponent.main), exponent.small)


def complement(number: Number) -> Scaled | None:
    """`1 - number`, if the number was written as one less something."""
    if isinstance(number, Scaled) and number.offset == 1:
        return Scaled(-number.factor, number.exponent)
    return None


def _run(closed: Any, arguments: Sequence[Number]) -> list[Number]:
    jaxpr = closed.jaxpr
    known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*map(Sum, closed.consts), *arguments), strict=True))

    def read(variable: Any) -> Number:
        if not isinstance(variable, Literal):
            return known[variable]
        kind: Any = variable.aval
        is_float = kind.dtype == float and not kind.shape
        return Sum(np.float64(variable.val) if is_float else variable.val)

    for equation in jaxpr.eqns:
        known.update(zip(equation.outvars, _apply(equation, list(map(read, equation.invars))), strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _apply(equation: Any, numbers: list[Number]) -> list[Number]:
    name, results = equation.primitive.name, [variable.aval for variable in equation.outvars]
    if name == "jit":
        return _run(equation.params["jaxpr"], numbers)
    if name in (*_RULES, "convert_element_type") and not results[0].shape and results[0].dtype == float:
        if name in _RULES:
            return [_RULES[name](*numbers, *([equation.params["y"]] if name == "integer_pow" else []))]
        if equation.invars[0].aval.dtype == float:
            return numbers
        if isinstance(value := plain(numbers[0]), int | np.number | np.ndarray):
            return [Sum(np.float64(value))]
    return [Sum(result) for result in bind(equation, *map(plain, numbers))]


def _is(value: Numeric, constant: float) -> bool:
    return isinstance(value, float) and value == constant


def _is_constant(number: Number) -> bool:
    return isinstance(number, Sum) and isinstance(number.main, float) and _is(number.small, 0)


def _plus(a: Numeric, b: Numeric) -> Numeric:
    return b if _is(a, 0) else a if _is(b, 0) else a + b


def _times(a: Numeric, b: Numeric) -> Numeric:
    return _ZERO if _is(a, 0) or _is(b, 0) else b if _is(a, 1) else a if _is(b, 1) else a * b


def _product(number: Number) -> Scaled:
    """The same number with no offset."""
    if isinstance(number, Sum):
        return (
            Scaled(_ONE, Sum(jnp.log(plain(number))))
            if number.positive
            else Scaled(plain(number), Sum(_ZERO))
        )
    if number.offset == 0:
        return number
    return _add_products(Scaled(number.offset, Sum(_ZERO)), Scaled(number.factor, number.exponent))


def _choose(condition: Numeric | np.bool_, a: Scaled, b: Scaled) -> Scaled:
    factor, main, small = (
        x if isinstance(x, float) and _is(y, x) else jnp.where(condition, x, y)
        for x, y in zip((a.factor, *a.exponent[:2]), (b.factor, *b.exponent[:2]), strict=True)
    )
    return Scaled(factor, Sum(main, small))


def _is_positive(number: Number) -> bool:
    if isinstance(number, Scaled):
        return number.offset >= 0 and isinstance(number.factor, float) and number.factor > 0
    return number.positive or (_is_constant(number) and bool(number.main > 0))


def _add_products(a: Scaled, b: Scaled) -> Scaled:
    same_sign = all(map(_is_positive, (a, b)))
    if same_sign:
        a, b = (Scaled(_ONE, logarithm(each)) for each in (a, b))
    gap = plain(_add(b.exponent, _negative(a.exponent)))
    in_order = gap <= 0
    top, other = _choose(in_order, a, b), _choose(in_order, b, a)
    # Two infinite exponents have no gap, and either one serves.
    gap = jnp.where(in_order, gap, jnp.where(gap > 0, -gap, -jnp.inf))
    gap = jnp.where(gap > -1e300, gap, -1e300)
    if same_sign:
        return Scaled(_ONE, Sum(top.exponent.main, _plus(top.exponent.small, jnp.log1p(jnp.exp(gap)))))
    scaled = other.factor * jnp.exp(gap)
    close = (top.factor + other.factor) + other.factor * jnp.expm1(gap)
    total = jnp.where(gap > LOG_HALF, close, top.factor + scaled)
    # A term that is much the smaller becomes a correction to the other's exponent, where it keeps its digits.
    top_leads = 2 * jnp.abs(scaled) < jnp.abs(top.factor)
    other_leads = 2 * jnp.abs(top.factor) < jnp.abs(scaled)
    larger = jnp.where(top_leads, top.factor, jnp.where(other_leads, scaled, 1.0))
    ratio = jnp.where(top_leads, scaled, jnp.where(other_leads, top.factor, 0.0)) / larger
    factor, exponent, _ = _choose(top_leads, top, _choose(other_leads, other, top._replace(factor=total)))
    return Scaled(factor, Sum(exponent.main, _plus(exponent.small, jnp.log1p(ratio))))


def _are_positive(a: Sum, b: Sum) -> bool:
    """For the result of an operation on them. Constants alone stay constants."""
    return (a.positive or b.positive) and _is_positive(a) and _is_positive(b)


def _add(a: Any, b: Any) -> Any:
    if isinstance(a, Sum) and isinstance(b, Sum):
        return Sum(_plus(a.main, b.main), _plus(a.small, b.small), _are_positive(a, b))
    for constant, scaled in ((a, b), (b, a)):
        if _is_constant(constant):
            return scaled._replace(offset=scaled.offset + constant.main)
    return _add_products(_product(a), _product(b))


def _negative(a: Any) -> Any:
    return Sum(-a.main, -a.small) if isinstance(a, Sum) else Scaled(-a.factor, a.exponent, -a.offset)


def _multiply(a: Any, b: Any) -> Any:
    if isinstance(a, Sum) and isinstance(b, Sum):
        small = _plus(_times(a.main, b.small), _times(a.small, plain(b)))
        return Sum(_times(a.main, b.main), small, _are_positive(a, b))
    a, b = _product(a), _product(b)
    return Scaled(_times(a.factor, b.factor), _add(a.exponent, b.exponent))


def _divide(a: Number, b: Number) -> Number:
    if isinstance(a, Sum) and isinstance(b, Sum):
        main, small = (part if _is(part, 0) else jnp.divide(part, plain(b)) for part in a[:2])
        return Sum(main, small, _are_positive(a, b))
    a, b = _product(a), _product(b)
    factor = a.factor if _is(b.factor, 1) else jnp.divide(a.factor, b.factor)
    return Scaled(factor, _add(a.exponent, _negative(b.exponent)))


def _integer_power(a: Number, power: int) -> Number:
    if isinstance(a, Sum):
        return Sum(jax.lax.integer_pow(plain(a), power), _ZERO, a.positive)
    factor, exponent, _ = _product(a)
    factor = factor if _is(factor, 1) else jax.lax.integer_pow(factor, power)
    return Scaled(factor, _multiply(exponent, Sum(np.float64(power))))


def _power(a: Number, b: Number) -> Number:
    if _is_constant(b) and float(plain(b)).is_integer():
        return _integer_power(a, int(plain(b)))
    factor, exponent, _ = _product(a)
    if isinstance(factor, float) and factor > 0:
        factor, exponent = _ONE, logarithm(Scaled(factor, exponent))
    else:
        log_size = jnp.log(jnp.where(factor == 0, 1.0, jnp.abs(factor)))
        exponent = Sum(_plus(log_size, exponent.main), exponent.small)
        factor = jnp.where(factor > 0, 1.0, jax.lax.stop_gradient(jnp.sign(factor) ** plain(b)))
    return Scaled(factor, _multiply(exponent, Sum(plain(b))))


def _exp(a: Number) -> Scaled:
    return Scaled(_ONE, a if isinstance(a, Sum) else Sum(plain(a)))


def _log1p(a: Number) -> Sum:
    return Sum(jnp.log1p(plain(a))) if isinstance(a, Sum) else logarithm(_add(a, Sum(_ONE)))


def _select(which: Number, *cases: Number) -> Number:
    if len(cases) != 2 or all(isinstance(case, Sum) for case in cases):
        return Sum(jax.lax.select_n(plain(which), *map(plain, cases)))
    return _choose(plain(which), _product(cases[1]), _product(cases[0]))


_RULES: dict[str, Callable[..., Number]] = {
    "add": _add,
    "sub": lambda a, b: _add(a, _negative(b)),
    "neg": _negative,
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
    "integer_pow": _integer_power,
    "square": lambda a: _integer_power(a, 2),
    "sqrt": lambda a: _power(a, Sum(_ONE / 2)),
    "exp": _exp,
    "expm1": lambda a: _exp(a)._replace(offset=-_ONE),
    "log": logarithm,
    "log1p": _log1p,
    "logistic": lambda a: Scaled(_ONE, Sum(log_sigmoid(plain(a)))),
    "select_n": _select,
}
