"""Recognising a table's columns, however they are spelled and wherever the header is."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from rmdp_dist.errors import InputError
from rmdp_dist.settings import Settings

HEADER_SEARCH = 100  # rows
_ALIASES = {
    "idstatefrom": "state",
    "statefrom": "state",
    "fromstate": "state",
    "idaction": "action",
    "idstateto": "next_state",
    "stateto": "next_state",
    "tostate": "next_state",
    "prob": "probability",
    "idoutcome": "scenario",
}


class ReadOptions(Settings):
    encoding: str | None = Field(None, description="Of a text file; detected by default.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, if unclear.")
    sheet: str | None = Field(None, description="The worksheet, if several hold a table.")
    minimise: bool = Field(False, description="Minimise the rewards, or the probability.")
    rewards: str | None = Field(
        None, description="Among several: the name of a Storm model's, or the number of PRISM's."
    )


@dataclass(frozen=True)
class Columns:
    """The columns that a kind of table needs and those that it may have; others are ignored."""

    required: tuple[str, ...]
    optional: tuple[str, ...]

    def name_of(self, cell: object) -> str | None:
        letters = re.sub(r"[\W_]+", "", str(cell).casefold())
        known = {name.replace("_", ""): name for name in (*self.required, *self.optional)}
        return known.get(_ALIASES.get(letters, letters).replace("_", ""))

    def matches(self, cells: Iterable[object]) -> int:
        return len({self.name_of(cell) for cell in cells} & set(self.required))

    def locate(self, cells: Sequence[object], source: str) -> dict[str, int]:
        """Return each known column's position, or say what is missing or repeated."""
        found: dict[str, int] = {}
        for position, cell in enumerate(cells):
            if (name := self.name_of(cell)) in found:
                raise InputError(
                    f"{source}: the columns {cells[found[name]]!r} and {cell!r} both mean {name}"
                )
            if name:
                found[name] = position
        if missing := [name for name in self.required if name not in found]:
            seen = ", ".join(repr(str(cell)[:30]) for cell in cells[:12]) or "nothing"
            raise InputError(f"{source}: no column {', '.join(missing)}; the header has {seen}")
        return found
