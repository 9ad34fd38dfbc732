"""Reading what changed in a folder that is being written, in an order that is safe to copy."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from rmdp_dist.files import replacing
from rmdp_dist.tracking.folder import MANIFEST

File = tuple[str, bytes]  # a path with forward slashes, and the content

# Each promises what follows it here and all other files. So they are read first, and copied last.
_PROMISES = (MANIFEST, "checkpoint.npz", "checkpoint-previous.npz")


class Changes:
    """Each pass yields the files that are new or changed since the one before."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._seen: dict[str, tuple[int, int, int]] = {}

    def __iter__(self) -> Iterator[File]:
        return self._walk("")

    def _read(self, name: str) -> list[tuple[File, tuple[int, int, int]]]:
        with contextlib.suppress(FileNotFoundError):
            status = (path := self._folder / name).stat()
            if (stamp := (status.st_ino, status.st_mtime_ns, status.st_size)) != self._seen.get(
                name
            ):
                return [((name, path.read_bytes()), stamp)]
        return []

    def _hand_over(self, found: list[tuple[File, tuple[int, int, int]]]) -> Iterator[File]:
        for file, stamp in found:
            yield file
            self._seen[file[0]] = stamp  # only once the caller has taken it

    def _walk(self, prefix: str) -> Iterator[File]:
        promises = [found for name in _PROMISES for found in self._read(prefix + name)]
        with contextlib.suppress(FileNotFoundError):
            for entry in sorted(os.scandir(self._folder / prefix), key=lambda entry: entry.name):
                if entry.name.startswith((".", "__pycache__")) or entry.name in _PROMISES:
                    continue
                if entry.is_dir():
                    yield from self._walk(f"{prefix}{entry.name}/")
                else:
                    yield from self._hand_over(self._read(prefix + entry.name))
        yield from self._hand_over(promises[::-1])


def write_files(folder: Path, files: Iterable[File]) -> None:
    for name, data in files:
        if ".." not in (parts := Path(name).parts) and not Path(name).is_absolute():
            with replacing(folder.joinpath(*parts)) as partial:
                partial.write_bytes(data)
