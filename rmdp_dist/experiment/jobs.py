"""Finding the folder that an earlier attempt of a scheduler's job began."""

from pathlib import Path

from rmdp_dist.errors import InputError
from rmdp_dist.spec.source import Spec
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.mirror import fetch


def earlier_attempt(spec: Spec, out: Path, job_id: str | None, kind: str) -> Folder | None:
    """Look in ``out``, and then in the spec's storage, since a new attempt may have a new disk."""
    if job_id is None:
        return None
    found = [root for root in Folder.roots_in(out) if root.experiment.job_id == job_id]
    if not found and spec.outline.mirror:
        found = fetch(spec.outline.mirror, out, job_id)
    if not found:
        return None
    stored = Spec.load(found[0].path / "spec.yaml").data
    keys = (stored.keys() | spec.data.keys()) - {"resources"}
    changed = sorted(key for key in keys if stored.get(key) != spec.data.get(key))
    if changed or found[0].record.kind != kind:
        raise InputError(
            f"the job {job_id!r} began {found[0].path} with another "
            f"{changed[0] if changed else 'command'}; give this one a new --job-id"
        )
    return found[0]
