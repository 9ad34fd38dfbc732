"""Opening a user's file: compression, encoding and size."""

import codecs
import gzip
import io
import warnings
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from rmdp_dist import limits
from rmdp_dist.errors import InputError, RmdpWarning

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class _Unzipped(io.RawIOBase):
    """Counts what comes out, since a small archive can hold an enormous file."""

    def __init__(self, path: Path, limit: limits.Limit) -> None:
        self._stream, self._path, self._limit = gzip.GzipFile(path), path, limit

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        try:
            count = self._stream.readinto(buffer)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{self._path}: the gzip data is damaged ({error})") from None
        self._limit.check(self._stream.tell(), f"{self._path}: bytes once unpacked")
        return count

    def close(self) -> None:
        self._stream.close()
        super().close()


def open_bytes(path: Path, limit: limits.Limit = limits.FILE_BYTES) -> io.BufferedReader:
    """Open a file, unpacking it if it is gzip data."""
    try:
        limit.check(path.stat().st_size, f"{path}: bytes")
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
    if stream.peek(2)[:2] != b"\x1f\x8b":
        return stream
    stream.close()
    return io.BufferedReader(_Unzipped(path, limit))


def detect_encoding(head: bytes, chosen: str | None = None) -> str:
    """Name the encoding that a file's first bytes mark; UTF-8 if they mark none."""
    if chosen:
        try:
            b"a".decode(chosen, "ignore")
        except LookupError:
            raise InputError(f"unknown encoding {chosen!r}") from None
        return chosen
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if 4 * max(even, odd) > len(head[:400]) > 0:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def assume_code_page(path: Path, advice: str) -> str:
    """Bytes cannot tell one code page from another, so say which one is assumed."""
    warnings.warn(
        f"{path} is not UTF-8; reading it as Windows-1252. {advice}", RmdpWarning, stacklevel=2
    )
    return "cp1252"


def read_text(path: Path, limit: limits.Limit = limits.FILE_BYTES) -> str:
    with open_bytes(path, limit) as stream:
        data = stream.read()
    try:
        text = data.decode(detect_encoding(data[:400]))
    except UnicodeError:
        text = data.decode(
            assume_code_page(path, "If names look wrong, save it as UTF-8."), "replace"
        )
    return text.lstrip("\ufeff").rstrip("\x1a")
