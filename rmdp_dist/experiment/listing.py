"""`parameters`: listing what a range can name in a simulator."""

from collections.abc import Mapping
from pathlib import Path

from rmdp_dist.problems.gym.building import Builder
from rmdp_dist.problems.gym.environment import as_bad_input
from rmdp_dist.problems.gym.listing import list_parameters
from rmdp_dist.results import Parameters
from rmdp_dist.spec.live import as_plain_data
from rmdp_dist.spec.modules import Modules


def parameters(env: object, arguments: Mapping[str, object] | None = None) -> Parameters:
    """List the path and nominal value of each number in a Gymnasium id, class or function.

    Whether one changes the simulator's behaviour is checked when a spec names it.
    """
    source = str(as_plain_data(env, "problem.env"))
    Modules.named_in({"env": source}, Path.cwd()).install()
    with as_bad_input():
        found = list_parameters(Builder(source, arguments or {}))
    rows = [dict(zip(("path", "nominal", "about"), entry, strict=True)) for entry in found]
    return Parameters(env=source, parameters=rows)
