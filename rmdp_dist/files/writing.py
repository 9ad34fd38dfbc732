"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import csv
import os
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from rmdp_dist.errors import RmdpError

if TYPE_CHECKING:
    import pyarrow as pa

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


@contextlib.contextmanager
def replacing(path: Path, keep_as: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path that becomes ``path`` once it is whole, moving any old one aside."""
    partial = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if keep_as is not None and path.exists():
            os.replace(path, keep_as)
        os.replace(partial, path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise RmdpError(f"cannot write {path}: {cause}; earlier files are unharmed") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def as_text_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def from_text_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_table(path: Path, table: "pa.Table") -> None:
    """Write CSV or Arrow if the name ends that way, and otherwise Parquet."""
    with replacing(path) as partial:
        if path.suffix.lower() == ".csv":
            with partial.open("w", newline="", encoding="utf-8") as stream:
                writer = csv.writer(stream)
                writer.writerow(map(as_text_cell, table.column_names))
                for batch in table.to_batches(65536):
                    columns = (map(as_text_cell, column.to_pylist()) for column in batch.columns)
                    writer.writerows(zip(*columns, strict=True))
        elif path.suffix.lower() in (".arrow", ".arr", ".feather"):
            from pyarrow import feather

            feather.write_feather(table, partial)
        else:
            from pyarrow import parquet

            parquet.write_table(table, partial)
