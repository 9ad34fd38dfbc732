"""The explicit files of PRISM and of Storm: a ``.tra``, with rewards and labels of the same name.

A line of an MDP is ``state choice next probability [action]``, where the probability may be an
interval ``[low,high]``; a Markov chain's has no choice. PRISM's files begin with their sizes.
Storm's ``.tra`` begins with the kind of model, and its other files with their first entry.
"""

import glob
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from rmdp_dist import limits
from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.files import write_text
from rmdp_dist.files.text import read_text
from rmdp_dist.models.formats.base import ModelFormat
from rmdp_dist.models.formats.explicit import (
    Explicit,
    Line,
    action_name,
    bounds_in,
    index_in,
    refuse_other_kinds,
    written_labels,
    written_lines,
)
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.tabular.model import Model

_FIELD = re.compile(r"\[[^\[\]]*\]|\S+")
_ENDINGS = {"trew": "trew", "trans.rew": "trew", "srew": "srew", "state.rew": "srew", "lab": "lab"}


def _stem(path: Path) -> str:
    return re.sub(r"\.tra(\.gz)?$", "", path.name, flags=re.IGNORECASE)


def _beside(path: Path, number: str = "") -> dict[str, Path]:
    """PRISM numbers the files of several reward structures."""
    beside = [
        (kind, path.parent / f"{_stem(path)}{number * (kind != 'lab')}.{ending}{packed}")
        for ending, kind in _ENDINGS.items()
        for packed in (".gz", "")
    ]
    return {kind: other for kind, other in beside if other.is_file()}


def _numbered(path: Path) -> list[Path]:
    found = path.parent.glob(f"{glob.escape(_stem(path))}[0-9]*.[st]rew*")
    return sorted(
        x for x in found if not x.with_name(re.sub(r"\.[st]rew", ".tra", x.name)).exists()
    )


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.splitlines(), 1):
        if (fields := _FIELD.findall(line)) and not fields[0].startswith("#"):
            yield number, fields


def _sizes(path: Path, lines: Iterator[tuple[int, list[str]]]) -> list[int]:
    number, header = next(lines, (1, []))
    if not (2 <= len(header) <= 4 and all(re.fullmatch("[0-9]{1,15}", x) for x in header)):
        raise InputError(
            f"{path}, line {number}: expected the counts of states, choices and transitions"
        )
    if len(header) == 4:
        refuse_other_kinds(path, "pomdp")
    limits.TRANSITIONS.check(max(map(int, header)), f"{path}: states or transitions")
    return list(map(int, header))


def _entries(
    path: Path, lines: Iterator[tuple[int, list[str]]], indices: int, promised: int | None
) -> list[Line]:
    found = []
    for number, fields in lines:
        try:
            key, bounds = list(map(index_in, fields[:indices])), bounds_in(fields[indices])
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, line {number}: expected {indices} indices and then a number or [low,high]"
            ) from None
        choice = key[1] if indices == 3 else 0
        found.append(
            Line(number, key[0], choice, key[-1], *bounds, " ".join(fields[indices + 1 :]))
        )
    if promised not in (None, len(found)):
        raise InputError(
            f"{path}: the first line promises {promised} lines, but {len(found)} follow"
        )
    return found


def _rewards(
    path: Path | None, indices: int, known: set[tuple[int, ...]] | None
) -> dict[tuple[int, ...], float]:
    if path is None:
        return {}
    lines, rewards = _lines(read_text(path)), dict[tuple[int, ...], float]()
    promised = None if re.search(r"\.rew(\.gz)?$", path.name) else _sizes(path, lines)[-1]
    for line in _entries(path, lines, indices, promised):
        if (
            line.low != line.high
            or line[1:4] in rewards
            or (known is not None and line[1:4] not in known)
        ):
            raise InputError(
                f"{path}, line {line.number}: expected one reward for a listed transition"
            )
        rewards[line[1:4]] = line.low
    return rewards


