"""Classes and functions that exist only in the running program: a script's, a notebook's, a lambda.

They travel to the workers by value. A run folder holds no pickle, so it cannot keep them.
"""

import hashlib
import io
import os
import pickle
import re
import sys
import warnings
from collections.abc import Iterable, Mapping
from types import ModuleType

import cloudpickle
import numpy as np

from rmdp_dist.errors import InputError, RmdpWarning

MODULE = "live_objects"
IMPORT_KEYS = ("kind", "env", "module", "problem", "policy", "source")

_pickles: dict[str, bytes] = {}
_needs: dict[str, set[str]] = {}


class _Pickler(cloudpickle.Pickler):
    """Notes the modules that the object refers to, which must travel with it."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, item: object) -> object:
        home = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", None)
        if isinstance(home, str):
            self.modules.add(home.partition(".")[0])
        reduced = super().reducer_override(item)
        if isinstance(item, type) and isinstance(reduced, tuple) and len(reduced) == 6:
            # Cloudpickle tags a class so that loading it overwrites the original's methods, whose
            # globals would then be frozen. Without the tag, loading gives a copy.
            build, (*described, _, extra), *rest = reduced
            return build, (*described, None, extra), *rest
        return reduced


def keep(item: object, label: str, place: str) -> str:
    """Pickle an object as it is now; return the name under which `publish` offers it."""
    pickler = _Pickler(buffer := io.BytesIO())
    try:
        pickler.dump(item)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"{place}: cannot be sent to the samplers ({error}); put it in a module"
        ) from None
    digest = hashlib.sha256(buffer.getvalue()).hexdigest()[:8]
    name = f"{re.sub(r'[^0-9A-Za-z_]', '', label) or 'object'}_{digest}"
    _pickles[name], _needs[name] = buffer.getvalue(), pickler.modules - {"__main__"}
    return name


def _import_path(item: object, place: str) -> str:
    home, name = getattr(item, "__module__", ""), getattr(item, "__name__", type(item).__name__)
    module = sys.modules.get(home)
    if home != "__main__" and hasattr(module, "__file__") and getattr(module, name, None) is item:
        return f"{home}:{name}"
    return f"{MODULE}:{keep(item, name, place)}"


def as_plain_data(value: object, place: str = "") -> object:
    """Replace each class or function in a spec with a path that imports it, and NumPy's values."""
    imports = place.rpartition(".")[2] in IMPORT_KEYS and ".arguments" not in place
    if imports and isinstance(value, str) and value.startswith("__main__:"):
        if not hasattr(sys.modules["__main__"], name := value.partition(":")[2]):
            raise InputError(f"{place}: the running program has no {name!r}")
        value = getattr(sys.modules["__main__"], name)
    if isinstance(value, np.generic) or (
        isinstance(value, np.ndarray) and ".arguments" not in place
    ):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: as_plain_data(x, f"{place}.{key}".lstrip(".")) for key, x in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_plain_data(item, place) for item in value]
    if isinstance(value, str | int | float | None | os.PathLike):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    if imports and (callable(value) or place.endswith("source")):
        return _import_path(value, place)
    advice = "; give env a class or a function that builds the simulator" * ("problem" in place)
    raise InputError(f"{place}: a spec cannot hold a {type(value).__name__}{advice}")


def modules_needed(name: str) -> set[str]:
    return _needs.get(name, set())


def pickles_of(names: Iterable[str]) -> dict[str, bytes]:
    """Return those that this program has. One that it lacks may be in its script, by name."""
    found = {}
    for name in names:
        label = name.rpartition("_")[0]
        if name not in _pickles and callable(
            again := getattr(sys.modules["__main__"], label, None)
        ):
            warnings.warn(
                f"the run folder does not keep {label}, so this program's is used",
                RmdpWarning,
                stacklevel=2,
            )
            _pickles[name] = _pickles[keep(again, label, label)]
        if name in _pickles:
            found[name] = _pickles[name]
    return found


def _missing(name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    raise InputError(
        f"{name.rpartition('_')[0]} existed only in the program that started this run, so the "
        "run cannot go on from its folder alone; call rmdp_dist from that program"
    )


def publish(pickles: Mapping[str, bytes]) -> None:
    """Make the objects importable from `MODULE`, and register those that are Gymnasium ids."""
    module = sys.modules.setdefault(MODULE, ModuleType(MODULE))
    vars(module)["__getattr__"] = _missing
    for name, data in pickles.items():
        if name not in vars(module):
            setattr(module, name, item := pickle.loads(data))
            if type(item).__name__ == "EnvSpec":
                import gymnasium

                gymnasium.registry[item.id] = item
