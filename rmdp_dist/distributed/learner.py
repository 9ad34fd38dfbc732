"""The learner as a Ray actor. It owns its samplers, so they end when it does."""

import pickle
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Concatenate, ParamSpec, TypeVar, cast

import ray
from ray.actor import ActorHandle
from ray.exceptions import RayError, RayTaskError

from rmdp_dist.arrays import Arrays
from rmdp_dist.distributed.capacity import learner_gpus, usable_cpus, wait_for_cpus
from rmdp_dist.distributed.connection import restore_home
from rmdp_dist.distributed.samplers import SamplerPool, placement
from rmdp_dist.errors import RmdpError, RmdpWarning
from rmdp_dist.results.summary import Summary
from rmdp_dist.spec.modules import Modules
from rmdp_dist.spec.sections import Resources
from rmdp_dist.training.control import LostLearnerError, NoCapacityError, StoppedError
from rmdp_dist.training.learner import Learner, Slice, explain
from rmdp_dist.training.task import Job

P = ParamSpec("P")
T = TypeVar("T")

_GRACE = 10.0  # seconds that a call may still take once the user has asked to stop
_MOST_SAMPLERS = 8  # for one run, unless the spec asks for more


class LearnerActor:
    def __init__(self, samplers: int, resources: Resources) -> None:
        restore_home()
        self._learner = Learner(SamplerPool(samplers, resources)) if samplers else Learner()

    def install(self, modules: Modules) -> None:
        modules.install(enter=True)

    def call(self, name: str, arguments: bytes) -> bytes:
        """Return the answer and the warnings, which Ray's log forwarding can drop."""
        with warnings.catch_warnings(record=True) as caught:
            try:
                positional, named = pickle.loads(arguments)
                answer = getattr(self._learner, name)(*positional, **named)
            except Exception as error:
                answer = error if isinstance(error, RmdpError) else RmdpError(explain(error))
        said = dict.fromkeys(str(warning.message) for warning in caught)
        return pickle.dumps((answer, list(said)), 4)


_Actor = ray.remote(LearnerActor)


class RemoteLearner:
    """Stands in for `Learner` on the driver, and starts a new actor when the old one is gone."""

    def __init__(self, samplers: int, resources: Resources, stop: threading.Event) -> None:
        self._samplers, self._resources, self._stop = samplers, resources, stop
        self._actor: ActorHandle | None = None

    def load(self, job: Job, checkpoint: Arrays | None) -> None:
        if self._actor is None:
            # With samplers it mostly waits, so it needs no CPU of its own.
            needs = {
                "num_cpus": 0 if self._samplers else 1,
                "num_gpus": learner_gpus(self._resources),
            }
            self._actor = _Actor.options(**needs, **placement()).remote(
                self._samplers, self._resources
            )
        limit = self._resources.start_timeout
        late = NoCapacityError(
            f"Ray found no place for a learner in {limit:g} s (resources.start_timeout)"
        )
        self._wait(self._actor.install.remote(job.inputs.modules), limit, late)
        self._call(Learner.load, job, checkpoint)

    def advance(self, seconds: float, until: float) -> Slice:
        return self._call(Learner.advance, seconds, until)

    def checkpoint(self) -> Arrays:
        return self._call(Learner.checkpoint)

    def finish(self) -> tuple[Summary, Arrays]:
        return self._call(Learner.finish)

    def close(self) -> None:
        if self._actor is not None:
            ray.kill(self._actor)
            self._actor = None

    def _call(
        self, method: Callable[Concatenate[Learner, P], T], *arguments: P.args, **named: P.kwargs
    ) -> T:
        assert self._actor is not None
        limit = self._resources.timeout + self._resources.start_timeout
        late = RmdpError(f"the learner did not answer in {limit:g} s (resources.timeout)")
        answer, said = pickle.loads(
            self._wait(
                self._actor.call.remote(method.__name__, pickle.dumps((arguments, named), 4)),
                limit,
                late,
            )
        )
        for message in said:
            warnings.warn(message, RmdpWarning, stacklevel=2)
        if isinstance(answer, RmdpError):
            raise answer
        return cast(T, answer)

    def _wait(self, reference: ray.ObjectRef, limit: float, late: RmdpError) -> bytes:
        deadline = time.monotonic() + limit
        while not ray.wait([reference], timeout=0.25)[0]:
            if self._stop.is_set() and not isinstance(late, StoppedError):
                deadline, late = time.monotonic() + _GRACE, StoppedError()
            if time.monotonic() > deadline:
                self.close()
                raise late
        try:
            return ray.get(reference)
        except RayTaskError as error:
            raise RmdpError(str(error)) from None
        except RayError as error:
            self.close()
            raise LostLearnerError(f"the learner keeps dying: {error}") from None


def least_cpus(resources: Resources, sampled: bool) -> int:
    return (resources.samplers or 1) if sampled else 1


def samplers_for(resources: Resources, sampled: bool, side_by_side: int) -> int:
    """Return a run's samplers; by default the CPUs are shared among the runs."""
    cpus = usable_cpus(resources, least_cpus(resources, sampled))
    if not sampled:
        return 0
    return (
        min(max(cpus // side_by_side, 1), _MOST_SAMPLERS)
        if resources.samplers is None
        else resources.samplers
    )


def plan_learners(
    resources: Resources, sampled: bool, runs: int, stop: threading.Event
) -> tuple[Callable[[], RemoteLearner], int]:
    """Return how to make a learner, and how many fit side by side."""
    wait_for_cpus(resources, least_cpus(resources, sampled), stop, runs)
    each = max(samplers := samplers_for(resources, sampled, runs), 1)
    lanes = usable_cpus(resources, each, runs) // each
    return partial(RemoteLearner, samplers, resources, stop), min(lanes, runs)
