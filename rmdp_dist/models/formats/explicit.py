"""What the model checkers' formats share: numbered states and choices, labels, and their
meaning."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rmdp_dist import limits
from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.models.assemble import Transitions, assemble
from rmdp_dist.tabular.model import Label, Model

_OTHER_KINDS = {
    "ctmc|ctmdp|ma|markov automaton": "a CTMC or another model in continuous time, whose numbers "
    "are rates; uniformise it first",
    "i?pomdp": "a POMDP, whose states cannot be observed; solving it as if they could would "
    "promise too much",
    "smg|stpg|csg|lts|po?pta|pta": "neither an MDP nor a Markov chain",
}


def refuse_other_kinds(path: Path, kind: str) -> None:
    for pattern, what in _OTHER_KINDS.items():
        if re.fullmatch(pattern, kind.strip().lower()):
            raise InputError(f"{path}: this is {what}")


def bounds_in(text: str) -> tuple[float, float]:
    """Read a number, a fraction or ``[low, high]``; raise `ValueError` for anything else."""
    parts = text[1:-1].split(",") if text.startswith("[") and text.endswith("]") else [text]
    if len(parts) > 2:
        raise ValueError
    try:
        ends = [float(Fraction(*map(int, x.split("/", 1))) if "/" in x else x) for x in parts]
    except (ZeroDivisionError, OverflowError):
        raise ValueError from None
    return ends[0], ends[-1]


def index_in(text: str) -> int:
    if not 0 <= (index := int(text)) < 2**31:
        raise ValueError
    return index


class Line(NamedTuple):
    number: int
    state: int
    choice: int
    following: int
    low: float
    high: float
    action: str
    payoff: float = 0.0


@dataclass
class Explicit:
    path: Path
    states: int
    lines: list[Line]
    state_payoffs: dict[int, float] = field(default_factory=dict)
    labels: dict[str, list[int]] = field(default_factory=dict)
    has_payoffs: bool = True
    payoff_name: str | None = None

    def _check(self) -> None:
        limits.TRANSITIONS.check(
            max(self.states, len(self.lines)), f"{self.path}: states or transitions"
        )
        if not self.lines or self.states > 100_000 + 10 * len(self.lines):
            raise InputError(
                f"{self.path}: {len(self.lines):,} transitions cannot serve {self.states:,} states"
            )
        for line in self.lines:
            if max(line.state, line.following) >= self.states:
                raise InputError(
                    f"{self.path}, line {line.number}: an index is outside the {self.states} states"
                )
        for what, indices in {"a reward": self.state_payoffs, **self.labels}.items():
            if max(indices, default=0) >= self.states:
                raise InputError(
                    f"{self.path}: {what!r} is given for state {max(indices)}, of {self.states} "
                    "states"
                )

    def _with_loops(self) -> list[Line]:
        stuck = sorted(set(range(self.states)) - {line.state for line in self.lines})
        if stuck:
            warnings.warn(
                f"{self.path}: {len(stuck)} deadlock state(s), such as {stuck[0]}, get a loop "
                "as in "
                "PRISM, so any reward of theirs goes on",
                RmdpWarning,
                stacklevel=2,
            )
        self.labels["deadlock"] = sorted({*self.labels.get("deadlock", []), *stuck})
        name = "(deadlock)" if all(line.action for line in self.lines) else ""
        return self.lines + [Line(0, state, 0, state, 1.0, 1.0, name) for state in stuck]

    def model(self) -> Model:
        """The start is even over the states labelled init, or else state 0."""
        self._check()
        numbers, state, choices, following, lower, upper, names, payoffs = zip(
            *self._with_loops(), strict=True
        )
        # Names serve as labels only if they tell a state's choices apart.
        named = set(zip(state, names, choices, strict=True))
        distinct = (
            len({item[:2] for item in named}) == len({item[::2] for item in named}) == len(named)
        )
        own = names if all(names) and distinct else choices
        actions: list[Label] = sorted(set(own))
        places = {action: index for index, action in enumerate(actions)}
        intervals = lower != upper
        given = Transitions(
            range(self.states),
            actions,
            np.array(state),
            np.array([places[action] for action in own]),
            np.array(following),
            None if intervals else np.array(lower),
            np.array(payoffs) + [self.state_payoffs.get(index, 0.0) for index in state],
            True,
            extra={"lower": np.array(lower), "upper": np.array(upper)} if intervals else {},
            locate=lambda row: (
                f"{self.path}, line {numbers[row]}: state {state[row]}, action {own[row]!r}"
            ),
        )
        try:
            model = assemble(given)
        except InputError as error:
            hint = "; if these are the rates of a CTMC, uniformise it" * (
                "sum to" in str(error) and not any(choices)
            )
            raise InputError(f"{error}{hint}") from None
        initial = set(self.labels.get("init") or [0])
        return replace(
            model.starting_at(dict.fromkeys(initial, 1 / len(initial))),
            labels={name: np.unique(np.array(x, int)) for name, x in self.labels.items()},
            has_payoffs=self.has_payoffs,
            payoff_name=self.payoff_name,
        )


def written_lines(model: Model) -> Iterator[tuple[int, int, int, str, float]]:
    """Yield each transition's state, choice, next state, probability as text, and payoff.

    A terminal state gets a loop that pays nothing.
    """
    payoffs = (model.sign * model.cost + 0.0).tolist()
    if model.lower is None or model.upper is None:
        shares = list(map(repr, model.probability.tolist()))
    else:
        shares = [
            f"[{x!r},{y!r}]"
            for x, y in zip(model.lower.tolist(), model.upper.tolist(), strict=True)
        ]
    for state in range(len(model.states)):
        pairs = range(model.pair_starts[state], model.pair_starts[state + 1])
        if not pairs:
            yield state, 0, state, "1" if model.lower is None else "[1,1]", 0.0
        for choice, pair in enumerate(pairs):
            for e in range(model.entry_starts[pair], model.entry_starts[pair + 1]):
                yield state, choice, int(model.next_state[e]), shares[e], payoffs[e]


def written_labels(model: Model) -> dict[str, list[int]]:
    """The start becomes the label init, and terminal states the label terminal."""
    labels = {"init": np.flatnonzero(model.start), "deadlock": np.zeros(0, int)}
    labels |= {"terminal": model.terminal} if len(model.terminal) else {}
    labels |= {re.sub(r"\W", "_", name): x for name, x in model.labels.items() if name != "init"}
    return {name: states.tolist() for name, states in labels.items()}


def action_name(model: Model, state: int, choice: int) -> str:
    if model.pair_starts[state] == model.pair_starts[state + 1]:
        return "stay" if isinstance(model.actions[0], str) else ""
    name = str(model.actions[model.pair_action[model.pair_starts[state] + choice]])
    return name if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) else ""
