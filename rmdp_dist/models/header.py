"""Recognising a table's columns, however they are spelled and wherever the header is."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from pydantic import Field

from rmdp_dist.errors import InputError, RmdpWarning, suggestion
from rmdp_dist.settings import Settings

HEADER_SEARCH = 100  # rows
COMPLETE = 1000
_ALIASES = {
    "state": "idstatefrom statefrom fromstate",
    "action": "idaction",
    "next_state": "idstateto stateto tostate",
    "probability": "prob",
    "scenario": "idoutcome",
}
# These count only if no column has the role's own name.
_USUAL = {
    "state": "s st from source src obs observation currentstate stateid",
    "action": "a act choice decision actionid",
    "next_state": "sp sprime snext nexts ns s2 st1 next to target dest destination nextobs obsnext "
    "nextobservation newstate statenext stateprime successor",
    "probability": "p pr proba transitionprobability",
    "reward": "r rt rew payoff utility",
    "cost": "c loss",
    "lower": "lowerbound lb lo low pmin plow plower minprobability probabilitylower probmin "
    "problower",
    "upper": "upperbound ub hi high pmax phigh pupper maxprobability probabilityupper probmax "
    "probupper",
    "done": "isdone ended",
    "terminated": "terminal isterminal isterminated termination term absorbing",
    "truncated": "istruncated truncation trunc timeout timelimittruncated",
    "episode": "episodeid ep epid epsid trajectory trajectoryid traj trajid",
    "step": "t timestep stepid stepindex",
    "count": "n freq frequency visits occurrences",
}
WIDE = "probability of "  # starts the name of a matrix's column, before its state


def _letters(cell: object) -> str:
    return re.sub(
        r"[\W_]+",
        "",
        re.sub(
            "(?<=^s)['\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}]$", "p", str(cell).casefold().strip()
        ),
    )


class ReadOptions(Settings):
    encoding: str | None = Field(None, description="Of a text file; detected by default.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, if unclear.")
    sheet: str | None = Field(None, description="The worksheet, if several hold a table.")
    minimise: bool = Field(False, description="Minimise the rewards, or the probability.")
    columns: dict[str, str] = Field(
        {},
        description="`{role: name}` for a column that is not recognised; an empty name for none.",
    )
    layout: Literal["SAS", "ASS", "SSA"] | None = Field(None, description="Of arrays, if unclear.")
    rewards: str | None = Field(
        None, description="Among several: the name of a Storm model's, or the number of PRISM's."
    )


@dataclass(frozen=True)
class Columns:
    """The roles that a kind of table needs and those that it may have.

    In a ``wide`` table without next_state, each other column is a next state.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...]
    named: Mapping[str, str] = field(default_factory=dict)  # the user's own choices
    wide: bool = False

    def __post_init__(self) -> None:
        for role in self.named.keys() - {*self.required, *self.optional}:
            known = [*self.required, *self.optional]
            raise InputError(
                f"no column can have the role {role!r} here; {suggestion(role, known)}"
            )

    @cached_property
    def _meanings(self) -> dict[str, tuple[int, str]]:
        """Map a name's letters to how strong its claim is, and its role."""
        found: dict[str, tuple[int, str]] = {}
        for role in (x for x in (*self.required, *self.optional) if x not in self.named):
            found |= dict.fromkeys([_letters(role) + "s", *_USUAL.get(role, "").split()], (1, role))
            found |= dict.fromkeys([_letters(role), *_ALIASES.get(role, "").split()], (2, role))
        return found

    def _meaning(self, cell: object) -> tuple[int, str]:
        for role, name in self.named.items():
            if name and name.strip().casefold() == str(cell).strip().casefold():
                return 3, role
        return self._meanings.get(_letters(cell), (0, ""))

    def matches(self, cells: Iterable[object]) -> int:
        """Say how like a header a row is; from `COMPLETE` up, it is one."""
        meanings = {self._meaning(cell) for cell in cells} - {(0, "")}
        roles = {role for _, role in meanings}
        complete = roles >= set(self.required) and len(roles) > 1
        return COMPLETE * complete + sum(min(strength, 2) for strength, _ in meanings)

    def locate(self, cells: Sequence[object], source: str) -> dict[str, int]:
        """Return each role's position, say what is missing or repeated, and list what is unused."""
        meanings, found = [self._meaning(cell) for cell in cells], dict[str, int]()
        names = ["" if cell is None else str(cell).strip() for cell in cells]
        ways = {role: max(x for x, own in meanings if own == role) for _, role in meanings}
        matrix = self.wide and "next_state" not in ways and ways.get("probability", 0) < 2
        for position, (strength, role) in enumerate(meanings):
            if not role or strength < ways[role] or (matrix and strength == 1 and role != "state"):
                continue
            if role in found and not (matrix and strength == 1):
                raise InputError(
                    f"{source}: the columns {cells[found[role]]!r} and {cells[position]!r} both "
                    "mean "
                    f"{role}; --column {role}=NAME chooses"
                )
            found.setdefault(role, position)
        if matrix and len(names) > 2 and not names[0] and ways.get("state", 0) < 2:
            found["state"] = 0
        if {"reward", "cost"} <= found.keys() and ways["reward"] != ways["cost"]:
            del found[min("reward", "cost", key=ways.__getitem__)]
        wanted = [*self.required, *(role for role, name in self.named.items() if name)]
        if missing := [self.named.get(role) or role for role in wanted if role not in found]:
            seen = ", ".join(repr(name[:30]) for name in names[:12]) or "nothing"
            raise InputError(
                f"{source}: no column {', '.join(missing)}; the header has {seen}; "
                "--column ROLE=NAME says what a column means"
            )
        unused = [(k, name) for k, name in enumerate(names) if name and k not in found.values()]
        if matrix:
            if len({name for _, name in unused}) < len(unused):
                raise InputError(f"{source}: two columns have the same name")
            return found | {WIDE + name: k for k, name in unused}
        if unused:
            warn_unused(source, [name for _, name in unused])
        return found


def warn_unused(
    source: str, names: Sequence[str], advice: str = "; --column ROLE=NAME gives a column a role"
) -> None:
    shown = ", ".join(repr(name[:40]) for name in names[:30]) + ", ..." * (len(names) > 30)
    warnings.warn(f"{source}: not used: {shown}{advice}", RmdpWarning, stacklevel=2)
