"""The Python code in a formula, such as `log(x)` or `I(x - x.mean())`, as a function of one row.

Whatever the code computes from a whole column, such as a mean or a spline's knots, is kept from the fitted rows.
"""

import ast
import numbers
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from jaxsurv import _limits
from jaxsurv._checks import unknown_name
from jaxsurv._lazy import pd
from jaxsurv.models.regression.functions import SPLINES, is_known, namespace, text_as_column, unknown_function
from jaxsurv.numerics.types import Floats, Ints

# A string, which is left alone, or a name in backticks.
_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")
_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# The argument that sets the number of columns is the second, or has one of these names.
_WIDTHS = ("df", "degree", "levels")
_ROWS_CHECKED = 256
_MOST_REPEATED = 10**6

Columns = Mapping[str, Any]


def check_code(code: str) -> None:
    """Raise a ValueError for an operator that means one thing on paper or in R, and another in Python."""
    for node in ast.walk(_parsed(code)):
        match node:
            case ast.BinOp(left, ast.BitXor(), right) if not (_is_logical(left) and _is_logical(right)):
                raise ValueError(
                    f"^ is not a power in Python. Write ** in its place: {code.replace('^', '**')}."
                )
            case ast.BinOp(left, ast.Add(), right) if _is_logical(left) and _is_logical(right):
                raise ValueError(
                    f"+ between conditions means 'or' in {code}. Write | for that, or 1 * (a) + 1 * (b) to count."
                )
            case ast.Compare(left, _, others) if any(map(_is_misbound, [left, *others])):
                raise ValueError(
                    f"& and | bind before comparisons in {code}. Put each condition in brackets: (a > 1) & (b < 2)."
                )


def _is_logical(node: ast.expr) -> bool:
    match node:
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr() | ast.BitXor(), right):
            return _is_logical(left) and _is_logical(right)
        case ast.UnaryOp(ast.Invert(), operand):
            return _is_logical(operand)
    return isinstance(node, ast.Compare)


def _is_misbound(node: ast.expr) -> bool:
    """As the right side of `a > 1 & b` is."""
    return (
        isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.BitAnd | ast.BitOr)
        and isinstance(node.left, ast.Constant)
    )


def _parsed(code: str) -> ast.Expression:
    return ast.parse(_QUOTED.sub(lambda m: m[1] or f" Q({m[2]!r}) ", code).strip(), mode="eval")


class _Resolver(ast.NodeTransformer):
    """Turns columns into `_column(name)`, and wraps whatever might be a statistic of them in `_kept`."""

    def __init__(self, tree: ast.AST, columns: Collection[str]) -> None:
        self.used: list[str] = []
        self._columns, self._places, self._in_scope = columns, 0, False
        self._bound = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
        self._bound |= {
            n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
        }

    def visit(self, node: ast.AST) -> Any:
        if (name := self._column_name(node)) is not None:
            if name not in self._columns:
                raise ValueError(unknown_name("column", name, map(str, self._columns)))
            self.used.append(name)
            return _call("_column", ast.Constant(name))
        before, was_in_scope = len(self.used), self._in_scope
        self._in_scope |= isinstance(node, _SCOPES)
        result: Any = self._visit_call(node) if isinstance(node, ast.Call) else self.generic_visit(node)
        self._in_scope = was_in_scope
        if isinstance(result, ast.UnaryOp) and isinstance(result.op, ast.Invert):
            return _call("_not", result.operand)
        if (
            was_in_scope
            or len(self.used) == before
            or not isinstance(node, ast.Call | ast.Attribute | ast.Subscript)
        ):
            return result
        later = ast.Lambda(ast.arguments([], [], None, [], [], None, []), result)
        return _call("_kept", self._new_place(), later)

    def _column_name(self, node: ast.AST) -> str | None:
        """The column that this must be, whether or not the frame has it."""
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return name
            case ast.Name() | ast.Attribute() if re.fullmatch(r"[\w.]+", path := ast.unparse(node)):
                first, *rest = path.split(".")
                starts = (".".join([first, *rest[:k]]) for k in range(len(rest)))
                if first in self._bound or (rest and first in ("np", "contr")):
                    return None
                if path in self._columns or not (is_known(first) or any(s in self._columns for s in starts)):
                    return path
        return None

    def _visit_call(self, call: ast.Call) -> Any:
        """A name that is called is a function, even if a column has that name too."""
        function = call.func
        if isinstance(function, ast.Attribute):
            function.value = self.visit(function.value)
        elif not isinstance(function, ast.Name):
            call.func = self.visit(function)
        elif not (is_known(function.id) or function.id in self._bound):
            raise ValueError(unknown_function(function.id))
        call.args, call.keywords = list(map(self.visit, call.args)), list(map(self.visit, call.keywords))
        if isinstance(function, ast.Name) and _is_transform(function.id):
            arguments = [self._new_place(), ast.Constant(function.id), *call.args]
            return ast.Call(ast.Name("_transform", ast.Load()), arguments, call.keywords)
        return call

    def _new_place(self) -> ast.Constant:
        self._places += 1
        return ast.Constant(self._places)


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _not(flags: Any) -> Any:
    """A column of True and False is held as 1 and 0, which Python's ~ would turn into -2 and -1."""
    if not np.isin(flags, (0, 1)).all():
        raise ValueError(
            "~ means 'not', so it needs True and False, or 1 and 0. Write a condition, such as x == 0."
        )
    return flags == 0


