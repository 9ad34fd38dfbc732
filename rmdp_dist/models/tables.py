"""The one way in for a table, from a file of any supported format or from memory."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pyarrow as pa

from rmdp_dist.errors import InputError
from rmdp_dist.models.formats import TableFormat, format_of
from rmdp_dist.models.header import Columns, ReadOptions
from rmdp_dist.models.sheet import Sheet, sheet_of

# A path, or a pandas or Arrow table, or a mapping of column names to sequences.
TableSource: TypeAlias = str | os.PathLike[str] | pa.Table | Mapping[str, object]


def read_sheet(source: TableSource, columns: Columns, options: ReadOptions) -> Sheet:
    """Read a path, or anything that `pyarrow.table` takes. A file's content decides its format."""
    columns = replace(columns, named=options.columns)
    if not isinstance(source, str | os.PathLike):
        sheet = sheet_of(_from_memory(source, columns), "the table", columns, options)
    elif isinstance(found := format_of(path := Path(source)), TableFormat):
        sheet = found.read_sheet(path, columns, options)
    else:
        raise InputError(f"{path}: holds a whole model, where a table is needed")
    return sheet.without_blank_rows()


def _from_memory(source: pa.Table, columns: Columns) -> pa.Table:
    try:
        if hasattr(source, "loc"):  # pandas: other columns may hold what Arrow cannot convert
            source = source.reset_index(drop=source.index.names == [None]).rename(columns=str)
            source = source.iloc[:, sorted(columns.locate(source.columns, "the table").values())]
            source = source.astype(
                {name: "string" for name in source if source[name].dtype == object}
            )
        return pa.table(source)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise InputError(f"expected a path or a table: {error}") from None
