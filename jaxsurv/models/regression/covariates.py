"""Checks the columns that formulas use, in the fitted rows and in new ones."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxsurv._checks import unknown_name
from jaxsurv._lazy import pd
from jaxsurv.data.files import load_frame
from jaxsurv.data.files.options import FORM_OPTIONS
from jaxsurv.data.files.written import as_written, settled
from jaxsurv.data.frames import Meaning
from jaxsurv.data.refusal import first_rows, shown
from jaxsurv.models.regression.levels import as_numbers_if_decimal
from jaxsurv.numerics.types import Floats, Ints

# Whole numbers beyond this become floats, since a formula's products would overflow silently.
_LARGEST_INTEGER = 2**15


def table_and_meaning(
    source: Any, formulas: Iterable[Any], options: Mapping[str, Any]
) -> tuple["pd.DataFrame", Meaning]:
    """From the options of `read`. The titles that they and the formulas quote help to find a file's header."""
    form = {name: value for name, value in options.items() if name in FORM_OPTIONS}
    meaning = Meaning(**{name: value for name, value in options.items() if name not in form})
    quoted = [name for text in formulas for name in re.findall(r"`([^`]+)`", str(text))]
    return as_frame(source, list(meaning.names.values()) or quoted, **form), meaning


def as_frame(source: Any, expected: Iterable[Any] = (), **form: Any) -> "pd.DataFrame":
    """A DataFrame as it is. A dict may hold single values, which stand for every row."""
    if isinstance(source, Mapping):
        source = pd.DataFrame(source if any(np.ndim(value) for value in source.values()) else [source])
    return load_frame(source, expected=expected, **form)


def select_columns(frame: "pd.DataFrame", names: Sequence[str]) -> "pd.DataFrame":
    repeated = set(frame.columns[frame.columns.duplicated()])
    for name in names:
        if name not in frame.columns:
            raise ValueError(unknown_name("column", name, map(str, frame.columns)))
        if name in repeated:
            raise ValueError(f"The frame has several columns called {name!r}. Rename all but one.")
    return pd.DataFrame({name: frame[name].array for name in names}, frame.index, copy=False)


def refuse_missing(covariates: "pd.DataFrame", remedy: str) -> None:
    for name, column in covariates.items():
        if (absent := column.isna().to_numpy()).any():
            raise ValueError(f"Covariate {name!r} is missing in {first_rows(column.index, absent)}. {remedy}")


def typed(covariates: "pd.DataFrame") -> "pd.DataFrame":
    """A copy with each column as plain numbers, or as a factor with only the levels that occur."""
    columns = {name: _typed_column(column) for name, column in covariates.items()}
    return pd.DataFrame(columns, index=covariates.index, copy=False)


def _typed_column(column: "pd.Series") -> Any:
    column = as_numbers_if_decimal(column)
    column = column.infer_objects() if column.dtype == object else column
    kind = column.dtype.kind
    if kind in "mM":
        raise ValueError(
            f"Covariate {column.name!r} holds dates or durations. Convert it to a number in a unit of your "
            "choice, such as days since the first."
        )
    if kind not in "biuf":
        return column.astype("category").array.remove_unused_categories()
    numbers = column.to_numpy(dtype=float, copy=True)
    return numbers if kind == "f" or np.abs(numbers).max() > _LARGEST_INTEGER else numbers.astype(np.int64)


def is_factor(column: "pd.Series") -> bool:
    return column.dtype.name == "category"


def like_fitted(source: Any, fitted: "pd.DataFrame") -> "pd.DataFrame":
    """New rows with the types and factor levels of the fitted ones."""
    factors = [name for name, column in fitted.items() if is_factor(column)]
    table = settled(as_frame(source, fitted.columns), fitted.columns.difference(factors), factors)
    frame = select_columns(table, list(fitted.columns))
    if not len(frame):
        raise ValueError("There are no rows to predict for. Pass a frame with at least one.")
    refuse_missing(frame, "Fill it in or remove that row.")
    result = typed(frame.assign(**dict.fromkeys(factors, 0)))
    for name, column in fitted.items():
        if is_factor(column):
            levels = column.cat.categories
            codes = _level_numbers(levels, frame[name], as_written(table, name))
            if (codes < 0).any():
                raise ValueError(
                    f"Covariate {name!r} has the level {frame[name].tolist()[codes.argmin()]!r} in "
                    f"{first_rows(frame.index, codes < 0)}, which the fit has not seen. "
                    f"Its levels are {', '.join(map(str, levels))}."
                )
            result[name] = pd.Categorical.from_codes(codes, dtype=column.dtype)
        elif is_factor(result[name]):
            stray = pd.to_numeric(frame[name].astype(object), errors="coerce").isna().to_numpy()
            stray = stray if stray.any() else ~stray
            raise ValueError(
                f"Covariate {name!r} must hold numbers, as it did in the fit, got "
                f"{shown(str(frame[name].iloc[stray.argmax()]))} in {first_rows(frame.index, stray)}. Correct it."
            )
    return result


def _level_numbers(levels: "pd.Index", values: "pd.Series", text: "pd.Series") -> Ints:
    """Each row's place among the levels, or -1. A file's code such as 007 is found by its text or its number."""
    codes = levels.get_indexer(pd.Index(values.to_numpy(object), dtype=object))
    if (codes >= 0).all() and (text.dtype != object or text.equals(values)):
        return codes
    by_text = levels.get_indexer([unicodedata.normalize("NFC", cell) for cell in text.astype(str)])
    if values.dtype.kind in "iuf" and levels.dtype.kind == "O":
        numbers = pd.to_numeric(levels.astype(str).str.replace(",", "."), errors="coerce")
        alone = np.flatnonzero(~numbers.duplicated(keep=False))
        by_number = np.append(alone, -1)[numbers[alone].get_indexer(values)]
        # The number 1.1 could stand for either of 1.1 and 1.10.
        codes, by_text = by_number, by_text if text.dtype == object else by_number
    return np.where(by_text >= 0, by_text, codes)


def typical_unit(covariates: "pd.DataFrame", weight: Floats) -> dict[str, Any]:
    """Each factor's first level, 0 for an indicator, and the median of any other number."""
    unit = {}
    for name, column in covariates.items():
        if is_factor(column):
            unit[name] = column.cat.categories.tolist()[0]
        elif np.isin(column.to_numpy(), (0, 1)).all():
            unit[name] = 0
        else:
            weights = None if (weight == weight[0]).all() else weight
            unit[name] = np.quantile(column.to_numpy(), 0.5, method="inverted_cdf", weights=weights).item()
    return unit
