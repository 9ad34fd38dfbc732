"""Arrays named P and R (or C, for costs) in a NumPy ``.npz`` or a MATLAB ``.mat`` file.

MDPtoolbox keeps P as (S, S, A) in MATLAB, or as a cell for each action, and as (A, S, S) in Python.
Where the shape fits several layouts, the one whose rows sum to 1 is taken.
"""

import zipfile
from abc import abstractmethod
from dataclasses import replace
from pathlib import Path

import numpy as np

from rmdp_dist import limits
from rmdp_dist.arrays import Arrays, as_numbers
from rmdp_dist.errors import InputError
from rmdp_dist.files import replacing
from rmdp_dist.models.formats.base import ModelFormat
from rmdp_dist.models.header import ReadOptions, warn_unused
from rmdp_dist.tabular.model import Model

_AXES = {"SAS": (0, 1, 2), "ASS": (1, 0, 2), "SSA": (0, 2, 1)}  # to (S, A, S)
_NAMES = {
    **dict.fromkeys(("p", "t", "transitions", "transition"), "P"),
    **dict.fromkeys(("r", "rewards", "reward"), "R"),
    **dict.fromkeys(("c", "costs", "cost"), "C"),
    **dict.fromkeys(("discount", "gamma"), "discount"),
    "start": "start",
    "layout": "layout",
}


def _layout(shares: np.ndarray, stated: str | None) -> str:
    if shares.ndim != 3:
        raise InputError(f"P needs three axes, or two for a chain, not the shape {shares.shape}")
    if stated not in (None, *_AXES):
        raise InputError(f"the layout is {', '.join(_AXES)}, not {stated!r:.20}")
    turned = {
        name: shares.transpose(axes) for name, axes in _AXES.items() if stated in (None, name)
    }
    fits = [name for name, x in turned.items() if x.shape[0] == x.shape[2]]
    sums = {name: turned[name].sum(axis=2) for name in fits}
    whole = [name for name in fits if ((np.abs(sums[name] - 1) <= 1e-3) | (sums[name] == 0)).all()]
    if len(fits) == 1 or len(whole) == 1 or shares.size == 1:
        return (whole or fits)[0]
    reason = (
        f"fits the layouts {' and '.join(whole)}; give --layout"
        if whole
        else "has no layout whose rows sum to 1"
    )
    raise InputError(f"P, of the shape {shares.shape}, {reason}")


def _model(arrays: Arrays, stated: str | None) -> Model:
    from scipy import sparse

    from rmdp_dist.models.constructors import Matrices, from_arrays

    if "P" not in arrays or {"R", "C"} <= arrays.keys():
        raise InputError("needs an array P, and R for rewards or C for costs")
    shares, payoffs = arrays["P"], arrays.get("R", arrays.get("C"))
    if shares.dtype == object or shares.ndim == 2:  # a matrix for each action
        cells = shares.ravel() if shares.dtype == object else [shares]
        given, size, layout = [sparse.csr_array(x) for x in cells], cells[0].shape[0], "ASS"
    else:
        layout = _layout(
            shares := as_numbers(shares, "P"),
            stated or (str(np.ravel(arrays["layout"])[0]) if "layout" in arrays else None),
        )
        given = [sparse.csr_array(x) for x in shares.transpose(_AXES[layout]).swapaxes(0, 1)]
        size = given[0].shape[0]
    paid: Matrices
    if payoffs is None:
        paid = np.zeros(size)
    elif payoffs.dtype == object or payoffs.ndim == 3:
        cells = (
            payoffs.ravel()
            if payoffs.dtype == object
            else payoffs.transpose(_AXES[layout]).swapaxes(0, 1)
        )
        paid = [sparse.csr_array(x) for x in cells]
    else:
        paid = payoffs.toarray() if sparse.issparse(payoffs) else payoffs  # type: ignore[attr-defined]
        paid = np.ravel(paid) if np.size(paid) == size else paid
    start = np.ravel(arrays["start"]) if "start" in arrays else None
    rewards, costs = (None, paid) if "C" in arrays else (paid, None)
    model = from_arrays(given, rewards, costs=costs, layout="ASS", start=start)
    discount = float(np.ravel(arrays["discount"])[0]) if "discount" in arrays else None
    return replace(model, discount=discount, has_payoffs=payoffs is not None)


class _Matrices(ModelFormat):
    options = ("layout",)
    keeps = ("start", "costs", "discount", "terminal states")

    @abstractmethod
    def _load(self, path: Path) -> Arrays: ...

    @abstractmethod
    def _save(self, path: Path, arrays: Arrays) -> None: ...

    def read_model(self, path: Path, options: ReadOptions) -> Model:
        try:
            found = self._load(path)
        except InputError:
            raise
        except Exception as error:  # the two libraries raise nearly anything on a damaged file
            raise InputError(f"{path}: cannot be read ({error!s:.200})") from None
        if unused := [name for name in found if name.lower() not in _NAMES]:
            warn_unused(str(path), unused, advice="")
        arrays = {_NAMES[name.lower()]: x for name, x in found.items() if name not in unused}
        try:
            if len(arrays) + len(unused) < len(found):
                raise InputError(f"two of the arrays {', '.join(found)} mean the same")
            return _model(arrays, options.layout)
        except (InputError, ValueError, TypeError, IndexError) as error:
            raise InputError(f"{path}: {error}") from None

    def write_model(self, model: Model, path: Path) -> list[Path]:
        shape = len(model.states), len(model.states), len(model.actions)
        limits.TRANSITIONS.check(shape[0] * shape[1] * shape[2], "entries of a dense array")
        where = (
            model.by_entry(model.pair_state),
            model.next_state,
            model.by_entry(model.pair_action),
        )
        shares, payoffs = np.zeros(shape), np.zeros(shape)
        np.add.at(shares, where, model.probability)
        payoffs[where] = model.sign * model.cost
        arrays = {"P": shares, "start": model.start, "layout": np.array("SSA")}
        arrays |= {"R" if model.maximise else "C": payoffs} if model.has_payoffs else {}
        arrays |= {} if model.discount is None else {"discount": np.array(model.discount)}
        with replacing(path) as draft:
            self._save(draft, arrays)
        return [path]


class Npz(_Matrices):
    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix.lower() == ".npz"

    def _load(self, path: Path) -> Arrays:
        with zipfile.ZipFile(path) as archive:
            limits.FILE_BYTES.check(
                sum(x.file_size for x in archive.infolist()), f"{path}: bytes once unpacked"
            )
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)

    def _save(self, path: Path, arrays: Arrays) -> None:
        with path.open("wb") as stream:
            np.savez_compressed(stream, allow_pickle=False, **arrays)


class Mat(_Matrices):
    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix.lower() == ".mat"

    def _load(self, path: Path) -> Arrays:
        from scipy.io import loadmat, matlab

        with path.open("rb") as stream:
            if matlab.matfile_version(stream)[0] == 2:
                raise InputError(f"{path}: MATLAB's version 7.3 is not read; save it with -v7")
            found = loadmat(stream, spmatrix=False)
        return {name: value for name, value in found.items() if not name.startswith("__")}

    def _save(self, path: Path, arrays: Arrays) -> None:
        from scipy.io import savemat

        savemat(path, arrays, appendmat=False, do_compression=True)
