"""Whole commands, from the second call on."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import Row, fastest
from rmdp_dist import garnet
from rmdp_dist.files import write_table
from rmdp_dist.models.writing import model_table


def _seconds(*arguments: str) -> float:
    command = [str(Path(sys.executable).with_name("rmdp")), *arguments]
    return fastest(partial(subprocess.run, command, check=True, capture_output=True))[0]


def measure() -> Iterator[Row]:
    yield Row("`rmdp --help`", _seconds("--help"), "s", most=0.4)
    with tempfile.TemporaryDirectory() as folder:
        write_table(path := Path(folder, "model.csv"), model_table(garnet(20, 5, 5)))
        seconds = _seconds(
            "solve", str(path), "--discount=0.95", "--set=l1", "--rect=s", "--radius=0.2"
        )
    yield Row("`rmdp solve` on 20 states", seconds, "s", most=2)
