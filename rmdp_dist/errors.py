"""The failures that users are told about, each with the exit status of its command."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from typing import TextIO


class RmdpError(Exception):
    """A failure whose message is all that the user needs."""

    exit_status = 1


class InputError(RmdpError, ValueError):
    """A spec, file or argument is wrong. The message names the place and the cause."""

    exit_status = 2


class DivergedError(RmdpError):
    """Training produced numbers that are not finite."""


class RmdpWarning(UserWarning):
    """The work goes on, but the user should know."""


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return the end of a message: the nearest known name, or else a few of them."""
    names = [str(item) for item in known]
    nearest = difflib.get_close_matches(str(name), names, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return "choose from " + ", ".join(names[:16]) + (", ..." if len(names) > 16 else "")


def show_warnings_plainly() -> None:
    """Print this package's warnings as one line each, and each only once."""
    usual, seen = warnings.showwarning, set()

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if not issubclass(category, RmdpWarning):
            usual(message, category, filename, lineno, file, line)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"Warning: {message}", file=sys.stderr, flush=True)

    warnings.showwarning = show
