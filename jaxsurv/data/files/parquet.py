"""Parquet files."""

from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jaxsurv.data.files import limits
from jaxsurv.data.files.arrow import arrow_frame
from jaxsurv.data.files.damage import damage_reported

_KIND = "a Parquet file"


def read_parquet(file: BinaryIO) -> pd.DataFrame:
    """Columns of lists or records are left out: no option could use one."""
    with damage_reported(_KIND):
        metadata = pq.read_metadata(file)
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
        unpacked = sum(_unpacked_bytes(metadata, group) for group in groups)
        schema = metadata.schema.to_arrow_schema()
        names = [field.name for field in schema if not pa.types.is_nested(field.type)]
    limits.check_shape(rows, len(names))
    limits.check("bytes in an unpacked Parquet file", unpacked, limits.PARQUET_UNPACKED_BYTES)
    with damage_reported(_KIND):
        # As a dictionary, a long text that many rows repeat is held once.
        table = pq.ParquetFile(file, metadata=metadata, read_dictionary=names).read(names, use_threads=False)
        table.validate(full=True)
        frame = arrow_frame(table, schema)
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return frame.drop(columns=[name for name in names if name.startswith("__index_level_")])


def _unpacked_bytes(metadata: Any, group: Any) -> int:
    """The pages themselves, and values of a fixed length, which a dictionary page repeats."""
    chunks = (group.column(index) for index in range(group.num_columns))
    return sum(
        chunk.total_uncompressed_size + chunk.num_values * max(metadata.schema.column(index).length, 0)
        for index, chunk in enumerate(chunks)
    )
