"""Where compiled functions are kept between processes.

Numba watches only a function's own file, although its callees and constants are baked in, and it
numbers its files through a shared index, so that workers compiling at once can swap their entries.
Here an entry is one file, named by a digest of everything that it depends on.
"""

import contextlib
import hashlib
import os
import pickle
from pathlib import Path

import numba

from rmdp_dist.compiled.dependencies import Function, dependencies
from rmdp_dist.compiled.internals import serialised
from rmdp_dist.errors import RmdpError
from rmdp_dist.files import replacing


class EntryFiles:
    """Takes the place of Numba's ``IndexDataCacheFile``."""

    def __init__(self, folder: str, function: Function) -> None:
        self._folder, self._function = Path(folder), function
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _path(self, key: object) -> Path:
        parts = key, dependencies(self._function, repr(key)), numba.__version__
        digest = hashlib.sha256(repr(parts).encode())
        return self._folder / f"{self._name}.{digest.hexdigest()[:24]}.nbc"

    def load(self, key: object) -> object:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError):
            return None

    def save(self, key: object, data: object) -> None:
        with contextlib.suppress(RmdpError, OSError), replacing(self._path(key)) as partial:
            partial.write_bytes(serialised(data))

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            os.unlink(path)
