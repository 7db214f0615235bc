"""Arrow tables as DataFrames with the same numbers and factor levels as the frame or text they came from."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa


def arrow_frame(table: Any, schema: Any) -> pd.DataFrame:
    """`schema` is the table's as it was saved, whatever types it was read with."""
    saved = (schema.pandas_metadata or {}).get("columns", [])
    factors = {column["field_name"] for column in saved if column["pandas_type"] == "categorical"}
    columns = [_as_floats(column) if pa.types.is_decimal(column.type) else column for column in table.columns]
    frame = pa.table(columns, names=table.column_names).to_pandas(use_threads=False)
    factors |= {f.name for f in schema if pa.types.is_dictionary(f.type) and f.type.ordered}
    text = {field.name for field in schema if not pa.types.is_dictionary(field.type)}
    return with_plain_levels(frame, factors, text)


def with_plain_levels(
    frame: pd.DataFrame, factors: Collection[str] = (), text: Collection[str] = ()
) -> pd.DataFrame:
    """Arrow numbers a dictionary's values as they first appear. That is a way to store text, not an order of levels.

    Columns in `factors` are known to be meant as such, and those in `text` are known not to be.
    """
    for place, (title, dtype) in enumerate(frame.dtypes.items()):
        if title in factors:
            frame.isetitem(place, frame.iloc[:, place].astype("category"))
        elif isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered:
            column = frame.iloc[:, place].array
            if title in text:
                frame.isetitem(place, column.astype(object))
            elif (np.diff(pd.unique(column.codes[column.codes >= 0])) > 0).all():
                frame.isetitem(place, column.reorder_categories(column.categories.sort_values()))
    return frame


def _as_floats(decimals: Any) -> Any:
    """By way of text, which gives the nearest float. Whole numbers stay whole."""
    is_whole = decimals.type.scale == 0 and decimals.type.precision <= 18
    return decimals.cast(pa.int64()) if is_whole else decimals.cast(pa.string()).cast(pa.float64())