def _labels(path: Path) -> dict[str, list[int]]:
    text = read_text(path)
    lines, storm = _lines(text), "#DECLARATION" in text
    declared = next(lines, (1, []))[1]
    names = (
        {x: x for x in declared}
        if storm
        else dict(re.findall(r'(\d+)="([^"]*)"', " ".join(declared)))
    )
    labels: dict[str, list[int]] = {name: [] for name in names.values()}
    if not names:
        raise InputError(f'{path}: expected the labels first, as in 0="init" 1="goal"')
    for number, (state, *own) in lines:
        try:
            for key in own:
                labels[names[key]].append(index_in(state.rstrip(":")))
        except (KeyError, ValueError):
            raise InputError(
                f"{path}, line {number}: expected a state and its declared labels"
            ) from None
    return labels


def _reward_files(path: Path, chosen: str | None) -> dict[str, Path]:
    beside = _beside(path, chosen if chosen and chosen.isdecimal() else "")
    if chosen and not (chosen.isdecimal() and beside.keys() - {"lab"}):
        raise InputError(
            f"{path}: no {_stem(path)}{chosen}.srew or .trew holds the rewards {chosen!r}"
        )
    if not chosen and (others := _numbered(path)):
        message = (
            f"{others[0].name} is not read; the option rewards chooses such a file by its number"
        )
        warnings.warn(message, RmdpWarning, stacklevel=2)
    return beside


class Prism(ModelFormat):
    options = ("rewards",)
    keeps = ("intervals", "labels", "even start")

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.name.lower().endswith((".tra", ".tra.gz"))

    def companions(self, path: Path) -> list[Path]:
        return [*_beside(path).values(), *_numbered(path)]

    def read_model(self, path: Path, options: ReadOptions) -> Model:
        text, beside = read_text(path), _reward_files(path, options.rewards)
        if stated := re.match(r"\s*# Transitions \((\w+)\)", text):
            refuse_other_kinds(path, stated[1])
        kind = next(_lines(text[:10_000]), (1, [""]))[1][0].lower()
        refuse_other_kinds(path, kind)
        lines = _lines(text)
        if kind in ("mdp", "dtmc"):
            next(lines)
            entries = _entries(path, lines, indices := 2 + (kind == "mdp"), None)
            states = 1 + max((max(x.state, x.following) for x in entries), default=0)
        else:
            sizes = _sizes(path, lines)
            states, entries = sizes[0], _entries(path, lines, indices := len(sizes), sizes[-1])
        paid = _rewards(beside.get("trew"), indices, {x[1:4] for x in entries})
        rewarded = [beside[kind] for kind in ("srew", "trew") if kind in beside]
        name = re.match(r'# Reward structure "(.*)"', read_text(rewarded[0])) if rewarded else None
        return Explicit(
            path,
            states,
            [x._replace(payoff=paid[x[1:4]]) if x[1:4] in paid else x for x in entries],
            {key[0]: x for key, x in _rewards(beside.get("srew"), 1, None).items()},
            _labels(beside["lab"]) if "lab" in beside else {},
            bool(rewarded),
            name[1] if name else None,
        ).model()

    def write_model(self, model: Model, path: Path) -> list[Path]:
        lines, labels = list(written_lines(model)), written_labels(model)
        sizes, paid = (
            f"{len(model.states)} {model.pairs + len(model.terminal)}",
            [x for x in lines if x[4]],
        )
        marks: dict[int, list[str]] = {}
        for index, states in enumerate(labels.values()):
            for state in states:
                marks.setdefault(state, []).append(str(index))
        texts = {
            "tra": [
                f"# Transitions ({'MDP' if model.lower is None else 'IMDP'})",
                f"{sizes} {len(lines)}",
                *(
                    f"{s} {k} {to} {share} {action_name(model, s, k)}".rstrip()
                    for s, k, to, share, _ in lines
                ),
            ],
            "lab": [
                " ".join(f'{index}="{name}"' for index, name in enumerate(labels)),
                *(f"{state}: {' '.join(own)}" for state, own in sorted(marks.items())),
            ],
        }
        if model.has_payoffs:
            texts["trew"] = [
                f"{sizes} {len(paid)}",
                *(f"{s} {k} {to} {x!r}" for s, k, to, _, x in paid),
            ]
        files = {
            path if kind == "tra" else path.with_suffix(f".{kind}"): x for kind, x in texts.items()
        }
        for other in self.companions(path):
            if other not in files or not path.exists():
                raise InputError(
                    f"{other} is there already, and would be read or replaced with {path.name}"
                )
        for file, text in files.items():
            write_text(file, "\n".join(text) + "\n")
        return list(files)
