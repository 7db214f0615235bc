"""DesignSpec matrices from formulas, through formulaic. A formula is Python code, and is evaluated as such."""

import ast
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsurv.data.refusal import first_rows
from jaxsurv.numerics.types import Floats

if TYPE_CHECKING:
    import pandas as pd

_QUOTED_NAME = re.compile(r"`([^`]*)`")
_SUBTRACTED_OFFSET = re.compile(r"-\s*offset\s*\(")
_PRODUCT = re.compile(r"\*|pow|square")


def parse(parameter: str, text: Any, *, with_intercept: bool = False) -> Any:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    if not isinstance(text, str):
        raise TypeError(f"The formula for {parameter} must be text such as 'age + sex', got {text!r}.")
    try:
        formula = Formula(f"{text} + 1" if with_intercept else text)
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"Cannot read the formula for {parameter}, {text!r}: {reason}") from None
    if not isinstance(formula, SimpleFormula) or not len(formula):
        raise ValueError(
            f"The formula for {parameter} must be a right-hand side alone, such as 'age + sex', got {text!r}. "
            "Name the times with time= and event=."
        )
    if _SUBTRACTED_OFFSET.search(text) or any(_has_offset(t) and t.degree > 1 for t in formula):
        raise ValueError(
            f"In the formula for {parameter}, an offset must be added as a term of its own, got {text!r}. "
            "Put any sign or product inside it, as in 'x + offset(-log(z))'."
        )
    return formula


def _has_offset(term: Any) -> bool:
    return any(f.eval_method.value == "python" and f.expr.startswith("offset(") for f in term.factors)


def _as_offset(values: Any) -> Any:
    if getattr(values, "ndim", 0) != 1 or values.dtype.kind not in "biuf":
        raise TypeError("offset() takes one column of numbers")
    return values.astype(float)


def variables(formula: Any, columns: Collection[str]) -> list[str]:
    """The columns that a formula reads. formulaic's own list loses names with dots, and arguments of `poly`."""
    names = []
    for factor in (factor for term in formula for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            names += [name for name in _mentioned(factor.expr) if name in columns]
    return list(dict.fromkeys(names))


def _multiplied(formula: Any) -> set[str]:
    """The names in products and powers, which overflow silently as whole numbers."""
    factors = (factor for term in formula for factor in term.factors)
    codes = [factor.expr for factor in factors if factor.eval_method.value == "python"]
    return {name for code in codes if _PRODUCT.search(code) for name in _mentioned(code)}


def _mentioned(code: str) -> list[str]:
    nodes = list(ast.walk(ast.parse(_QUOTED_NAME.sub("_", code), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = [call.func for call in calls]
    plain = [node.id for node in nodes if isinstance(node, ast.Name) and node not in functions]
    quoted = [ast.literal_eval(call.args[0]) for call in calls if ast.unparse(call.func) == "Q" and call.args]
    return [*_QUOTED_NAME.findall(code), *plain, *quoted]


@dataclass(frozen=True)
class DesignSpec:
    """A formula with what it learnt from the fitted rows: factor levels, spline knots and the like."""

    parameter: str
    text: str
    spec: Any

    @classmethod
    def learn(
        cls, parameter: str, text: str, formula: Any, rows: "pd.DataFrame"
    ) -> tuple["DesignSpec", Floats]:
        """The design, and its matrix for these rows."""
        from formulaic import ModelSpec

        spec = ModelSpec(formula, na_action="ignore", output="pandas")
        matrix, spec = cls(parameter, text, spec)._evaluate(rows)
        return cls(parameter, text, spec), matrix

    @property
    def names(self) -> list[str]:
        return [f"{self.parameter}:{name}" for name in self.spec.column_names]

    @property
    def has_intercept(self) -> bool:
        return self.spec.terms[0].degree == 0

    @property
    def offsets(self) -> list[int]:
        """The columns that enter with a coefficient of 1."""
        return [j for term, columns in self.spec.term_indices.items() if _has_offset(term) for j in columns]

    @property
    def empty_terms(self) -> list[str]:
        """Those with no column, because a factor has only one level."""
        return [f"{self.parameter}:{term}" for term, columns in self.spec.term_indices.items() if not columns]

    @property
    def outer_terms(self) -> dict[str, list[int]]:
        """The columns of each term that is not the intercept or part of an interaction."""
        factors = {
            term: set(term.factors) for term in self.spec.terms if term.degree and not _has_offset(term)
        }
        return {
            f"{self.parameter}:{term}": self.spec.term_indices[term]
            for term, own in factors.items()
            if not any(own < other for other in factors.values())
        }

    def matrix(self, rows: "pd.DataFrame") -> Floats:
        """Shaped (columns, rows)."""
        return self._evaluate(rows)[0]

    def _evaluate(self, rows: "pd.DataFrame") -> tuple[Floats, Any]:
        from formulaic.errors import DataMismatchWarning, FormulaicError

        # formulaic aligns its columns by label, and labels may repeat.
        numbered = rows.copy(deep=False)
        numbered.index = range(len(rows))
        for name in _multiplied(self.spec.formula):
            if name in rows.columns and rows[name].dtype.kind == "i":
                numbered[name] = numbered[name].astype(float)
        where = f"The formula for {self.parameter}, {self.text!r},"
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                # formulaic would otherwise treat an unseen level as the first one.
                warnings.simplefilter("error", DataMismatchWarning)
                table = self.spec.get_model_matrix(numbered, context={"offset": _as_offset})
            matrix = np.ascontiguousarray(table.to_numpy(dtype=float).T)
        except DataMismatchWarning as warning:
            levels = "".join(re.findall(r"\{.*\}", str(warning)))
            raise ValueError(f"{where} meets factor levels that the fit has not seen: {levels}.") from None
        except (FormulaicError, TypeError, ValueError) as error:
            raise ValueError(f"{where} cannot be evaluated: {error}") from None
        for name, column in zip(table.columns, matrix, strict=True):
            if (bad := ~np.isfinite(column)).any():
                raise ValueError(
                    f"{where} must give finite numbers, got {name} = {column[bad][0]:g} in "
                    f"{first_rows(rows.index, bad)}. Change the formula or remove that row."
                )
        return matrix, table.model_spec
