"""Finding the user's modules that a spec needs, and the data files that they name."""

import ast
import contextlib
import re
import sys
from collections.abc import Iterator, Mapping
from importlib.machinery import PathFinder
from pathlib import Path

from rmdp_dist.errors import InputError, is_installed
from rmdp_dist.spec import live

_MOST_BYTES = 100 * 2**20


def _texts(data: object, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield each text in a spec, with its last key; ``arguments`` stands for all beneath it."""
    if isinstance(data, Mapping):
        for name, value in data.items():
            inside = key == "arguments" or "arguments" in str(name).split(".")
            yield from _texts(value, "arguments" if inside else str(name).rpartition(".")[2])
    elif isinstance(data, list):
        for value in data:
            yield from _texts(value, key)
    elif isinstance(data, str):
        yield key, data


def _mentions(source: bytes) -> tuple[list[str], list[str]]:
    """Return the modules that a file imports, and its short texts as patterns of file names."""
    modules, texts = [], []
    with contextlib.suppress(SyntaxError, ValueError):  # importing it will say so
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                modules += [alias.name.partition(".")[0] for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                modules.append(node.module.partition(".")[0])
            elif isinstance(node, ast.JoinedStr):
                texts.append(
                    "".join(
                        str(x.value) if isinstance(x, ast.Constant) else "*" for x in node.values
                    )
                )
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.append(node.value)
    return modules, [
        re.sub(r"\*+|\{\w*\}|%\d*[ds]", "*", text) for text in texts if len(text) < 200
    ]


def _beneath(path: Path) -> list[Path]:
    """List a file, or a folder's files without hidden ones, caches and run folders."""
    if path.name.startswith(".") or path.name == "__pycache__":
        return []
    if not path.is_dir():
        return [path] if path.is_file() else []
    if all((path / name).is_file() for name in ("run.json", "spec.yaml")):
        return []
    inside = (x for x in sorted(path.iterdir()) if not (x.is_symlink() and x.is_dir()))
    return [file for child in inside for file in _beneath(child)]


def _files_of(folder: Path, name: str) -> list[Path]:
    if (folder / f"{name}.py").is_file():
        return [folder / f"{name}.py"]
    package = name != "rmdp_dist" and any((folder / name).glob("*.py"))
    return _beneath(folder / name) if package else []


def _data_named(folder: Path, text: str) -> list[Path]:
    """Return what a text names beside a module. A folder of run folders is not data."""
    text = text.lstrip("*").lstrip("/") if text.startswith("*/") else text.lstrip("/")
    if not re.search(r"\w\w", text) or ".." in Path(text).parts or not text.isprintable():
        return []
    try:
        named = [*folder.glob(text), *(folder.glob(f"{text}.py") if text.isidentifier() else [])]
    except (ValueError, OSError, NotImplementedError):
        return []
    return [
        file
        for path in named
        if not any(path.glob("*/run.json")) and not (path / "pyvenv.cfg").exists()
        for file in _beneath(path)
    ]


def _on_the_path(name: str) -> Path | None:
    found = None if name in sys.stdlib_module_names else PathFinder.find_spec(name)
    if found is None or not found.origin or is_installed(found.origin):
        return None
    return Path(found.origin).parents[bool(found.submodule_search_locations)]


def _registration(name: str) -> str | None:
    """An id that this program registered is unknown to a worker, so its entry travels too."""
    registry = getattr(sys.modules.get("gymnasium"), "registry", {})
    ids = sorted(
        (x for x in registry if name in (x, x.rpartition("-v")[0])), key=lambda x: (len(x), x)
    )
    if not ids or str(registry[ids[-1]].entry_point).startswith("gymnasium."):
        return None
    return live.keep(registry[ids[-1]], ids[-1], "problem.env")


class Discovery:
    """``files`` maps each path, relative to the one of ``origins`` that has it, to its content."""

    def __init__(self, data: object, folder: Path) -> None:
        self.origins: list[Path] = []
        self.files: dict[str, bytes] = {}
        self.objects: list[str] = []
        self._places, self._wanted, self._size = [folder, Path.cwd()], list[str](), 0
        for key, text in _texts(data):
            if key in live.IMPORT_KEYS:
                self._want(key, text)
        seen = set[str]()
        while self._wanted:
            if (name := self._wanted.pop(0)) not in seen:
                seen.add(name)
                self._add_module(name)
        for key, text in _texts(data):
            if key == "arguments" and self.origins and not Path(text).is_absolute():
                self._add(self.origins[0], _data_named(self.origins[0], text))

    def _want(self, key: str, text: str) -> None:
        name = text.partition(":")[2] if text.startswith(f"{live.MODULE}:") else None
        if key == "env" and ":" not in text and (name := _registration(text)):
            registry = sys.modules["gymnasium"].registry
            for entry in (x.entry_point for x in registry.values() if x.id.startswith(text)):
                self._want("module", entry if isinstance(entry, str) else "")
        if name:
            self.objects.append(name)
            self._wanted += sorted(live.modules_needed(name))
        elif match := re.match(r"(\w+)[\w.]*:", text):
            self._wanted.append(match[1])

    def _add_module(self, name: str) -> None:
        nearby = (x for x in [*self.origins, *self._places] if _files_of(x, name))
        if (origin := next(nearby, None)) is None:
            # One that lies elsewhere on Python's path and is large counts as installed.
            origin = _on_the_path(name)
            if (
                origin is None
                or sum(x.stat().st_size for x in _files_of(origin, name)) > _MOST_BYTES / 10
            ):
                return
        self._add(origin, _files_of(origin, name))

    def _add(self, origin: Path, paths: list[Path]) -> None:
        for path in paths:
            if (name := path.relative_to(origin).as_posix()) in self.files:
                continue
            self._size += path.stat().st_size
            if self._size > _MOST_BYTES:
                raise InputError(
                    f"{path}: over 100 MB of modules and their data; install them as a package "
                    "instead"
                )
            self.files[name] = path.read_bytes()
            self.origins += [origin] * (origin not in self.origins)
            if path.suffix == ".py":
                modules, texts = _mentions(self.files[name])
                self._wanted += modules
                for text in texts if path.parent == origin else []:  # a package travels whole
                    self._add(origin, _data_named(origin, text))
