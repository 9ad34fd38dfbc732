"""Models from NumPy and SciPy arrays, and from Gymnasium's toy-text tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rmdp_dist.arrays import Floats, Ints, as_numbers
from rmdp_dist.errors import InputError
from rmdp_dist.models.assemble import Transitions, assemble
from rmdp_dist.models.model_tables import without_forbidden
from rmdp_dist.tabular.model import Label, Model, Start

if TYPE_CHECKING:
    import gymnasium

Layout = Literal["SAS", "ASS"]
Matrices: TypeAlias = ArrayLike | sparse.sparray | Sequence[sparse.sparray]


def _is_sparse_list(array: sparse.sparray) -> bool:
    listed = isinstance(array, list | tuple) or getattr(array, "dtype", None) == np.dtype(object)
    return listed and any(sparse.issparse(item) for item in array)


def _coordinates(array: sparse.sparray, layout: str | None) -> tuple[sparse.coo_array, str | None]:
    """Return a three-dimensional COO array, and its layout if its form or ``layout`` tells."""
    if _is_sparse_list(array):
        if len({item.shape for item in array}) > 1:
            raise InputError("the actions' matrices differ in shape")
        return sparse.coo_array(sparse.vstack(list(array))).reshape(
            len(array), *array[0].shape
        ), "ASS"
    try:
        entries = sparse.coo_array(
            array if sparse.issparse(array) else np.asarray(array, dtype=float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"expected an array of numbers: {error}") from None
    if entries.ndim == 2 and entries.shape[0] % entries.shape[1] == 0:
        if layout is None and entries.shape[0] > entries.shape[1]:
            raise InputError("name the order of a stacked matrix's rows: layout='SAS' or 'ASS'")
        size = entries.shape[1]
        return entries.reshape(
            (-1, size, size) if layout == "ASS" else (size, -1, size)
        ), layout or "SAS"
    if entries.ndim != 3:
        raise InputError(f"transitions need the shape (S, A, S) or (A, S, S), not {entries.shape}")
    return entries, layout


def _by_state(
    array: Matrices, layout: str | None
) -> tuple[tuple[Ints, ...], Floats, tuple[int, ...], str]:
    entries, layout = _coordinates(array, layout)
    fits = [
        name for name, axis in (("SAS", 0), ("ASS", 1)) if entries.shape[axis] == entries.shape[2]
    ]
    if layout is None and len(fits) == 2 and entries.shape[0] > 1:
        raise InputError(
            f"the shape {entries.shape} fits both layouts; name one: layout='SAS' or 'ASS'"
        )
    if not fits or (layout or fits[0]) not in fits:
        raise InputError(
            f"the shape {entries.shape} does not fit the layout {layout or 'SAS or ASS'}"
        )
    axes = (0, 1, 2) if (layout or fits[0]) == "SAS" else (1, 0, 2)
    coordinates = tuple(entries.coords[axis].astype(np.int64) for axis in axes)
    return (
        coordinates,
        entries.data.astype(float),
        tuple(entries.shape[axis] for axis in axes),
        layout or fits[0],
    )


def _payoffs(
    payoff: sparse.sparray, where: tuple[Ints, ...], shape: tuple[int, ...], layout: str
) -> Floats:
    """Read (S,), (S, A), or a value for each transition in the transitions' own form."""
    if not _is_sparse_list(payoff):
        payoff = payoff if sparse.issparse(payoff) else as_numbers(payoff, "the payoffs")
        if payoff.shape in (shape[:1], shape[:2]):
            table = payoff.toarray() if sparse.issparse(payoff) else payoff
            return np.asarray(table[where[: table.ndim]], dtype=float)
        if payoff.ndim < 3 and payoff.shape != (shape[0] * shape[1], shape[2]):
            raise InputError(
                f"payoffs need the shape {shape[:1]}, {shape[:2]} or the "
                f"transitions', not {payoff.shape}"
            )
    (state, action, following), values, own_shape, _ = _by_state(payoff, layout)
    if own_shape != shape:
        raise InputError(f"the payoffs' shape {own_shape} is not the transitions' {shape}")
    table = sparse.csr_array(
        (values, (state * shape[1] + action, following)), (shape[0] * shape[1], shape[2])
    )
    return np.asarray(table[where[0] * shape[1] + where[1], where[2]], dtype=float)


def from_arrays(
    transitions: Matrices,
    rewards: Matrices | None = None,
    *,
    costs: Matrices | None = None,
    layout: Layout | None = None,
    states: Sequence[Label] | None = None,
    actions: Sequence[Label] | None = None,
    start: Start | None = None,
) -> Model:
    """Build a model from a dense or sparse array, a stacked matrix, or a matrix for each action.

    An all-zero row marks an action that is not available. Nothing sparse is made dense.
    """
    if (rewards is None) == (costs is None):
        raise InputError("give either rewards or costs")
    if layout not in (None, "SAS", "ASS"):
        raise InputError(f"layout is 'SAS' or 'ASS', not {layout!r}")
    where, shares, shape, found = _by_state(transitions, layout)
    available = np.bincount(where[0] * shape[1] + where[1], shares != 0) > 0
    keep = available[where[0] * shape[1] + where[1]]
    where, shares = tuple(axis[keep] for axis in where), shares[keep]
    payoff = _payoffs(costs if rewards is None else rewards, where, shape, found)
    for labels, size, name in ((states, shape[0], "states"), (actions, shape[1], "actions")):
        if labels is not None and not len(labels) == len(set(map(str, labels))) == size:
            raise InputError(f"{name} needs {size} distinct labels")
    model = assemble(
        without_forbidden(
            Transitions(
                range(shape[0]) if states is None else np.asarray(states, dtype=object).tolist(),
                range(shape[1]) if actions is None else np.asarray(actions, dtype=object).tolist(),
                where[0],
                where[1],
                where[2],
                shares,
                payoff,
                costs is None,
            )
        )
    )
    return model if start is None else model.starting_at(start)


def from_gymnasium(environment: "gymnasium.Env | str", **arguments: object) -> Model:
    """Read the table ``P`` of a toy-text environment, or of the one that an id names.

    A terminating transition leads to one added state, "end", so it earns nothing afterwards.
    """
    if isinstance(environment, str):
        import gymnasium

        try:
            environment = gymnasium.make(environment, **arguments)  # type: ignore[arg-type]
        except gymnasium.error.Error as error:
            raise InputError(str(error)) from None
    inner = environment.unwrapped
    if not hasattr(inner, "P"):
        raise InputError(f"{type(inner).__name__} has no transition table P")
    size = len(inner.P)
    rows = np.array(
        [
            (state, action, size if done else following, share, reward)
            for state, own in inner.P.items()
            for action, outcomes in own.items()
            for share, following, reward, done in outcomes
        ]
    )
    state, action, following = rows[:, :3].T.astype(int)
    states: list[Label] = [*range(size), "end"]
    model = assemble(
        Transitions(
            states, range(action.max() + 1), state, action, following, rows[:, 3], rows[:, 4], True
        )
    )
    return model.starting_at(
        np.append(getattr(inner, "initial_state_distrib", np.full(size, 1 / size)), 0)
    )
