"""Compiled code is reused between processes, and never when it is stale or damaged."""

import os
import subprocess
import sys

import pytest

CALLEE = "from rmdp_dist.compiled import jit\n\n@jit\ndef inner():\n    return {}\n"
CALLER = """
from callee import inner
from rmdp_dist.compiled import jit

@jit
def outer():
    return inner() + 1

print(outer(), sum(outer.stats.cache_hits.values()))
"""


def printed_by_the_caller(folder):
    settings = {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, folder / "caller.py"]
    return subprocess.check_output(command, env=os.environ | settings, text=True).strip()


def test_an_entry_is_reused_until_it_is_damaged_or_a_called_file_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert [printed_by_the_caller(tmp_path), printed_by_the_caller(tmp_path)] == ["2 0", "2 1"]
    (tmp_path / "callee.py").write_text(CALLEE.format(5))
    assert printed_by_the_caller(tmp_path) == "6 0"
    for entry in tmp_path.rglob("*.nbc"):
        entry.write_bytes(entry.read_bytes()[:50])
    assert printed_by_the_caller(tmp_path) == "6 0"


@pytest.mark.parametrize(
    ("imports", "expression"),
    [
        ("from constants import GAIN", "GAIN"),
        ("import constants", "constants.TABLE[0]"),
        ("from callee import inner", "inner()"),
    ],
)
def test_an_entry_does_not_outlive_an_imported_constant(tmp_path, imports, expression):
    caller = CALLER.replace("from callee import inner", imports).replace("inner()", expression)
    (tmp_path / "caller.py").write_text(caller)
    (tmp_path / "callee.py").write_text("from constants import PAIR\n" + CALLEE.format("PAIR[1]"))
    printed = []
    for gain in (1, 1, 5):
        (tmp_path / "constants.py").write_text(
            f"import numpy\nGAIN = {gain}\nTABLE, PAIR = numpy.array([GAIN]), (0, GAIN)"
        )
        printed.append(printed_by_the_caller(tmp_path))
    assert printed == ["2 0", "2 1", "6 0"]
