"""Sampler actors, and the pool through which a learner uses them.

A sampler keeps no state that matters, so a lost one's blocks simply run on the others.
Messages are pickled here: Ray would hand over read-only arrays, which compiled code refuses.
"""

import pickle
import warnings
from collections.abc import Sequence
from typing import TypeVar

import ray
from ray.actor import ActorHandle
from ray.exceptions import RayError, RayTaskError

from rmdp_dist.distributed.connection import restore_home
from rmdp_dist.distributed.relay import LEARNER, Dispatch, Failure, Order, children, orders
from rmdp_dist.errors import RmdpError, RmdpWarning
from rmdp_dist.montecarlo.sampling import Source
from rmdp_dist.montecarlo.simulator import Block, Simulator
from rmdp_dist.spec.modules import Modules
from rmdp_dist.spec.sections import Resources
from rmdp_dist.training.control import NoCapacityError
from rmdp_dist.training.learner import explain, one_thread
from rmdp_dist.training.task import Job

T = TypeVar("T")

_MOST_LOSSES = 5  # in a row, without a round getting through
_STRAGGLER_WAIT = 10.0


def placement() -> dict[str, str]:
    """Spread over the nodes, unless a Tune trial's placement group has chosen them."""
    return {} if ray.util.get_current_placement_group() else {"scheduling_strategy": "SPREAD"}


class Sampler:
    def __init__(self, timeout: float) -> None:
        restore_home()
        self._timeout, self._children = timeout, dict[int, ActorHandle]()

    def load(self, modules: Modules, simulator: bytes) -> None:
        modules.install(enter=True)
        self._simulator: Simulator = pickle.loads(simulator)
        one_thread()

    def adopt(self, below: dict[int, ActorHandle]) -> None:
        self._children = below

    def sample(self, index: int, message: bytes) -> bytes:
        order: Order = pickle.loads(message)
        dispatch = Dispatch(order.below, self._children)
        try:
            own = pickle.dumps(self._simulator(order.blocks), 4)
        except Exception as error:
            own = pickle.dumps(RmdpError(explain(error)))
        return pickle.dumps({index: own, **dispatch.collect(self._timeout)}, 4)


_SamplerActor = ray.remote(num_cpus=1)(Sampler)


class SamplerPool:
    """Called with a simulator, it returns a source that spreads blocks over ``size`` actors."""

    def __init__(self, size: int, resources: Resources) -> None:
        self._resources = resources
        self._ready = [self._start() for _ in range(size)]
        self._joining: dict[ray.ObjectRef, ActorHandle] = {}  # by the reference of their `load`
        self._linked: list[ActorHandle] = []  # as the tree stands

    def __call__(self, simulator: Simulator, job: Job) -> Source:
        self._setup = job.inputs.modules, pickle.dumps(simulator, 4)
        actors, self._ready = [*self._ready, *self._joining.values()], []
        self._joining = {actor.load.remote(*self._setup): actor for actor in actors}
        self._wait_for_one()
        self._admit(len(self._joining), _STRAGGLER_WAIT)
        return self._run

    def wait_for_all(self, timeout: float) -> None:
        """A round does not wait for samplers that are still starting, but a measurement must."""
        self._admit(len(self._joining), timeout)

    def _start(self) -> ActorHandle:
        return _SamplerActor.options(**placement()).remote(self._resources.timeout)

    def _replace(self, lost: ActorHandle) -> None:
        ray.kill(lost)
        fresh = self._start()
        self._joining[fresh.load.remote(*self._setup)] = fresh

    def _admit(self, count: int, timeout: float) -> int:
        """Let up to ``count`` samplers that have loaded join; return how many answered."""
        answered = (
            ray.wait(list(self._joining), num_returns=count, timeout=timeout)[0] if count else []
        )
        for reference in answered:
            actor = self._joining.pop(reference)
            try:
                ray.get(reference)
                self._ready.append(actor)
            except RayTaskError as error:
                self._replace(actor)
                raise RmdpError(f"a sampler could not load the problem:\n{error}") from None
            except RayError:
                self._replace(actor)
        return len(answered)

    def _wait_for_one(self) -> None:
        for _ in range(_MOST_LOSSES * max(len(self._joining), 1)):
            if self._ready:
                return
            if not self._admit(1, limit := self._resources.start_timeout):
                raise NoCapacityError(
                    f"no CPU became free for a sampler in {limit:g} s (resources.start_timeout)"
                )
        raise RmdpError("the samplers keep dying as they start; see the workers' logs")

    def _link(self) -> None:
        """Tell each sampler whose children have changed. A dead one shows up in the round."""
        if self._linked == self._ready:
            return
        told = [
            actor.adopt.remote(below)
            for index, actor in enumerate(self._ready)
            if (below := children(index, self._ready))
            and (self._linked[index : index + 1], children(index, self._linked)) != ([actor], below)
        ]
        if told:  # orders come from other processes, which could overtake these calls
            ray.wait(told, num_returns=len(told), timeout=self._resources.timeout)
        self._linked = list(self._ready)

    def _run(self, blocks: Sequence[Block[T]]) -> list[T]:
        samples: dict[int, T] = {}
        what = Failure.LOST.value
        for _ in range(_MOST_LOSSES):
            self._admit(len(self._joining), 0)
            self._wait_for_one()
            self._link()
            left = [index for index in range(len(blocks)) if index not in samples]
            shares: dict[int, list[int]] = {}
            for place, index in enumerate(left):
                home = place if (own := blocks[index].home) is None else own
                shares.setdefault(home % len(self._ready), []).append(index)
            given = orders({k: [blocks[i] for i in share] for k, share in shares.items()})
            dispatch = Dispatch(given, children(LEARNER, self._ready))
            errors = []
            for sampler, reply in sorted(dispatch.collect(self._resources.timeout).items()):
                if isinstance(reply, Failure):
                    what = reply.value
                    message = f"a sampler {what}; its blocks run again elsewhere"
                    warnings.warn(message, RmdpWarning, stacklevel=2)
                    self._ready.remove(self._linked[sampler])
                    self._replace(self._linked[sampler])
                elif isinstance(answer := pickle.loads(reply), RmdpError):
                    errors.append(answer)
                else:
                    samples.update(zip(shares.get(sampler, ()), answer, strict=True))
            if errors:
                raise errors[0]
            if len(samples) == len(blocks):
                return [samples[index] for index in range(len(blocks))]
        raise RmdpError(
            f"a sampler {what} {_MOST_LOSSES} times on the same episodes; "
            "the simulator may crash or hang"
        )

    def close(self) -> None:
        for actor in [*self._ready, *self._joining.values()]:
            ray.kill(actor)
