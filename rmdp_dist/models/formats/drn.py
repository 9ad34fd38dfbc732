"""Storm's ``.drn``: a header of ``@`` sections, then each state with its actions and their rows."""

import itertools
import re
import warnings
from pathlib import Path

from rmdp_dist.errors import InputError, RmdpWarning, suggestion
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

_WORD = re.compile(r'"([^"]*)"|(\S+)')


def _header(path: Path, lines: list[str]) -> tuple[dict[str, list[str]], int]:
    """Return the words of each section, and the number of the line ``@model``."""
    sections: dict[str, list[str]] = {}
    words: list[str] = []
    for number, line in enumerate(lines, 1):
        if line == "@model":
            return sections, number
        if line.startswith("@"):
            name, _, line = line[1:].partition(":")
            sections[name.strip()] = words = []
        words += line.split()
    raise InputError(f"{path}: has no line @model")


def _chosen(path: Path, names: list[str], wanted: str | None) -> int:
    if wanted is not None and wanted not in names:
        raise InputError(f"{path}: has no rewards {wanted!r}; {suggestion(wanted, names)}")
    if wanted is None and len(names) > 1:
        message = (
            f"{path}: using the rewards {names[0]!r}; the option rewards chooses among "
            f"{', '.join(names)}"
        )
        warnings.warn(message, RmdpWarning, stacklevel=2)
    return names.index(wanted) if wanted else 0


def _parts(text: str, chosen: int) -> tuple[list[str], float | None]:
    """Split a state's or an action's line into its words and its reward."""
    before, opened, rest = text.partition("[")
    listed, closed, after = rest.rpartition("]")
    words = [quoted or bare for quoted, bare in _WORD.findall(f"{before} {after}")]
    if not opened:
        return words, None
    low, high = bounds_in(re.findall(r"\[[^\[\]]*\]|[^\s,]+", listed)[chosen])
    if low != high or not closed:
        raise ValueError
    return words, low


class Drn(ModelFormat):
    options = ("rewards",)
    keeps = ("intervals", "labels", "even start")
    by_pair = True

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.name.lower().endswith((".drn", ".drn.gz"))

    def read_model(self, path: Path, options: ReadOptions) -> Model:
        lines = [line.partition("//")[0].strip() for line in read_text(path).splitlines()]
        header, first = _header(path, lines)
        refuse_other_kinds(path, kind := " ".join(header.get("type", [])))
        if (
            kind.lower() not in ("mdp", "dtmc")
            or header.get("parameters")
            or header.get("placeholders")
        ):
            raise InputError(f"{path}: expected @type: MDP or DTMC, without parameters")
        names = header.get("reward_models", [])
        chosen = _chosen(path, names, options.rewards)
        found = Explicit(
            path, 0, [], has_payoffs=bool(names), payoff_name=names[chosen] if names else None
        )
        choice, action, payoff, choices = -1, "", None, 0
        for number, line in enumerate(lines[first:], first + 1):
            try:
                if line.startswith("state"):
                    (_, index, *labels), paid = _parts(line, chosen)
                    if index_in(index) != found.states:
                        raise ValueError
                    for label in labels:
                        found.labels.setdefault(label, []).append(found.states)
                    found.state_payoffs[found.states] = paid or 0.0
                    found.states, choice = found.states + 1, -1
                    found.has_payoffs |= paid is not None
                elif line.startswith("action") and found.states:
                    (_, action, *_), payoff = _parts(line, chosen)
                    action = "" if action.isdecimal() or action == "__NOLABEL__" else action
                    choice, choices = choice + 1, choices + 1
                    found.has_payoffs |= payoff is not None
                elif line:
                    following, share = line.split(":")
                    key = (
                        index_in(str(found.states - 1)),
                        index_in(str(choice)),
                        index_in(following),
                    )
                    found.lines.append(
                        Line(number, *key, *bounds_in(share.strip()), action, payoff or 0.0)
                    )
            except (ValueError, IndexError):
                raise InputError(
                    f"{path}, line {number}: expected state {found.states}, an action, or "
                    f"next : probability, with rewards that are single numbers, in {line!r:.60}"
                ) from None
        listed = len({line[1:3] for line in found.lines})
        for name, count in (("nr_states", found.states), ("nr_choices", listed)):
            if header.get(name, [str(count)]) != [str(count)] or listed != choices:
                raise InputError(
                    f"{path}: {count} follow where @{name} promises others; is it cut short?"
                )
        return found.model()

    def write_model(self, model: Model, path: Path) -> list[Path]:
        marks: dict[int, list[str]] = {}
        for name, states in written_labels(model).items():
            for state in states:
                marks.setdefault(state, []).append(name)
        paid, payoffs = model.has_payoffs, (model.sign * model.expected_cost + 0.0).tolist()
        lines = [
            "@type: MDP",
            f"@value_type: double{'' if model.lower is None else '-interval'}",
            f"@parameters\n\n@reward_models\n{(model.payoff_name or 'payoff') * paid}",
            f"@nr_states\n{len(model.states)}",
            f"@nr_choices\n{model.pairs + len(model.terminal)}\n@model",
        ]
        for (state, choice), rows in itertools.groupby(written_lines(model), lambda x: x[:2]):
            if not choice:
                lines.append(" ".join([f"state {state}{' [0]' * paid}", *marks.get(state, [])]))
            pair = model.pair_starts[state] + choice
            payoff = payoffs[pair] if pair < model.pair_starts[state + 1] else 0.0
            name = action_name(model, state, choice) or choice
            lines.append(f"\taction {name}" + f" [{payoff!r}]" * paid)
            lines += [f"\t\t{to} : {share.replace(',', ', ')}" for _, _, to, share, _ in rows]
        write_text(path, "\n".join(lines) + "\n")
        return [path]
