"""Parquet and Arrow files."""

from abc import abstractmethod
from pathlib import Path

import pyarrow as pa

from rmdp_dist import limits
from rmdp_dist.errors import InputError
from rmdp_dist.files.text import open_bytes
from rmdp_dist.models.formats.base import TableFormat
from rmdp_dist.models.header import Columns, ReadOptions
from rmdp_dist.models.sheet import Sheet, sheet_of


class _Columnar(TableFormat):
    @abstractmethod
    def _table(self, path: Path, data: pa.NativeFile) -> pa.Table: ...

    def read_sheet(self, path: Path, columns: Columns, options: ReadOptions) -> Sheet:
        with path.open("rb") as plain:
            zipped = not self.recognises(path, plain.read(8))
        try:
            with open_bytes(path) as stream:
                data = pa.BufferReader(stream.read()) if zipped else pa.OSFile(str(path))
            table = self._table(path, data)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path}: the file is damaged ({error!s:.200})") from None
        return sheet_of(table, str(path), columns, options)


class Parquet(_Columnar):
    def recognises(self, path: Path, head: bytes) -> bool:
        return head.startswith(b"PAR1")

    def _table(self, path: Path, data: pa.NativeFile) -> pa.Table:
        from pyarrow import parquet

        file = parquet.ParquetFile(data)
        limits.TRANSITIONS.check(file.metadata.num_rows, f"{path}: rows")
        return pa.Table.from_batches(file.iter_batches(use_threads=False), file.schema_arrow)


class Arrow(_Columnar):
    def recognises(self, path: Path, head: bytes) -> bool:
        return head.startswith((b"ARROW1", b"\xff\xff\xff\xff"))

    def _table(self, path: Path, data: pa.NativeFile) -> pa.Table:
        whole = data.read_at(6, 0) == b"ARROW1"
        return (pa.ipc.open_file if whole else pa.ipc.open_stream)(data).read_all()
