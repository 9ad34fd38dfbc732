"""A spec as the user gave it: finding it, applying overrides, and saying where a mistake is."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from rmdp_dist import limits
from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.files.text import read_text
from rmdp_dist.settings import Data, SettingError, validated
from rmdp_dist.settings.credentials import kept_apart
from rmdp_dist.spec.live import as_plain_data
from rmdp_dist.spec.overrides import Overrides, overlay, parse_overrides
from rmdp_dist.spec.run_spec import RunSpec, resolve
from rmdp_dist.spec.sections import Outline
from rmdp_dist.spec.yaml_text import Lines, load_yaml

SpecSource = str | os.PathLike[str] | Mapping[str, object]
ONLY_ARM = "default"
_WHOLE_EXPERIMENT = ("name", "arms", "sweep", "tracking", "storage")


_PATHS = (
    ".problem.path",
    ".sweep.storage",
    ".method.start_from",
    ".policy.file",
    ".policy.normaliser",
)


_STORES = (".tracking.uri", ".storage", ".sweep.storage")


def _plain(values: Mapping[str, object]) -> Data:
    return {key: as_plain_data(value, str(key)) for key, value in values.items()}


def bundled_pipelines() -> dict[str, Path]:
    """Return the specs that come with the package, by name."""
    package = Path(__file__).parents[1]
    folder = (
        package / "pipelines" if (package / "pipelines").is_dir() else package.parent / "pipelines"
    )
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _find(name: str) -> Path:
    path, bundled = Path(name).expanduser(), bundled_pipelines()
    if name in bundled and not path.is_file():
        return bundled[name]
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(f"{name}: no such file or bundled pipeline; {suggestion(name, bundled)}")
    return path


def _anchored(values: Mapping[str, object], folder: Path, key: str = "") -> Data:
    """Make every path absolute, in arms and in a sweep's choices too, and drop stores' secrets."""
    return {name: _anchored_value(item, folder, f"{key}.{name}") for name, item in values.items()}


def _anchored_value(values: object, folder: Path, key: str) -> object:
    if isinstance(values, Mapping):
        return _anchored(values, folder, key)
    if isinstance(values, list):
        return [_anchored_value(item, folder, key) for item in values]
    if isinstance(values, str) and key in _STORES:
        values = kept_apart(values)
    if isinstance(values, str | Path) and (key.endswith(_PATHS) or key == ".storage"):
        return (
            values if "://" in str(values) else str((folder / Path(values).expanduser()).resolve())
        )
    if (
        isinstance(values, str)
        and key.endswith(".tracking.uri")
        and values.startswith("sqlite:///")
    ):
        return f"sqlite:///{folder / values.removeprefix('sqlite:///')}"
    return values


@dataclass
class Spec:
    data: Data
    folder: Path  # where its modules are looked for
    source: str = "the spec"
    lines: Lines = field(default_factory=dict)
    overrides: Data = field(default_factory=dict)

    @classmethod
    def load(
        cls, source: SpecSource, overrides: Overrides = None, folder: Path | None = None
    ) -> "Spec":
        """Read a file, a bundled pipeline or a mapping, and lay the overrides over it.

        A mapping's paths are relative to ``folder``, or else to the current one.
        """
        if isinstance(source, Mapping):
            spec = cls(_plain(source), folder or Path.cwd())
        else:
            path = _find(str(source))
            data, lines = load_yaml(read_text(path, limits.SPEC_BYTES), str(source))
            if not isinstance(data, dict):
                raise InputError(f"{source}: a spec is a mapping with at least the key problem")
            spec = cls(
                {"name": path.stem, **_plain(data)}, path.resolve().parent, str(source), lines
            )
        spec.overrides = _anchored(_plain(parse_overrides(overrides)), Path.cwd())
        spec.data = overlay(_anchored(spec.data, spec.folder), spec.overrides)
        return spec

    @cached_property
    def outline(self) -> Outline:
        with self.explaining():
            return validated(Outline, self.data)

    @property
    def arms(self) -> dict[str, Data]:
        """Each arm's own values; a spec without arms has one, named ``default``."""
        return {
            name: values or {} for name, values in (self.outline.arms or {ONLY_ARM: {}}).items()
        }

    def variant(self, *layers: Mapping[str, object]) -> Data:
        """Return the data of a plain spec: this one under an arm's or a trial's values."""
        data = {key: value for key, value in self.data.items() if key not in ("arms", "sweep")}
        for values in layers:
            if whole := [key for key in values if str(key).split(".")[0] in _WHOLE_EXPERIMENT]:
                raise SettingError(
                    (whole[0],), "applies to the whole experiment, so it cannot vary"
                )
            data = overlay(data, values)
        return data

    def resolve_arm(self, arm: str) -> RunSpec:
        """Return an arm with every default filled in."""
        for key in self.overrides.keys() & self.arms[arm].keys():
            warnings.warn(f"the arm {arm!r} keeps its own {key}", RmdpWarning, stacklevel=2)
        with self.explaining(arm):
            return resolve(self.variant(self.arms[arm]))

    @contextlib.contextmanager
    def explaining(self, arm: str | None = None) -> Iterator[None]:
        """Put the file and line, or the override, before the message of a wrong setting."""
        try:
            yield
        except SettingError as error:
            raise InputError(f"{self._place(error.path, arm)}: {error}") from None

    def _place(self, path: tuple[str, ...], arm: str | None) -> str:
        dotted = ".".join(path)
        lines = {".".join(key): line for key, line in self.lines.items()}
        for prefix in (f"arms.{arm}.", "sweep.space."):
            if prefix + dotted in lines and (arm or prefix.startswith("sweep")):
                return f"{self.source}, line {lines[prefix + dotted]}"
        if any(
            f"{dotted}.".startswith(f"{key}.") or key.startswith(f"{dotted}.")
            for key in self.overrides
        ):
            return "override"
        known = [".".join(path[:size]) for size in range(len(path), 0, -1)]
        line = next((lines[key] for key in known if key in lines), None)
        return f"{self.source}, line {line}" if line else self.source
