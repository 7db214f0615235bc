"""Checks the columns that formulas use, in the fitted rows and in new ones."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsurv._checks import unknown_name
from jaxsurv.data.files import load_frame
from jaxsurv.numerics.types import Bools, Floats

if TYPE_CHECKING:
    import pandas as pd

# Whole numbers beyond this become floats, since a formula's products would overflow silently.
_LARGEST_INTEGER = 2**15


def as_frame(source: Any) -> "pd.DataFrame":
    """A DataFrame as it is. A dict may hold single values, which stand for every row."""
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, Mapping):
        return pd.DataFrame(source if any(np.ndim(value) for value in source.values()) else [source])
    return load_frame(source)


def select_columns(frame: "pd.DataFrame", names: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    for name in names:
        if name not in frame.columns:
            raise ValueError(unknown_name("column", name, map(str, frame.columns)))
        if (frame.columns == name).sum() > 1:
            raise ValueError(f"The frame has several columns called {name!r}. Rename all but one.")
    return pd.DataFrame({name: frame[name].array for name in names}, frame.index, copy=False)


def first_rows(index: "pd.Index", bad: Bools) -> str:
    others = f" and {bad.sum() - 1} more" if bad.sum() > 1 else ""
    return f"row {index[np.argmax(bad)]}{others}"


def refuse_missing(covariates: "pd.DataFrame", remedy: str) -> None:
    for name, column in covariates.items():
        if (absent := column.isna().to_numpy()).any():
            raise ValueError(f"Covariate {name!r} is missing in {first_rows(column.index, absent)}. {remedy}")


def typed(covariates: "pd.DataFrame") -> "pd.DataFrame":
    """A copy with each column as plain numbers, or as a factor with only the levels that occur."""
    import pandas as pd

    columns = {name: _typed_column(column) for name, column in covariates.items()}
    return pd.DataFrame(columns, index=covariates.index, copy=False)


def _typed_column(column: "pd.Series") -> Any:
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
    import pandas as pd

    frame = select_columns(as_frame(source), list(fitted.columns))
    if not len(frame):
        raise ValueError("There are no rows to predict for. Pass a frame with at least one.")
    refuse_missing(frame, "Fill it in or remove that row.")
    result = typed(frame)
    for name, column in fitted.items():
        if is_factor(column):
            levels = column.cat.categories
            codes = levels.get_indexer(frame[name].astype(object))
            if (codes < 0).any():
                raise ValueError(
                    f"Covariate {name!r} has the level {frame[name].tolist()[codes.argmin()]!r} in "
                    f"{first_rows(frame.index, codes < 0)}, which the fit has not seen. "
                    f"Its levels are {', '.join(map(str, levels))}."
                )
            result[name] = pd.Categorical.from_codes(codes, dtype=column.dtype)
        elif is_factor(result[name]):
            raise ValueError(
                f"Covariate {name!r} must hold numbers, as it did in the fit, got {frame[name].dtype} values."
            )
    return result


def typical_unit(covariates: "pd.DataFrame", weight: Floats) -> dict[str, Any]:
    """Each factor's first level, 0 for an indicator, and the median of any other number."""
    unit = {}
    for name, column in covariates.items():
        if is_factor(column):
            unit[name] = column.cat.categories.tolist()[0]
        elif ((column == 0) | (column == 1)).all():
            unit[name] = 0
        else:
            weights = None if (weight == weight[0]).all() else weight
            unit[name] = np.quantile(column.to_numpy(), 0.5, method="inverted_cdf", weights=weights).item()
    return unit
