"""The user's own Python modules, carried as bytes so that workers need no shared disk."""

import ast
import atexit
import contextlib
import hashlib
import importlib
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rmdp_dist.errors import InputError

_IMPORT_KEYS = ("kind", "env", "module", "problem", "policy")
_MOST_BYTES = 100 * 2**20
_unpacked: dict[str, Path] = {}


def _named_modules(data: object, key: str = "") -> Iterator[str]:
    if isinstance(data, Mapping):
        for name, value in data.items():
            yield from _named_modules(value, str(name).rpartition(".")[2])
    elif isinstance(data, list):
        for value in data:
            yield from _named_modules(value, key)
    elif key in _IMPORT_KEYS and (match := re.match(r"(\w+)[\w.]*:", str(data))):
        yield match[1]


def _imported_by(source: bytes) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):  # importing it will say so
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _files_of(folder: Path, name: str) -> list[Path]:
    if (folder / f"{name}.py").is_file():
        return [folder / f"{name}.py"]
    if name == "rmdp_dist" or not any((folder / name).glob("*.py")):
        return []
    return [
        path
        for path in (folder / name).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]


@dataclass(frozen=True)
class Modules:
    origin: str = ""
    files: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def named_in(cls, data: object, folder: Path) -> "Modules":
        """Collect what the spec names and what that imports, from its folder or the current one."""
        wanted = list(_named_modules(data))
        origin = next(
            (x for x in (folder, Path.cwd()) if any(_files_of(x, name) for name in wanted)), folder
        )
        files: dict[str, bytes] = {}
        seen, size = set(), 0
        while wanted:
            if (name := wanted.pop()) not in seen:
                seen.add(name)
                for path in _files_of(origin, name):
                    if (size := size + path.stat().st_size) > _MOST_BYTES:
                        raise InputError(
                            f"{origin / name}: over 100 MB of modules; install "
                            "them as a package instead"
                        )
                    files[path.relative_to(origin).as_posix()] = source = path.read_bytes()
                    wanted += _imported_by(source) if path.suffix == ".py" else []
        return cls(str(origin), files)

    @classmethod
    def read(cls, folder: Path, origin: str) -> "Modules":
        paths = (
            path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
        )
        return cls(
            origin, {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        )

    def write(self, folder: Path) -> None:
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)

    def install(self) -> None:
        """Make them importable: from their own folder if it has the same files, or from a copy."""
        if not self.files:
            return
        folder = Path(self.origin)
        if not all(
            (folder / name).is_file() and (folder / name).read_bytes() == data
            for name, data in self.files.items()
        ):
            digest = hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()
            if digest not in _unpacked:
                _unpacked[digest] = Path(tempfile.mkdtemp(prefix="rmdp-modules-"))
                atexit.register(shutil.rmtree, _unpacked[digest], ignore_errors=True)
                self.write(_unpacked[digest])
            folder = _unpacked[digest]
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
