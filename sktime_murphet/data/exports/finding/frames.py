"""Tables whose columns have types: DataFrames and Parquet files."""

import io

import pandas as pd

from sktime_murphet import limits
from sktime_murphet.data.exports.column import Column
from sktime_murphet.data.exports.parsing.date_texts import looks_like_dates
from sktime_murphet.data.exports.table import Table
from sktime_murphet.optional import require


def table_of_frame(frame: pd.DataFrame) -> Table:
    limits.FILE_ROWS.check(len(frame))
    if frame.empty:
        raise ValueError("The table is empty. Give it a row for each date.")
    rows = pd.RangeIndex(len(frame))
    columns = [Column(name, _plain(cells).set_axis(rows), "Row") for name, cells in frame.items()]
    for level, name in enumerate(frame.index.names):
        labels = _plain(frame.index.get_level_values(level).to_series()).set_axis(rows)
        if labels.dtype.kind == "M" or isinstance(labels.dtype, pd.PeriodDtype):
            name = "date" if name is None else name
        elif name is None and labels.dtype.kind == "O":
            # The names of a wide table's rows. Beside dates, such an index is only a leftover.
            name = None if any(looks_like_dates(c, False) for c in columns) else "segment"
        if name is not None and name not in frame.columns:
            columns.insert(level, Column(name, labels, "Row"))
    return Table(columns, typed=True)


def _plain(cells: pd.Series) -> pd.Series:
    """With NumPy's types for Arrow's, whose times would lose their zone."""
    if isinstance(cells.dtype, pd.ArrowDtype):
        return cells.array.__arrow_array__().to_pandas()
    return cells


def table_of_parquet(content: bytes) -> Table:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        limits.FILE_ROWS.check(about.num_rows)
        limits.FILE_CELLS.check(about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.FILE_BYTES.check(sum(group.total_byte_size for group in groups))
        nested = {field.name for field in file.schema_arrow if arrow.types.is_nested(field.type)}
        flat = [name for name in file.schema_arrow.names if name not in nested]
        frame = file.read(flat, use_threads=False).to_pandas(use_threads=False)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError("The Parquet file is damaged or cut short. Export it again.") from error
    return table_of_frame(frame)
