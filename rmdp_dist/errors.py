"""The failures that users are told about, each with the exit status of its command."""

import difflib
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO


class RmdpError(Exception):
    """A failure whose message is all that the user needs."""

    exit_status = 1


class InputError(RmdpError, ValueError):
    """A spec, file or argument is wrong. The message names the place and the cause."""

    exit_status = 2


class DivergedError(RmdpError):
    """Training produced numbers that are not finite."""


class SimulatorError(RmdpError):
    """A user's simulator raised, or gave what no simulator may. The message names the point."""


class RmdpWarning(UserWarning):
    """The work goes on, but the user should know."""


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return the end of a message: the nearest known name, or else a few of them."""
    names = [str(item) for item in known]
    nearest = difflib.get_close_matches(str(name), names, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return "choose from " + ", ".join(names[:16]) + (", ..." if len(names) > 16 else "")


def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to this one."""
    homes = [*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), str(Path(__file__).parent)]
    path = Path(file)
    return "site-packages" in path.parts or any(path.is_relative_to(home) for home in homes)


def users_failure(error: BaseException) -> str:
    """Give an exception with the lines of the user's own code that led to it."""
    while " was raised from the environment creator" in str(error) and error.__context__:
        error = error.__context__
    frames = [x for x in traceback.extract_tb(error.__traceback__) if "<frozen" not in x.filename]
    own = [frame for frame in frames if not is_installed(frame.filename)] or frames[-1:]
    lines = "".join(traceback.format_list(own[-5:])).rstrip()
    return f"{''.join(traceback.format_exception_only(error)).strip()}\n{lines}"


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
