"""Catches arithmetic written outside I(), where `/`, `**`, `*` and `-` act on a formula's terms, not on numbers."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

from jaxsurv import _limits

# formulaic multiplies out every ordered choice of terms before it drops the repeats.
_MOST_PRODUCTS = 20 * _limits.COEFFICIENTS
_INTERCEPT: frozenset[str] = frozenset()
_ATOM = math.inf  # The precedence of a name, a call or a number.


@dataclass(frozen=True)
class Part:
    """A piece of a formula. A term is the set of its factors' names."""

    text: str
    terms: frozenset[frozenset[str]]
    precedence: float = _ATOM
    is_number: bool = False
    # Whether it takes 1 from terms that have no intercept, which is right only in the outermost sum.
    subtracts_one: bool = False

    @property
    def factors(self) -> frozenset[str]:
        return frozenset().union(*self.terms)


@dataclass(frozen=True)
class Quotient:
    """`left / right`. It nests one in the other, which is what is meant only if one of them is a factor."""

    text: str
    left: Part
    right: Part

    @property
    def complaint(self) -> str:
        left, right = (_bracketed(part, _ATOM) for part in (self.left, self.right))
        return (
            f"{self.text} nests terms and does not divide. Write I({self.text}) for the ratio, "
            f"or {self.left.text} + {left}:{right} for the nesting."
        )


def check_operators(tree: Any) -> list[Quotient]:
    """Raise a ValueError for an operator that does not do what it seems to. Quotients must wait for the data."""
    # A sum of many terms is too deep for recursion.
    nodes, parts, quotients = [tree], dict[int, Part](), []
    for node in nodes:
        nodes += getattr(node, "args", ())
    for node in reversed(nodes):
        if not hasattr(node, "operator"):
            parts[id(node)] = _leaf(node)
            continue
        operands = [parts.pop(id(argument)) for argument in node.args]
        if node.operator.symbol in "~|." and len(operands) != 1:
            return []  # Not a right-hand side, which the caller finds and explains.
        parts[id(node)] = part = _applied(node.operator.symbol, node.operator.precedence, operands)
        if node.operator.symbol == "/":
            quotients.append(Quotient(part.text, *operands))
        if len(part.terms) > _limits.COEFFICIENTS + 1:
            raise ValueError(_too_many())
    return quotients


def _leaf(token: Any) -> Part:
    text, kind = token.token, token.kind.value
    if kind == "value":
        return Part(text, frozenset([_INTERCEPT if text == "1" else frozenset([text])]), is_number=True)
    is_plain = kind != "name" or text.replace(".", "_").isidentifier()
    return Part(text if is_plain else f"`{text}`", frozenset([frozenset([text])]))


def _applied(symbol: str, precedence: float, operands: list[Part]) -> Part:
    left, right = operands if len(operands) == 2 else (Part("", frozenset()), *operands)
    symbol = "**" if symbol == "^" else symbol
    text = f"{_bracketed(left, precedence)} {symbol} {_bracketed(right, precedence + 1)}".strip()
    if symbol in ("+", "~"):
        return Part(text, left.terms | right.terms, precedence, subtracts_one=left.subtracts_one)
    if symbol == "-":
        absent = not left.terms & right.terms
        if absent and right.terms != {_INTERCEPT}:
            raise ValueError(
                f"'- {right.text}' removes a term and does not subtract, and there is no such term to remove. "
                f"Put arithmetic inside I(), as in I({_last_term(left)}- {_bracketed(right, _ATOM)})."
            )
        return Part(text, left.terms - right.terms, precedence, subtracts_one=absent and bool(left.terms))
    for part in operands:
        if part.subtracts_one:
            raise ValueError(
                f"({part.text}) does not subtract. Write I({part.text}) for the difference, "
                "or begin the formula with '0 +' for no intercept."
            )
    if _is_arithmetic(symbol, left, right):
        raise ValueError(
            f"{symbol} acts on terms, not on numbers, so {text} is not what it seems. "
            f"Write I({text.replace(' : ', ' * ')})."
        )
    return Part(text, _crossed(symbol, left, right), precedence)


def _is_arithmetic(symbol: str, left: Part, right: Part) -> bool:
    if symbol == "**":  # (a + b + c) ** 2 gives the two-way interactions.
        numbers = any(name.replace(".", "").isdigit() for name in left.factors)
        return len(left.terms - {_INTERCEPT}) < 2 or numbers or not right.text.isdigit()
    if symbol == "/" and (left.is_number or right.is_number):
        return True
    if symbol == "*" and any(part.is_number and part.text != "1" for part in (left, right)):
        return True
    # A factor crossed with itself stays as it was.
    return bool(left.factors & right.factors) and 1 in (len(left.terms), len(right.terms))


def _crossed(symbol: str, left: Part, right: Part) -> frozenset[frozenset[str]]:
    if symbol == "**":
        if int(right.text) * math.log(len(left.terms)) > math.log(_MOST_PRODUCTS):
            raise ValueError(_too_many())
        return frozenset(frozenset().union(*each) for each in product(left.terms, repeat=int(right.text)))
    if symbol in ("/", "in"):
        outer, inner = (left, right) if symbol == "/" else (right, left)
        return outer.terms | {outer.factors | term for term in inner.terms}
    if len(left.terms) * len(right.terms) > _MOST_PRODUCTS:
        raise ValueError(_too_many())
    products = frozenset(first | second for first, second in product(left.terms, right.terms))
    return products if symbol == ":" else products | left.terms | right.terms


def _bracketed(part: Part, precedence: float) -> str:
    return f"({part.text})" if part.precedence < precedence else part.text


def _last_term(part: Part) -> str:
    return f"{part.text.rpartition(' + ')[2]} " if part.text else ""


def _too_many() -> str:
    return (
        f"it multiplies out to too many terms. A model may have {_limits.COEFFICIENTS:,} coefficients. "
        "Use fewer covariates, or interactions of a lower order."
    )
