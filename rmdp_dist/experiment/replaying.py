"""`replay`: running a stored worst episode again, action by action."""

import os

import numpy as np
from pyarrow import parquet

from rmdp_dist.errors import InputError
from rmdp_dist.problems.gym.environment import Environment, EnvironmentSettings
from rmdp_dist.results import Replay
from rmdp_dist.tracking.stored import only_run, stored_inputs, stored_job
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity


def replay(run_dir: str | os.PathLike[str], render_mode: str | None = None) -> Replay:
    """Replay the latest test `episode` of a Gymnasium run; ``render_mode="human"`` shows it."""
    run = only_run(run_dir)
    stored = [rows for name, rows in run.stress_tests().items() if name.startswith("episode-")]
    if not stored:
        raise InputError(
            f"{run_dir} has no worst episode; make one with: rmdp evaluate {run_dir} --over episode"
        )
    about, spec = stored[-1][0], stored_job(run, stored_inputs(run)).spec
    path, settings = run.path / str(about["file"]), spec.problem
    if not isinstance(settings, EnvironmentSettings) or not isinstance(
        spec.ambiguity, ParameterAmbiguity
    ):
        raise InputError(f"only a Gymnasium simulator can be replayed; the episode is in {path}")
    if render_mode:
        arguments = {**settings.arguments, "render_mode": render_mode}
        settings = settings.model_copy(update={"arguments": arguments})
    point = {name.removeprefix("at."): x for name, x in about.items() if name.startswith("at.")}
    ranges = {name: spec.ambiguity.ranges.get(name, (x, x)) for name, x in point.items()}
    problem = Environment(settings, spec.ambiguity.model_copy(update={"ranges": ranges}))
    table = parquet.read_table(path)
    actions = np.column_stack([table[f"action_{k}"] for k in range(problem.spaces.action_size)])
    episode = problem.begin(
        np.array(list(point.values())), np.array([int(about["stream"])], np.uint64)
    )
    total = -sum(episode.step(action)[0] for action in actions)
    return Replay(
        parameters=point, steps=len(actions), total=total, recorded=about["mean"], file=str(path)
    )
