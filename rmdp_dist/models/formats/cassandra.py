"""Cassandra's format for MDPs: a preamble, then ``T:`` and ``R:`` entries with ``*`` for any.

An entry gives one number, a row or a matrix, and overrides those before it.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rmdp_dist import limits
from rmdp_dist.errors import InputError
from rmdp_dist.files import write_text
from rmdp_dist.files.text import read_text
from rmdp_dist.models.assemble import Transitions, assemble
from rmdp_dist.models.formats.base import ModelFormat
from rmdp_dist.models.formats.explicit import refuse_other_kinds
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.tabular.model import Label, Model

_KEYWORD = re.compile(
    r"(?<![^\s])(?<!:)(?<!: )(discount|values|states|actions|observations|start(?:[ "
    r"\t]+(?:include|exclude))?|T|R|O)[ \t]*:"
)
_Key = tuple[int | None, int | None, int | None]  # action, state and next state; None is any


def _entries(text: str) -> Iterator[tuple[int, str, list[str], list[str]]]:
    """Yield each entry's line, keyword, the fields that colons separate, and the words after."""
    before, *parts = _KEYWORD.split(re.sub(r"#.*", "", text))
    if before.strip():
        raise InputError(f"expected discount:, states: or the like, not {before.strip()!r:.40}")
    line = 1 + before.count("\n")
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        *fields, last = body.split(":")
        yield line, " ".join(keyword.split()), [x.strip() for x in fields], last.split()
        line += body.count("\n")


@dataclass
class _Names:
    labels: Sequence[Label]
    places: dict[str, int]

    @classmethod
    def of(cls, words: list[str]) -> "_Names":
        if len(words) == 1 and words[0].isdecimal():
            limits.TRANSITIONS.check(int(words[0]), "states or actions")
            return cls(range(int(words[0])), {})
        if len(set(words)) < len(words):
            raise InputError("a name is repeated")
        return cls(words, {word: k for k, word in enumerate(words)})

    def find(self, word: str) -> int | None:
        if word == "*" or word in self.places:
            return self.places.get(word)
        if not (word.isdecimal() and int(word) < len(self.labels)):
            raise InputError(f"{word!r:.40} is not among the states or actions declared before it")
        return int(word)

    def each(self, index: int | None) -> Sequence[int]:
        return range(len(self.labels)) if index is None else [index]


