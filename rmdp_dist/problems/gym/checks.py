"""What random episodes show about a simulator, before any training."""

import warnings
from dataclasses import replace
from types import ModuleType

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError, RmdpWarning, SimulatorError
from rmdp_dist.problems.base import Problem
from rmdp_dist.problems.episodes import RUNNING, Episode
from rmdp_dist.problems.gym import paths
from rmdp_dist.problems.gym.derived import out_of_reach
from rmdp_dist.problems.gym.knobs import Knobs
from rmdp_dist.streams import episode_streams

USUAL_HORIZON, _LONGEST_PROBE = 1000, 10_000


def _warn(message: str) -> None:
    warnings.warn(message, RmdpWarning, stacklevel=3)


def _random_action(problem: Problem, row: Floats, random: np.random.Generator) -> Floats:
    spaces, chosen = problem.spaces, []
    at = spaces.observation_size
    for count in spaces.counts:
        legal = np.flatnonzero(row[at : at + count]) if spaces.masked else range(count)
        chosen.append(legal[int(random.random() * len(legal))])
        at += count
    return np.append(chosen, random.uniform(spaces.low, spaces.high))


def play(
    problem: Problem, point: Floats, seeds: range, steps: int, ended: Episode | None = None
) -> tuple[bytes, int, Episode | None]:
    """Run random episodes in turn; return all that was seen, the last length and the last one."""
    seen, time = [], 0
    for seed in seeds:
        random = np.random.default_rng(seed)
        ended = problem.begin(point, episode_streams((seed,), 0, 1), ended)
        seen.append(ended.row.tobytes())
        time, status = 0, RUNNING
        while time < steps and status == RUNNING:
            cost, status = ended.step(_random_action(problem, ended.row, random))
            seen.append(np.append(ended.row, [cost, status]).tobytes())
            time += 1
    return b"".join(seen), time, ended


def natural_horizon(problem: Problem) -> int:
    """Leave ample room for an episode that ends by itself after more than the usual limit."""
    length = play(problem, problem.nominal, range(1), _LONGEST_PROBE)[1]
    return 4 * length if USUAL_HORIZON < length < _LONGEST_PROBE else USUAL_HORIZON


def settle_integers(problem: Problem, knobs: Knobs) -> None:
    """A whole number stays one if the simulator cannot run on anything else."""
    doubtful = [
        k for k, x in enumerate(knobs.all) if x.original.dtype.kind != "f" and not x.integer
    ]
    for k in doubtful:
        knobs.all[k] = replace(knobs.all[k], integer=True)
    for k in doubtful:
        whole, knobs.all[k] = knobs.all[k], replace(knobs.all[k], integer=False)
        try:
            play(problem, problem.nominal, range(1), 5)
        except SimulatorError:
            knobs.all[k] = whole


def settle_reuse(problem: Problem, knobs: Knobs) -> None:
    """Reuse an environment only if it then behaves as a new one does."""
    nominal = problem.nominal
    lower, upper = problem.parameter_set.bounds
    far = np.where(np.abs(upper - nominal) >= np.abs(lower - nominal), upper, lower)
    if knobs.all:
        knobs.find_derived(far.tolist())

    def after(earlier: Floats | None) -> bytes:
        ended = None if earlier is None else play(problem, earlier, range(1, 2), 30)[2]
        return play(problem, far, range(1), 30, ended)[0]

    if (fresh := after(None)) == after(None):
        knobs.carries_state = after(far) != fresh
        knobs.rebuilds |= after(nominal) != fresh


def _check_reach(knobs: Knobs) -> None:
    for knob in knobs.all:
        if knob.is_argument or knobs.refreshed or not isinstance(last := knob.path[-1], str):
            continue
        holder = paths.along(knob.holder(knobs.builder.sample), knob.path[:-1])[-1]
        if stale := out_of_reach(holder, last):
            once = "on import" if isinstance(holder, type | ModuleType) else "from a local variable"
            raise InputError(
                f"ambiguity.ranges.{knob.name}: {', '.join(stale)} is computed from it once, "
                f"{once}, and would not follow it; name a method that updates that in "
                "problem.refresh, or set problem.check=false"
            )


def _check_effect(problem: Problem, index: int, usual: bytes) -> None:
    """A parameter may matter only beside others, so it is also moved with those at their ends."""
    name, nominal = list(problem.parameters)[index], problem.nominal[index]
    bounds, own = problem.parameter_set.bounds, np.arange(len(problem.nominal)) == index
    ends = [float(side[index]) for side in bounds]

    def seen(value: float, others: Floats) -> bytes:
        return play(problem, np.where(own, value, others), range(8), min(problem.horizon, 250))[0]

    idle = [
        end
        for end in ends
        if end != nominal
        and seen(end, problem.nominal) == usual
        and all(seen(end, side) == seen(nominal, side) for side in bounds if len(own) > 1)
    ]
    if ends[0] < ends[1] and set(ends) <= {*idle, nominal}:
        raise InputError(
            f"ambiguity.ranges.{name}: setting it had no effect on 8 random episodes; if "
            "other attributes derive from it set problem.refresh, or if its effect is "
            "rare set problem.check=false"
        )
    for end in idle:
        _warn(
            f"{name}={end:g} gave the same random episodes as its nominal {nominal:g}, so that "
            "side of its range may have no effect"
        )


def check_behaviour(problem: Problem, knobs: Knobs) -> None:
    """Refuse a simulator that one seed does not reproduce, or that ignores a parameter."""
    _check_reach(knobs)
    nominal, region, steps = problem.nominal, problem.parameter_set, min(problem.horizon, 250)
    usual = play(problem, nominal, range(8), steps)[0]
    if usual != play(problem, nominal, range(8), steps)[0]:
        raise InputError(
            "problem.env: one seed gave two different episodes; draw from self.np_random "
            "after super().reset(seed=seed), or set problem.check=false"
        )
    for corner in region.corners(32, np.random.default_rng(0)):
        play(problem, corner, range(1), steps)
    for index in range(len(nominal)):
        _check_effect(problem, index, usual)


def warn_of_choices(problem: Problem, knobs: Knobs) -> None:
    """Say what was decided for the user."""
    for name in sorted(problem.left_out):
        _warn(f"{name} is left out, so policies and results are in the simulator's own units")
    if knobs.carries_state:
        _warn(
            "the simulator carries state from one episode to the next, so each episode gets a "
            "new one"
        )
    for knob in knobs.all:
        if knob.integer:
            _warn(
                f"{knob.name} is an integer, so it takes only whole values"
                + "; a range with decimal points allows the others" * knob.span.whole
            )
        if knob.namesakes:
            _warn(
                f"{', '.join(knob.namesakes)} also has a {knob.name}, and only the innermost one "
                "varies; to vary another, make it an argument of a function that builds them"
            )
        if not (knob.uniform or knob.scales):
            _warn(
                f"the entries of {knob.name} differ, and all take one value away from the "
                f"nominal model; {{factor: [low, high]}} keeps their ratios"
            )
    lower, upper = problem.parameter_set.bounds
    for (name, value), low, high in zip(problem.parameters.items(), lower, upper, strict=True):
        if not low <= value <= high:
            _warn(
                f"the nominal {name}, {value:g}, is outside its range, so the worst case does "
                "not cover the nominal model"
            )
