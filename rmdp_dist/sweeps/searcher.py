"""Choosing trials for Tune: first those that an earlier attempt left, then new ones."""

import math
import threading
from typing import TYPE_CHECKING

from ray.tune.search import Searcher

from rmdp_dist.distributed.capacity import learner_gpus
from rmdp_dist.distributed.learner import samplers_for
from rmdp_dist.errors import InputError
from rmdp_dist.settings import Data
from rmdp_dist.spec.sections import Range
from rmdp_dist.sweeps.trials import ENDED, Trials
from rmdp_dist.sweeps.worker import Config
from rmdp_dist.tracking.folder import Folder
from rmdp_dist.tracking.stored import stored_job

if TYPE_CHECKING:
    from ray.tune.search.optuna import OptunaSearch


def resource_overrides(trials: Trials) -> Data:
    return {
        key: value
        for key, value in trials.plan.spec.overrides.items()
        if key.startswith("resources.")
    }


def _optuna(trials: Trials, known: list[Folder]) -> "OptunaSearch":
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
    from ray.tune.search.optuna import OptunaSearch

    def distribution(axis: Range | list[object]) -> optuna.distributions.BaseDistribution:
        if isinstance(axis, list):
            return CategoricalDistribution(range(len(axis)))
        if axis.integer:
            return IntDistribution(math.ceil(axis.low), math.floor(axis.high), axis.log)
        return FloatDistribution(axis.low, axis.high, axis.log)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {key: distribution(axis) for key, axis in trials.plan.space.axes.items()}
    startup = max(3, min(10, trials.plan.space.size // 3))
    sampler = optuna.samplers.TPESampler(
        seed=trials.plan.settings.seed + len(known), n_startup_trials=startup
    )
    search = OptunaSearch(space, metric="loss", mode="min", sampler=sampler)
    for trial in known:
        if trial.status == "finished":
            search.add_evaluated_point(trial.trial.point, trials.loss(trial))
    return search


class FolderSearcher(Searcher):
    """Gives each trial its folder before Tune sees it. A config is that folder's name and needs."""

    def __init__(self, trials: Trials, left: list[Folder], new: int, stop: threading.Event) -> None:
        super().__init__(metric="loss", mode="min")
        known = trials.all()
        self._trials, self._left, self._stop = trials, list(left), stop
        self._next, self._end = len(known), len(known) + new
        self._optuna = (
            _optuna(trials, known) if new and trials.plan.settings.search == "optuna" else None
        )
        self._asked: dict[str, str] = {}  # Optuna's name for each of Tune's trials

    def suggest(self, trial_id: str) -> Config | str:
        while (self._left or self._next < self._end) and not self._stop.is_set():
            trial = self._left.pop(0) if self._left else self._new(trial_id)
            if trial.status not in ENDED:
                spec = stored_job(
                    Folder.under(trial.path, "run")[0],
                    self._trials.plan.inputs,
                    resource_overrides(self._trials),
                ).spec
                try:
                    samplers = samplers_for(
                        spec.resources, spec.sampled, self._trials.plan.space.size
                    )
                    return {
                        "name": trial.path.name,
                        "uid": trial.record.uid,
                        "samplers": samplers,
                        "gpus": learner_gpus(spec.resources),
                    }
                except InputError as error:
                    self._trials.close(trial, "failed", str(error))
            self.on_trial_complete(trial_id, error=True)
        return Searcher.FINISHED

    def _new(self, trial_id: str) -> Folder:
        index, self._next = self._next, self._next + 1
        self._asked[trial_id] = str(index)
        point = (
            self._optuna.suggest(str(index))
            if self._optuna
            else self._trials.plan.space.point(index)
        )
        return self._trials.create(f"trial-{index + 1:03d}", index, point)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, float] | None = None, error: bool = False
    ) -> None:
        if self._optuna and trial_id in self._asked:
            failed = error or not result or math.isnan(result["loss"])
            self._optuna.on_trial_complete(
                self._asked.pop(trial_id), None if failed else result, failed
            )

    def save(self, checkpoint_path: str) -> None:
        """The sweep's folder is the state, so Tune has nothing to keep."""
