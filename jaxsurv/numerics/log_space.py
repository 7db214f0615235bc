"""Evaluates a plainly written scalar formula without its overflow, underflow or commonest cancellations.

The formula is traced and run again on the numbers of `log_numbers`. An operation with no rule here runs as it is
written.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from jaxsurv.numerics import log_integrals, log_numbers
from jaxsurv.numerics.derivatives import Repeats, bind
from jaxsurv.numerics.jaxprs import operations, with_plain_normal_cdfs
from jaxsurv.numerics.log_numbers import Number, Scaled, Sum, add, exp, logarithm, negative, number
from jaxsurv.numerics.polynomial import ONE, ZERO, Polynomial
from jaxsurv.numerics.types import Array, Numeric

# A time arrives as exp(log(x)), which can miss x by this share. Numbers that are so close compare as equal.
TIME_ROUNDING = 2e-14
# The direction in which the right side gives way at a tie.
COMPARISONS = {"lt": -1, "lt_to": -1, "ge": -1, "le": 1, "le_to": 1, "gt": 1}
INTEGRALS = {"erf", "erfc", "igamma", "igammac", "regularized_incomplete_beta"}


def evaluate(
    function: Callable[..., Numeric], log_x: Numeric, values: Sequence[Numeric], positive: Sequence[bool]
) -> Number:
    """`function(exp(log_x), *values)`, for scalars. `positive` says which values are sure to be."""
    traced = jax.make_jaxpr(function)(log_x, *values)
    parameters = [
        Sum(Polynomial.parameter(value), ZERO, int(sign))
        for value, sign in zip(values, positive, strict=True)
    ]
    return _run(traced, [Scaled(ONE, Sum(Polynomial.of(log_x, is_finite=True))), *parameters], Repeats())[0]


def _run(closed: Any, arguments: Sequence[Number], seen: Repeats[Number]) -> list[Number]:
    jaxpr = closed.jaxpr
    known = dict(
        zip((*jaxpr.constvars, *jaxpr.invars), (*map(number, closed.consts), *arguments), strict=True)
    )

    def read(variable: Any) -> Number:
        if not isinstance(variable, Literal):
            return known[variable]
        return number(np.float64(variable.val) if _is_double(variable.aval) else variable.val)

    for equation in with_plain_normal_cdfs(jaxpr.eqns):
        # What a formula writes twice becomes one number, which can then cancel exactly.
        results = seen.once(partial(_apply, seen), equation, list(map(read, equation.invars)))
        known.update(zip(equation.outvars, results, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _is_double(aval: Any) -> bool:
    return not aval.shape and aval.dtype == float


def _apply(seen: Repeats[Number], equation: Any, numbers: list[Number]) -> list[Number]:
    name = equation.primitive.name
    if name == "jit":
        if equation.params["name"] == "searchsorted" and isinstance(numbers[-1], Scaled):
            # It compares inside a loop, so here it is the time that gives way.
            side = -1 if "le_to" in operations([equation]) else 1
            numbers = [*numbers[:-1], log_numbers.multiply(numbers[-1], number(1 + side * TIME_ROUNDING))]
        return _run(equation.params["jaxpr"], numbers, seen)
    if name in (*_RULES, "convert_element_type") and _is_double(equation.outvars[0].aval):
        if name in _RULES:
            return [_RULES[name](*numbers, *([equation.params["y"]] if name == "integer_pow" else []))]
        if equation.invars[0].aval.dtype == float:
            return numbers
        if isinstance(value := numbers[0].value, int | np.number | np.ndarray):
            return [number(np.float64(value))]
    values = [each.value for each in numbers]
    if name in _ARRAY_RULES:
        return [number(jnp.exp(_ARRAY_RULES[name](*values)))]
    if name in COMPARISONS and any(isinstance(each, Scaled) for each in numbers):
        values[1] = values[1] * (1 + COMPARISONS[name] * TIME_ROUNDING * jnp.sign(values[1]))
    return [number(result) for result in bind(equation, *values)]


def _log1p(a: Number) -> Sum:
    if isinstance(a, Sum) and not a.log_size:
        return replace(number(jnp.log1p(a.value)), sign=a.sign)
    return logarithm(add(a.product, number(ONE)))


def _logistic(a: Number) -> Number:
    return log_numbers.divide(number(ONE), add(number(ONE), exp(negative(a))))


def _select(which: Number, *cases: Number) -> Number:
    if len(cases) != 2 or all(isinstance(case, Sum) for case in cases):
        return number(jax.lax.select_n(which.value, *(case.value for case in cases)))
    return log_numbers.where(which.value, cases[1], cases[0])


_RULES: dict[str, Callable[..., Number]] = {
    "add": add,
    "sub": lambda a, b: add(a, negative(b)),
    "neg": negative,
    "mul": log_numbers.multiply,
    "div": log_numbers.divide,
    "pow": log_numbers.power,
    "integer_pow": log_numbers.integer_power,
    "square": lambda a: log_numbers.integer_power(a, 2),
    "sqrt": lambda a: log_numbers.power(a, number(ONE / 2)),
    "exp": exp,
    "expm1": lambda a: add(exp(a), number(-ONE)),
    "log": logarithm,
    "log1p": _log1p,
    "logistic": _logistic,
    "select_n": _select,
    "erf": log_integrals.erf,
    "erfc": log_integrals.erfc,
    "igamma": log_integrals.gammainc,
    "igammac": log_integrals.gammaincc,
    "regularized_incomplete_beta": log_integrals.betainc,
}
# The logs of the results. An array, as in the terms of a series, gets the derivatives but not the range.
_ARRAY_RULES: dict[str, Callable[..., Array]] = {
    "igamma": lambda a, x: log_integrals.log_gamma_tails(a, jnp.log(x))[0],
    "igammac": lambda a, x: log_integrals.log_gamma_tails(a, jnp.log(x))[1],
    "regularized_incomplete_beta": lambda a, b, x: log_integrals.log_beta_tails(
        a, b, jnp.log(x) - jnp.log1p(-x)
    )[0],
}
