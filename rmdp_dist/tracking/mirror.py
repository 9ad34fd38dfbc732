"""Keeping a copy of an experiment in the spec's ``storage``, and getting it back from there."""

import contextlib
import glob
import json
import math
import operator
import os
import shlex
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from rmdp_dist.errors import InputError, RmdpError, RmdpWarning
from rmdp_dist.settings import Data
from rmdp_dist.spec.overrides import value_at
from rmdp_dist.spec.yaml_text import load_yaml
from rmdp_dist.tracking.changes import Changes, write_files
from rmdp_dist.tracking.folder import MANIFEST, Folder, claim
from rmdp_dist.tracking.remote import Remote

_BUDGET = ("iterations", "samples")
_PAUSE = 5.0  # seconds between two passes, and longer if a pass takes much work


def storage_of(root: Folder) -> str | None:
    if root.experiment.storage or root.record.kind != "sweep":
        return root.experiment.storage
    # A sweep from before the record had this field names it in its spec alone.
    spec = load_yaml((root.path / "spec.yaml").read_text(encoding="utf-8"), "spec.yaml")[0]
    found = value_at(spec, "sweep", "storage") if isinstance(spec, dict) else None
    return found if isinstance(found, str) else None


def _name(root: Folder) -> str:
    return f"{root.record.title}-{root.record.uid[:8]}"


def mirror_uri(root: Folder) -> str | None:
    return Remote(place).uri_of(_name(root)) if (place := storage_of(root)) else None


def check_storage(place: str) -> None:
    """Find a wrong bucket or missing rights before any work is done."""
    remote, name = Remote(place), f".rmdp-probe-{os.urandom(4).hex()}"
    try:
        remote.write("", [(name, b"")])
    except RmdpError as error:
        raise InputError(f"storage: {error}") from None
    with contextlib.suppress(RmdpError):  # the right to delete is not needed
        remote.delete("", name)


def _budget(text: bytes) -> list[float]:
    spec = load_yaml(text.decode(), "spec.yaml")[0]
    found = [value_at(spec, "method", key) for key in _BUDGET if isinstance(spec, dict)]
    return [x if isinstance(x, int) else math.inf for x in found]


def _is_ahead(remote: Remote, root: Folder) -> bool:
    """Whether another machine gave a run of the copy a larger budget, which this would undo."""
    with contextlib.suppress(RmdpError):  # an outage is reported by the copying
        for run in Folder.under(root.path, "run") if root.record.kind != "sweep" else ():
            name = (own := run.path / "spec.yaml").relative_to(root.path).as_posix()
            if remote.has(_name(root), name):
                theirs, ours = _budget(remote.read(_name(root), name)), _budget(own.read_bytes())
                if theirs != ours and all(map(operator.ge, theirs, ours)):
                    return True
    return False


def _drop_outdated_tests(remote: Remote, root: Folder) -> None:
    """A longer training sets its stress tests aside. Those that another machine made stay."""
    for file in remote.names(_name(root)):
        own = root.path / file
        aside = own.parent.parent.glob(f"stress-at-*/{glob.escape(own.name)}")
        if own.parent.name == "stress" and not own.exists() and any(aside):
            remote.delete(_name(root), file)


@contextlib.contextmanager
def mirrored(root: Folder) -> Iterator[None]:
    """Copy what changes during the block. An outage warns, and never stops the training."""
    if (place := storage_of(root)) is None:
        yield
        return
    remote, name, changes, ended = Remote(place), _name(root), Changes(root.path), threading.Event()
    if _is_ahead(remote, root):
        message = (
            f"the copy in storage was trained further than {root.path}, so it is left as it is; "
            f"get it with: rmdp resume {shlex.quote(remote.uri_of(name))} --out ANOTHER_FOLDER"
        )
        warnings.warn(message, RmdpWarning, stacklevel=3)
        yield
        return

    def follow() -> None:
        pause, warned = 0.0, False
        while not ended.wait(pause):
            began = time.thread_time()
            try:
                remote.write(name, changes)
            except RmdpError as error:
                if not warned:
                    warnings.warn(f"{error}; trying again", RmdpWarning, stacklevel=1)
                warned = True
            pause = max(_PAUSE, 10 * (time.thread_time() - began))

    (thread := threading.Thread(target=follow, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        try:
            remote.write(name, changes)
            _drop_outdated_tests(remote, root)
        except RmdpError as error:
            later = f"rmdp sync {shlex.quote(str(root.path))}"
            message = f"{error}\nThe copy there is behind; complete it with: {later}"
            warnings.warn(message, RmdpWarning, stacklevel=3)


def adopt(fill: Callable[[Path], bool], out: Path) -> Folder | None:
    """Let ``fill`` write an experiment, and give it the next free number in ``out``."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fetching-", dir=out) as scratch:
        if not fill(fetched := Path(scratch, "folder")):
            return None
        os.replace(fetched, path := claim(out, Folder(fetched).experiment.name))
    return Folder(path)


def _manifests(remote: Remote) -> Iterator[tuple[str, Data]]:
    for name in [""] if remote.has("", MANIFEST) else remote.names("", deep=False):
        if remote.has(name, MANIFEST):
            try:
                yield name, dict(json.loads(remote.read(name, MANIFEST)))
            except (ValueError, TypeError) as error:
                raise InputError(f"{remote.uri_of(name)}: {MANIFEST} is damaged: {error}") from None


def fetch(uri: str, out: Path, job_id: str | None = None) -> list[Folder]:
    """Download the experiment at ``uri``, or each one below it, unless ``out`` has it already."""
    remote, found = Remote(uri), []
    here = {folder.record.uid: folder for folder in Folder.roots_in(out)}
    for name, manifest in _manifests(remote):
        if manifest.get("kind") not in ("experiment", "sweep"):
            raise InputError(f"{remote.uri_of(name)} is part of an experiment; name the whole one")
        if job_id not in (None, manifest.get("job_id")):
            continue

        def fill(target: Path, name: str = name) -> bool:
            write_files(target, ((file, remote.read(name, file)) for file in remote.names(name)))
            return True

        if folder := here.get(str(manifest.get("uid"))) or adopt(fill, out):
            found.append(folder)
    return found
