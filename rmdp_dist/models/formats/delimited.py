"""Reading CSV and its relatives."""

import contextlib
import csv
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from rmdp_dist import limits
from rmdp_dist.errors import InputError
from rmdp_dist.files.text import assume_code_page, detect_encoding, open_bytes
from rmdp_dist.models.formats.base import TableFormat
from rmdp_dist.models.header import HEADER_SEARCH, Columns, ReadOptions
from rmdp_dist.models.sheet import TEXT_COLUMNS, Sheet

_HEAD = 1 << 18  # bytes
_SEPARATORS = ",;\t|"
_IGNORED = re.compile(r"[\s,;|\x1a\"]*|\s*#.*")


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _likeness(columns: Columns, cells: list[str]) -> tuple[bool, int]:
    """A matrix's header may have no name that we know, but it has several cells."""
    return len(cells) > 1, columns.matches(cells)


class _NotPlainError(Exception):
    """A number needs the whole table to be understood, so all must be kept as text."""


def _compact(name: str, cells: pa.Array) -> pa.Array:
    """Turn a batch's plain numbers into numbers, which take a fraction of their text's memory."""
    try:
        if name not in TEXT_COLUMNS:
            return pc.cast(cells, pa.float64())
        whole = pc.cast(cells, pa.int32())
    except pa.ArrowInvalid:
        if name not in TEXT_COLUMNS:
            raise _NotPlainError from None
        return cells
    return whole if pc.cast(whole, pa.string()).equals(cells) else cells


def _joined(chunks: list[pa.Array]) -> pa.ChunkedArray:
    if len({chunk.type for chunk in chunks}) != 1:
        return pa.chunked_array([pc.cast(chunk, pa.string()) for chunk in chunks], pa.string())
    return pa.chunked_array(chunks)


def _read(path: Path, head: bytes, encoding: str, columns: Columns, options: ReadOptions) -> Sheet:
    if len(head) == _HEAD and options.decimal != ",":
        with contextlib.suppress(_NotPlainError):
            return _parsed(path, head, encoding, columns, options, compact=True)
    return _parsed(path, head, encoding, columns, options, compact=False)


def _parsed(
    path: Path, head: bytes, encoding: str, columns: Columns, options: ReadOptions, compact: bool
) -> Sheet:
    lines = re.split(r"\r\n|\r|\n", head.decode(encoding, "replace"), maxsplit=2 * HEADER_SEARCH)
    candidates = [
        (at, mark) for at in range(min(len(lines), HEADER_SEARCH)) for mark in _SEPARATORS
    ]
    at, separator = max(
        candidates, key=lambda found: _likeness(columns, _split(lines[found[0]], found[1]))
    )
    header = _split(lines[at], separator)
    positions = columns.locate(header, str(path))
    body = [line for line in lines[at + 1 : at + 20] if not _IGNORED.fullmatch(line)]
    if not body and len(lines) < at + 20:
        raise InputError(f"{path}: the table has no rows")
    # Either the header or the rows may end with a separator that the other lacks.
    first = _split(body[0], separator) if body else header
    shorter, longer = sorted([header, first], key=len)
    width = len(header) if "".join(longer[len(shorter) :]).strip() else len(first)

    skipped: list[int] = []
    broken: list[arrow_csv.InvalidRow] = []

    def on_wrong_width(row: arrow_csv.InvalidRow) -> str:
        if _IGNORED.fullmatch(row.text):
            skipped.append(row.number)
            return "skip"
        broken.append(row)
        return "error"

    wanted = {str(position): pa.string() for position in positions.values()}
    chunks, count = {name: list[pa.Array]() for name in positions}, 0
    with open_bytes(path) as stream:
        try:
            for batch in arrow_csv.open_csv(
                stream,
                arrow_csv.ReadOptions(
                    skip_rows=at + 1,
                    column_names=[str(k) for k in range(width)],
                    encoding=encoding,
                    use_threads=False,
                    block_size=1 << 20,
                ),
                arrow_csv.ParseOptions(
                    delimiter=separator,
                    ignore_empty_lines=False,
                    newlines_in_values=True,
                    invalid_row_handler=on_wrong_width,
                ),
                arrow_csv.ConvertOptions(column_types=wanted, include_columns=list(wanted)),
            ):
                for name, cells in zip(positions, batch.columns, strict=True):
                    chunks[name].append(
                        _compact(name, cells) if compact and separator != ";" else cells
                    )
                count += batch.num_rows
                limits.TRANSITIONS.check(count, f"{path}: rows")
        except pa.ArrowInvalid:
            if not broken:
                raise
            raise InputError(
                f"{path}, line {broken[0].number}: "
                f"{broken[0].actual_columns} fields where the header "
                f"has {width}, in {broken[0].text!r:.80}"
            ) from None
    numbers = (
        np.delete(np.arange(count + len(skipped), dtype=np.int32), np.array(skipped, int) - at - 2)
        + at
        + 2
    )
    table = pa.table({name: _joined(own) for name, own in chunks.items()})
    return Sheet(
        table, str(path), numbers, "line", options.decimal, comma_possible=separator == ";"
    )


class Delimited(TableFormat):
    def recognises(self, path: Path, head: bytes) -> bool:
        return True

    def read_sheet(self, path: Path, columns: Columns, options: ReadOptions) -> Sheet:
        with open_bytes(path) as stream:
            head = stream.read(_HEAD)
        encoding = detect_encoding(head, options.encoding)
        try:
            try:
                return _read(path, head, encoding, columns, options)
            except (pa.ArrowInvalid, UnicodeError) as error:
                if (
                    options.encoding
                    or encoding != "utf-8"
                    or "utf8" not in str(error).lower().replace("-", "")
                ):
                    raise
            encoding = assume_code_page(path, "If labels look wrong, give --encoding.")
            return _read(path, head, encoding, columns, options)
        except (pa.ArrowInvalid, UnicodeError) as error:
            raise InputError(
                f"{path}: cannot be read as {encoding} text: {error!s:.200}; see --encoding"
            ) from None
