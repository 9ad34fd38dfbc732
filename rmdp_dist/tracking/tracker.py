"""Starting and ending the follower for a folder."""

import contextlib
import json
import shlex
import subprocess
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from rmdp_dist.errors import RmdpWarning
from rmdp_dist.settings.credentials import with_secrets
from rmdp_dist.tracking.caller import current_caller
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.records import Caller
from rmdp_dist.tracking.store import tracking_uri

_LAST_PASS_LIMIT = 1800


@dataclass
class Tracked:
    uri: str | None
    complete: bool = False


@contextlib.contextmanager
def tracked(folder: Folder, force: bool = False) -> Iterator[Tracked]:
    """Keep MLflow up to date with ``folder`` during the block, and whole after it."""
    root = folder.root
    record = folder.experiment
    settings = record.tracking
    if not force and not settings.enabled:
        yield Tracked(None)
        return
    outcome = Tracked(uri := tracking_uri(root.path.parent, settings.uri, record.tracking_uri))
    request = {
        "folder": str(folder.path),
        "uri": with_secrets(uri),
        "caller": (
            current_caller() if force and record.caller == Caller() else record.caller
        ).model_dump(),
        "patience": settings.wait,
    }
    # Its own session keeps Ctrl-C from it, so that it can still close the runs.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "rmdp_dist.tracking.follower"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
    )
    assert process.stdin is not None
    try:
        print(json.dumps(request), file=process.stdin, flush=True)
        yield outcome
    finally:
        try:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                process.stdin.close()
                outcome.complete = process.wait(_LAST_PASS_LIMIT + settings.wait) == 0
        finally:
            process.kill()
            process.wait()
        if not outcome.complete:
            advice = (
                "MLflow is not up to date; fill it in later with: "
                f"rmdp sync {shlex.quote(str(root.path))}"
            )
            warnings.warn(advice, RmdpWarning, stacklevel=2)
