"""The user's own Python modules, carried as bytes so that workers need no shared disk."""

import atexit
import contextlib
import hashlib
import importlib
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import psutil

from rmdp_dist.spec import live
from rmdp_dist.spec.discovery import Discovery

_lock = threading.RLock()
_unpacked: dict[str, Path] = {}
_imported_as: dict[str, str] = {}  # for each top-level module, the digest of what it came with
_added_to_path: list[str] = []


def _leave_the_path() -> None:
    while _added_to_path:
        with contextlib.suppress(ValueError):
            sys.path.remove(_added_to_path.pop())


@dataclass(frozen=True)
class Modules:
    """``origin`` lists the folders that ``files`` came from, and ``objects`` has live pickles."""

    origin: str = ""
    files: dict[str, bytes] = field(default_factory=dict)
    objects: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def named_in(cls, data: object, folder: Path) -> "Modules":
        """Collect what the spec names and what that imports, looking first in ``folder``."""
        with _lock:
            _leave_the_path()  # another spec's modules are not this one's
            found = Discovery(data, folder)
        origin = os.pathsep.join(map(str, found.origins or [folder]))
        return cls(origin, found.files, live.pickles_of(found.objects))

    @classmethod
    def read(cls, folder: Path, origin: str, objects: list[str]) -> "Modules":
        paths = (
            path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
        )
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        return cls(origin, files, live.pickles_of(objects))

    def write(self, folder: Path) -> None:
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)

    @cached_property
    def _digest(self) -> str:
        parts = [(name, hashlib.sha256(data).digest()) for name, data in sorted(self.files.items())]
        return hashlib.sha256(repr((self.origin, parts)).encode()).hexdigest()

    def _in_place(self, folders: list[Path]) -> list[Path] | None:
        """Return each file's path if the folders have them all, unchanged."""
        found = []
        for name, data in self.files.items():
            path = next((x / name for x in folders if (x / name).is_file()), None)
            if path is None or path.read_bytes() != data:
                return None
            found.append(path)
        return found

    def _copy(self) -> Path:
        if self._digest not in _unpacked:
            _unpacked[self._digest] = Path(tempfile.mkdtemp(prefix="rmdp-modules-"))
            atexit.register(shutil.rmtree, _unpacked[self._digest], ignore_errors=True)
            self.write(_unpacked[self._digest])
        return _unpacked[self._digest]

    def _is_current(self, name: str, paths: list[Path]) -> bool:
        """Whether the module that is imported under this name is the one in these files."""
        if name in _imported_as:
            return _imported_as[name] == self._digest
        module, began = sys.modules[name], psutil.Process().create_time()
        places = [getattr(module, "__file__", None), *getattr(module, "__path__", [])]
        ours = any(path.is_relative_to(x) for x in places if x for path in paths)
        return ours and all(path.stat().st_mtime < began for path in paths)

    def install(self, enter: bool = False) -> None:
        """Make them importable as they are here, in place of any other module of the same name.

        They come from their own folders if those have the same files, and otherwise from a copy.
        A worker may ``enter`` that copy, so that a relative path finds its data file.
        """
        with _lock:
            folders = [Path(name) for name in self.origin.split(os.pathsep)]
            if (paths := self._in_place(folders)) is None:
                folders = [self._copy()]
                paths = [folders[0] / name for name in self.files]
                if enter:
                    os.chdir(folders[0])
            names = {x.split("/")[0].removesuffix(".py") for x in self.files if x.endswith(".py")}
            if not all(self._is_current(name, paths) for name in names if name in sys.modules):
                for name in [x for x in sys.modules if x.partition(".")[0] in names]:
                    del sys.modules[name]
                sys.modules.pop(live.MODULE, None)
            if any(_imported_as.get(name) != self._digest for name in names):
                _drop_doubtful_bytecode(paths)
            _imported_as.update(dict.fromkeys(names, self._digest))
            if self.files:
                _leave_the_path()
                _added_to_path.extend(map(str, folders))
                sys.path[:0] = _added_to_path
                importlib.invalidate_caches()
            live.publish(self.objects)


def _drop_doubtful_bytecode(paths: list[Path]) -> None:
    """Python trusts bytecode whose source has the same size and second, as a quick edit may."""
    for path in paths:
        with contextlib.suppress(OSError):
            cached = Path(importlib.util.cache_from_source(str(path)))
            if path.suffix == ".py" and cached.stat().st_mtime < path.stat().st_mtime + 2:
                cached.unlink()
