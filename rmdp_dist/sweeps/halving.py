"""ASHA, with the rungs that the sweep's folder remembers."""

from types import SimpleNamespace

from ray.tune.schedulers import ASHAScheduler

from rmdp_dist.spec.sections import Asha
from rmdp_dist.tracking.folder import Folder


def budgets_of(asha: Asha | None) -> list[int]:
    """Return the work done at each rung; the last stands for the whole run."""
    return [asha.reduction**rung for rung in range(asha.rungs)] if asha else [1]


def scheduler_for(asha: Asha, earlier: list[Folder]) -> ASHAScheduler:
    """Tell a new scheduler what the earlier trials reported, so that it judges as the old one."""
    scheduler = ASHAScheduler("budget", "loss", "min", budgets_of(asha)[-1], 1, asha.reduction)
    for folder in earlier:
        record = folder.trial
        scheduler.on_trial_add(None, trial := SimpleNamespace(trial_id=record.uid))
        for budget in sorted(record.rungs, key=int):
            result = {"budget": int(budget), "loss": record.rungs[budget]}
            scheduler.on_trial_result(None, trial, result)
        scheduler.on_trial_remove(None, trial)
    return scheduler