class _Reader:
    def __init__(self) -> None:
        self.states, self.actions = _Names([], {}), _Names([], {})
        self.rows: dict[tuple[int, int], dict[int, float]] = {}
        self.rules: dict[_Key, tuple[int, float]] = {}  # the place in the file, and the payoff
        self.start: dict[Label, float] | None = None
        self.discount: float | None = None
        self.maximise, self._work, self._order = True, 0, itertools.count()

    def _charge(self, entries: int) -> None:
        self._work += entries
        limits.WILDCARDS.check(self._work, "entries once * and uniform are written out")

    def _row(self, words: list[str]) -> dict[int, float]:
        size = len(self.states.labels)
        if words in (["uniform"], ["reset"]):
            if words == ["reset"] and self.start:
                return {self.states.labels.index(x): share for x, share in self.start.items()}
            self._charge(size)
            return dict.fromkeys(range(size), 1 / size)
        if len(words) != size:
            raise InputError(f"expected {size} numbers in a row, not {len(words)}")
        return {k: x for k, x in enumerate(map(float, words)) if x}

    def _matrix(self, words: list[str]) -> Iterator[tuple[int, dict[int, float]]]:
        size = len(self.states.labels)
        if words not in (["identity"], ["uniform"]) and len(words) != size * size:
            raise InputError(f"expected a matrix of {size} by {size} numbers, not {len(words)}")
        self._charge(size * (len(words) == 1))
        for state in range(size):
            own = words if words == ["uniform"] else words[state * size : (state + 1) * size]
            yield state, {state: 1.0} if words == ["identity"] else self._row(own)

    def _transitions(self, key: list[int | None], words: list[str]) -> None:
        actions = self.actions.each(key[0])
        if len(key) == 3:
            (share,), states, following = map(float, words), *map(self.states.each, key[1:])
            self._charge(len(actions) * len(states) * len(following) - 1)
            for action, state, to in itertools.product(actions, states, following):
                self.rows.setdefault((state, action), {})[to] = share
            return
        for index, row in self._matrix(words) if len(key) == 1 else [(key[1], self._row(words))]:
            self._charge((len(actions) * len(self.states.each(index)) - 1) * (len(row) + 1))
            for action, state in itertools.product(actions, self.states.each(index)):
                self.rows[state, action] = dict(row)

    def _payoffs(self, key: list[int | None], words: list[str]) -> None:
        if len(key) == 3:
            (payoff,) = map(float, words)
            self.rules[key[0], key[1], key[2]] = next(self._order), payoff
            return
        for state, row in self._matrix(words) if len(key) == 1 else [(key[1], self._row(words))]:
            for to, payoff in [(None, 0.0), *row.items()]:
                self.rules[key[0], state, to] = next(self._order), payoff

    def _start(self, keyword: str, words: list[str]) -> None:
        labels = self.states.labels
        if keyword == "start" and (
            words == ["uniform"]
            or (len(words) == len(labels) > 1 and not set(words) & set(self.states.places))
        ):
            self.start = {labels[k]: share for k, share in self._row(words).items()}
            return
        chosen = {k for word in words for k in self.states.each(self.states.find(word))}
        self._charge(len(labels) * (keyword == "start exclude"))
        chosen = set(range(len(labels))) - chosen if keyword == "start exclude" else chosen
        self.start = {labels[k]: 1 / len(chosen) for k in chosen}

    def take(self, keyword: str, fields: list[str], words: list[str]) -> None:
        if keyword in ("T", "R"):
            action, *states = *fields, words[0]
            if keyword == "R" and states[2:] == ["*"]:  # any observation
                states.pop()
            if len(states) > 2:
                raise ValueError
            key = [self.actions.find(action), *map(self.states.find, states)]
            (self._transitions if keyword == "T" else self._payoffs)(key, words[1:])
        elif fields or (keyword == "values" and words not in (["reward"], ["cost"])):
            raise ValueError
        elif keyword == "values":
            self.maximise = words == ["reward"]
        elif keyword == "discount":
            (self.discount,) = map(float, words)
        elif keyword.startswith("start"):
            self._start(keyword, words)
        elif getattr(self, keyword).labels:
            raise InputError(f"the {keyword} are declared twice")
        else:
            setattr(self, keyword, _Names.of(words))

    def model(self) -> Model:
        listed = [(a, s, to, x) for (s, a), row in self.rows.items() for to, x in row.items() if x]
        if not listed or max(
            len(self.states.labels), len(self.actions.labels)
        ) > 100_000 + 10 * len(listed):
            raise InputError("has too few transitions for its states and actions")
        payoffs = [
            max(
                self.rules.get(key, (-1, 0.0))
                for key in itertools.product((a, None), (s, None), (to, None))
            )[1]
            for a, s, to, _ in listed
        ]
        action, state, following, shares = map(np.array, zip(*listed, strict=True))
        labels = self.states.labels, self.actions.labels
        model = assemble(
            Transitions(*labels, state, action, following, shares, np.array(payoffs), self.maximise)
        )
        return replace(
            model if self.start is None else model.starting_at(self.start), discount=self.discount
        )


def _declared(labels: Sequence[Label]) -> str:
    """Names that the format cannot hold give way to numbers."""
    plain = all(
        re.fullmatch(r"[A-Za-z][\w-]*", str(x), re.ASCII) and not _KEYWORD.match(f"{x}:")
        for x in labels
    )
    return " ".join(map(str, labels)) if plain else str(len(labels))


class Cassandra(ModelFormat):
    keeps = ("start", "costs", "discount", "terminal states")

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.name.lower().removesuffix(".gz").endswith((".mdp", ".pomdp"))

    def read_model(self, path: Path, options: ReadOptions) -> Model:
        reader, text, place = _Reader(), "\n".join(read_text(path).splitlines()), str(path)
        if re.search(r"^[ \t]*(observations|O)[ \t]*:", text, re.MULTILINE):
            refuse_other_kinds(path, "pomdp")
        try:
            for line, keyword, fields, words in _entries(text):
                place = f"{path}, line {line}"
                reader.take(keyword, fields, words)
            place = str(path)
            return reader.model()
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        except (ValueError, IndexError, ZeroDivisionError, AttributeError):
            raise InputError(
                f"{place}: the entry has the wrong number of fields, or one is no number"
            ) from None

    def write_model(self, model: Model, path: Path) -> list[Path]:
        lines = [] if model.discount is None else [f"discount: {model.discount!r}"]
        lines += [
            f"values: {'reward' if model.maximise else 'cost'}",
            f"states: {_declared(model.states)}",
            f"actions: {_declared(model.actions)}",
            f"start: {' '.join(map(repr, model.start.tolist())) if len(model.states) > 1 else 0}",
        ]
        keys = zip(
            model.by_entry(model.pair_action),
            model.by_entry(model.pair_state),
            model.next_state,
            strict=True,
        )
        for key, share, cost in zip(
            keys, model.probability.tolist(), model.cost.tolist(), strict=True
        ):
            place = " : ".join(map(str, key))
            lines += [f"T: {place} {share!r}", *[f"R: {place} {model.sign * cost!r}"] * bool(cost)]
        write_text(path, "\n".join(lines) + "\n")
        return [path]