def _is_transform(name: str) -> bool:
    """Whether it learns from the fitted rows, as `center` and `bs` do."""
    return hasattr(namespace().get(name), "__is_stateful_transform__")


def columns_in(code: str, columns: Collection[str]) -> list[str]:
    """The columns that the code reads. Any other name that is not a function raises a ValueError."""
    resolver = _Resolver(tree := _parsed(code), columns)
    resolver.visit(tree)
    return list(dict.fromkeys(resolver.used))


@lru_cache(maxsize=4096)
def _compiled(code: str, columns: tuple[str, ...]) -> CodeType:
    tree = _parsed(code)
    return compile(ast.fix_missing_locations(_Resolver(tree, columns).visit(tree)), "<formula>", "eval")


class Expression:
    """Call `learn` once on the fitted rows. After that it does not change."""

    def __init__(self, code: str, columns: Collection[str]) -> None:
        self.code, self.columns = code, tuple(columns_in(code, columns))
        self._statistics: dict[int, Any] = {}
        self._states: dict[int, dict[str, Any]] = {}

    def learn(self, rows: Columns, counts: Floats) -> Any:
        """Its values in the fitted rows, each of which stands for this many units."""
        return self._evaluate(rows, counts)

    def __call__(self, rows: Columns) -> Any:
        return self._evaluate(rows, None)

    def _evaluate(self, rows: Columns, counts: Floats | None) -> Any:
        def kept(place: int, compute: Callable[[], Any]) -> Any:
            if place in self._statistics:
                return self._statistics[place]
            value = compute()
            if counts is not None and _is_statistic(value, len(counts)):
                self._statistics[place] = value
            return value

        def transform(place: int, name: str, x: Any, /, *arguments: Any, **options: Any) -> Any:
            function, state = namespace()[name], self._states.setdefault(place, {})
            if counts is not None and (name in SPLINES or name in ("poly", "hashed")):
                _check_width(name, [*arguments[:1], *map(options.get, _WIDTHS)], len(counts))
            if counts is not None and name in SPLINES and (counts != 1).any():
                function(np.asarray(x)[_unit_rows(counts)], *arguments, **options, _state=state)
            return function(x, *arguments, **options, _state=state)

        scope = {
            **namespace(),
            "_column": rows.__getitem__,
            "_kept": kept,
            "_not": _not,
            "_transform": transform,
        }
        return text_as_column(eval(_compiled(self.code, self.columns), scope))

    def is_row_by_row(self, rows: Columns, values: Any) -> bool:
        """Whether fitted rows get their `values` again in another order, and alone. A rank or a lag does not."""
        if not self.columns:
            return True
        table = as_table(values)
        spread = np.unique(np.linspace(0, len(table) - 1, _ROWS_CHECKED).astype(int))[::-1]
        unusual = [(table != table[0]).any(axis=1).argmax()]
        if table.dtype.kind in "biuf":
            unusual += [table[:, 0].argmin(), table[:, 0].argmax()]
        for chosen in [spread, *np.unique([0, len(table) - 1, *unusual])[:, None]]:
            some = {name: rows[name].iloc[chosen].reset_index(drop=True) for name in self.columns}
            try:
                again = as_table(self(some))
            except Exception:  # The user's code may fail in any way.
                return False
            if not _agree(again, table[chosen], table[spread]):
                return False
        return True


def as_table(values: Any) -> Any:
    """What code gives, as an array shaped (rows, columns)."""
    values = getattr(values, "__wrapped__", values)
    if isinstance(values, dict):
        return np.column_stack([part for key, part in values.items() if not str(key).startswith("__")])
    array = np.atleast_1d(np.asarray(values))
    return array.reshape(len(array), -1)


def _agree(found: Any, expected: Any, typical: Any) -> bool:
    if found.shape != expected.shape or "f" not in found.dtype.kind + expected.dtype.kind:
        return np.array_equal(found, expected)
    return np.allclose(found, expected, 1e-12, 1e-9 * np.ptp(typical.astype(float), axis=0))


def _is_statistic(value: Any, row_count: int) -> bool:
    is_array = isinstance(value, np.ndarray | pd.Series | pd.Index | pd.Categorical | list | tuple)
    return np.isscalar(value) or (is_array and np.shape(value)[:1] != (row_count,))


def _check_width(name: str, widths: list[Any], row_count: int) -> None:
    most = min(_limits.COEFFICIENTS, _limits.ARRAY_SIZE // row_count)
    for width in widths:
        if isinstance(width, numbers.Real) and float(width) > most:
            raise ValueError(f"{name}() may make at most {most:,} columns here, got {width}")


def _unit_rows(counts: Floats) -> Ints:
    """Each row once for each of its units, or in proportion if there are very many."""
    repeats = counts * min(1.0, _MOST_REPEATED / counts.sum())
    return np.repeat(np.arange(len(counts)), np.ceil(repeats).astype(int))
