"""The measured figures as data, and the manual's tables that are made from them.

`python -m benchmarks.results` rewrites the tables without measuring anything.
"""

import datetime
import json
import platform
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.measuring import Row
from rmdp_dist.compiled.cpus import available_cpus
from rmdp_dist.files import write_text

DATA = Path(__file__).with_name("data")
PAGES = sorted(Path(__file__).parents[1].glob("docs/*.md"))
HEADER = "| work | measured | target | detail |\n|---|---|---|---|\n"
TABLE = re.compile(r"(<!-- benchmark: (\w+) -->\n)(\n(\|.*\n)+\n\*Measured .*\n)?")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor = named[1] if named else platform.machine()
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{available_cpus()} cores of {processor}, {system}"


def load(name: str) -> dict[str, Any]:
    """Return each part's date, machine and rows. A benchmark without parts has one, named "all"."""
    path = DATA / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def save(name: str, part: str, rows: list[Row]) -> None:
    own = {
        "date": datetime.date.today().isoformat(),
        "machine": machine(),
        "rows": [asdict(row) | {"value": float(f"{row.value:.6g}")} for row in rows],
    }
    write_text(DATA / f"{name}.json", json.dumps(load(name) | {part: own}, indent=1) + "\n")


def rewritten(page: str) -> str:
    def table(match: re.Match[str]) -> str:
        parts = load(match[2]).values()
        rows = "".join(Row(**row).markdown() + "\n" for part in parts for row in part["rows"])
        where = "; ".join(dict.fromkeys(part["machine"] for part in parts))
        return (
            f"{match[1]}\n{HEADER}{rows}\n*Measured by `make bench ONLY={match[2]}` on {where}.*\n"
        )

    return TABLE.sub(table, page)


def rewrite_manual() -> None:
    for page in PAGES:
        if (text := rewritten(old := page.read_text())) != old:
            write_text(page, text)


if __name__ == "__main__":
    rewrite_manual()
