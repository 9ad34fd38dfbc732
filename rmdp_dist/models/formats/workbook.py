"""Reading an Excel workbook's values. Formulas are never evaluated."""

import itertools
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from rmdp_dist import limits
from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.models.formats.base import TableFormat
from rmdp_dist.models.header import COMPLETE, HEADER_SEARCH, Columns, ReadOptions
from rmdp_dist.models.sheet import Sheet

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    return "" if value is None else str(value)


def _column(values: list[object]) -> pa.Array:
    if all(value is None or type(value) in (int, float) for value in values):
        return pa.array(
            [float(value) if isinstance(value, int | float) else None for value in values],
            pa.float64(),
        )
    return pa.array([_text(value) for value in values], pa.string())


def _read(
    path: Path, pages: dict[str, "Worksheet"], columns: Columns, options: ReadOptions
) -> Sheet:
    if options.sheet is not None:
        if options.sheet not in pages:
            raise InputError(
                f"{path}: no sheet {options.sheet!r}; {suggestion(options.sheet, pages)}"
            )
        pages = {options.sheet: pages[options.sheet]}
    headers = {}
    for title, page in pages.items():
        page.reset_dimensions()  # some programs record a wrong size
        top = enumerate(itertools.islice(page.iter_rows(values_only=True), HEADER_SEARCH))
        headers[title] = max(top, key=lambda row: columns.matches(row[1]), default=(0, ()))
    complete = [title for title in pages if columns.matches(headers[title][1]) >= COMPLETE]
    if len(complete) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, complete))} all hold a table; give --sheet"
        )
    title = max(pages, key=lambda name: columns.matches(headers[name][1]))
    source, (at, header) = f"{path}, sheet {title!r}", headers[title]
    positions = columns.locate(header, source)
    rows = list(pages[title].iter_rows(min_row=at + 2, max_col=len(header), values_only=True))
    table = pa.table({name: _column([row[k] for row in rows]) for name, k in positions.items()})
    return Sheet(table, source, np.arange(len(rows)) + at + 2, "row", options.decimal)


class Workbook(TableFormat):
    def recognises(self, path: Path, head: bytes) -> bool:
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                f"{path}: old or encrypted Excel files are not read; save it as xlsx or CSV"
            )
        return head.startswith(b"PK\x03\x04")

    def read_sheet(self, path: Path, columns: Columns, options: ReadOptions) -> Sheet:
        import openpyxl  # slow to import, and most files are not workbooks

        try:
            with zipfile.ZipFile(path) as archive:
                limits.FILE_BYTES.check(
                    sum(item.file_size for item in archive.infolist()),
                    f"{path}: bytes once unpacked",
                )
            with path.open("rb") as stream, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
                return _read(path, {page.title: page for page in book.worksheets}, columns, options)
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
            raise InputError(f"{path}: is not an xlsx workbook ({error})") from None
