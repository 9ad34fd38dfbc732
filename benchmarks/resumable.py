"""Long jobs whose results are kept on disk, so that an interrupted benchmark goes on.

The results lie in ``build/bench``, under a digest of the source that trains: those of other code
are never reported. Several processes may run one benchmark at once, and they share its jobs.
"""

import fcntl
import hashlib
import json
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import rmdp_dist

Figures = dict[str, float]

_ABOVE = ("cli", "report", "experiment", "sweeps", "distributed", "tracking")


@cache
def _folder() -> Path:
    package, digest = Path(rmdp_dist.__file__).parent, hashlib.sha256()
    sources = [x for x in package.rglob("*.py") if x.relative_to(package).parts[0] not in _ABOVE]
    for path in sorted([*sources, *package.parent.glob("pipelines/*.yaml")]):
        digest.update(path.read_bytes())
    folder = Path("build", "bench", digest.hexdigest()[:12])
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _result(name: str, work: Callable[[], Figures], wait: bool) -> Figures:
    with (_folder() / f"{name}.json").open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            return {}
        file.seek(0)
        if not (text := file.read()):
            file.write(text := json.dumps(work()))
    figures: Figures = json.loads(text)
    return figures


def results(jobs: Mapping[str, Callable[[], Figures]]) -> dict[str, Figures]:
    """Do the jobs that nobody has done or is doing, then wait for the others."""
    for name, work in jobs.items():
        _result(name, work, wait=False)
    return {name: _result(name, work, wait=True) for name, work in jobs.items()}
