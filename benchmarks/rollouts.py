"""Cart-pole steps a second on one core, with a trained 4-128-2 network."""

from collections.abc import Iterator
from functools import partial

import gymnasium
import torch

from benchmarks.measuring import Row, fastest
from benchmarks.training import robust_task
from rmdp_dist.montecarlo.simulator import Request

_STEPS = 500


def _gymnasium(network: torch.nn.Module, count: int) -> int:
    """Its NumPy vector environment, which is far faster than its synchronous one."""
    environments = gymnasium.make_vec("CartPole-v1", count, "vector_entry_point")
    observations, _ = environments.reset(seed=0)
    with torch.inference_mode():
        for _ in range(_STEPS):
            pushes = torch.rand(count) < network(torch.from_numpy(observations)).softmax(-1)[:, 1]
            observations, *_ = environments.step(pushes.numpy().astype(int))
    return count * _STEPS


def measure() -> Iterator[Row]:
    torch.set_num_threads(1)
    task = robust_task("cartpole", **{"method.iterations": 60})
    list(task.iterations())
    simulator, weights = task.simulator, task.output
    network = simulator.policy.to_torch(weights).network
    for count, target in ((64, 20), (1024, 3)):
        block = Request(
            (0,), count, weights, simulator.problem.parameter_set.centre, horizon=_STEPS
        )
        ours = theirs = 0.0
        for _ in range(8):  # by turns, so that both meet the same spells of a busy machine
            seconds, (sample,) = fastest(partial(simulator, [block]), 2)
            ours = max(ours, sample.episodes.length.sum() / seconds)
            seconds, steps = fastest(partial(_gymnasium, network, count), 2)
            theirs = max(theirs, steps / seconds)
        work = f"{count:,} episodes at once, against Gymnasium with Torch"
        yield Row(
            work, ours / theirs, "times as fast", f"ours {ours / 1e6:.1f} million", least=target
        )
