"""Reading a question in PRISM's spelling, such as  Pmaxmin=? [ !"bad" U<=20 "goal" ]."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rmdp_dist.arrays import Flags
from rmdp_dist.errors import InputError

_WHOLE = re.compile(
    r"(P|R|S|LRA)\s*(\{[^}]*\})?\s*(min|max)?(min|max)?\s*=\s*\?\s*\[(.*)\]\s*;?", re.DOTALL
)
_TOKEN = re.compile(r'\s*("[^"]*"|<=|=>|\w+|\S)')
_EXAMPLE = 'P, R or S, as in Pmax=? [ !"bad" U<=20 "goal" ], Rmin=? [ F "goal" ] or R=? [ C<=5 ]'


@dataclass
class Property:
    objective: str
    policy: str | None  # min or max
    nature: str | None
    reward: str | None = None  # the name of a reward structure
    horizon: int | None = None
    target: Flags | None = None
    avoid: Flags | None = None
    counted: Flags | None = None  # the states whose long-run share is asked for


class _Parser:
    def __init__(self, text: str, states: Callable[[str], Flags], size: int) -> None:
        self._tokens, self._states, self._size = _TOKEN.findall(text)[::-1], states, size
        if len(self._tokens) > 300:
            raise InputError("property: the formula is too long")

    def takes(self, *words: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in words else None

    def refuse(self, wanted: str) -> InputError:
        found = repr(self._tokens[-1]) if self._tokens else "the end"
        return InputError(f"property: expected {wanted}, and found {found}")

    def finish(self) -> None:
        if self._tokens:
            raise self.refuse("the closing bracket")

    def bound(self) -> int | None:
        if not (sign := self.takes("<=", "<")):
            return None
        if not (self._tokens and re.fullmatch(r"[0-9]{1,12}", self._tokens[-1])):
            raise self.refuse("a number of steps")
        if (steps := int(self._tokens.pop()) - (sign == "<")) < 1:
            raise InputError("property: the bound must allow at least one step")
        return steps

    def formula(self) -> Flags:
        found = self._conjunction()
        while self.takes("|"):
            found = found | self._conjunction()
        return ~found | self.formula() if self.takes("=>") else found

    def _conjunction(self) -> Flags:
        found = self._atom()
        while self.takes("&"):
            found = found & self._atom()
        return found

    def _atom(self) -> Flags:
        if self.takes("!"):
            return ~self._atom()
        if word := self.takes("true", "false"):
            return np.full(self._size, word == "true")
        if self.takes("("):
            found = self.formula()
            if not self.takes(")"):
                raise self.refuse("')'")
            return found
        if self.takes("G"):
            raise InputError(
                'property: for G "a", ask for F !"a" with min and max swapped, and take it from 1'
            )
        if not (self._tokens and re.fullmatch(r'"[^"]*"', self._tokens[-1])):
            raise self.refuse("a label in double quotes, which the shell may have removed")
        return self._states(self._tokens.pop()[1:-1])


def parse_property(text: str, states: Callable[[str], Flags], size: int) -> Property:
    """``states`` gives the states that a label marks."""
    if not (match := _WHOLE.fullmatch(text.strip())):
        raise InputError(f"property: {text!r:.80} is not a question; it takes {_EXAMPLE}")
    operator, reward, policy, nature, body = match.groups()
    parser = _Parser(body, states, size)
    found = Property(
        "reach" if operator == "P" else "total", policy, nature, reward and reward.strip('{}" ')
    )
    if operator in ("S", "LRA"):
        found.objective, found.counted = "average", parser.formula()
    elif operator == "P":
        allowed = np.ones(size, bool)
        if not parser.takes("F"):
            allowed = parser.formula()
            if not parser.takes("U"):
                raise parser.refuse("U")
        found.horizon, found.target, found.avoid = parser.bound(), parser.formula(), ~allowed
    elif parser.takes("S", "LRA"):
        found.objective = "average"
    elif parser.takes("C"):
        found.horizon = parser.bound()
    elif parser.takes("F"):
        found.target = parser.formula()
    else:
        raise parser.refuse("F, C or S")
    parser.finish()
    return found
