"""Robust Markov decision processes: which policy is best when the model may be wrong?

Each name is imported on first use, so that importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "IncompleteError": "results",
    "InputError": "errors",
    "Model": "tabular.model",
    "RmdpError": "errors",
    "RmdpWarning": "errors",
    "audit": "experiment.auditing",
    "compare": "report.comparison",
    "estimate": "models.estimation",
    "evaluate": "experiment.evaluating",
    "evaluate_policy": "tabular.solving",
    "explain": "report.explanation",
    "from_arrays": "models.constructors",
    "from_gymnasium": "models.constructors",
    "garnet": "models.garnet",
    "improve": "models.improvement",
    "init": "experiment.starting",
    "load_policy": "tracking.stored",
    "parameters": "experiment.listing",
    "read_model": "models.reading",
    "replay": "experiment.replaying",
    "resume": "experiment.resuming",
    "run": "experiment.running",
    "solve": "tabular.solving",
    "sweep": "experiment.sweeping",
    "write_model": "models.converting",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from rmdp_dist.errors import InputError as InputError
    from rmdp_dist.errors import RmdpError as RmdpError
    from rmdp_dist.errors import RmdpWarning as RmdpWarning
    from rmdp_dist.experiment.auditing import audit as audit
    from rmdp_dist.experiment.evaluating import evaluate as evaluate
    from rmdp_dist.experiment.listing import parameters as parameters
    from rmdp_dist.experiment.replaying import replay as replay
    from rmdp_dist.experiment.resuming import resume as resume
    from rmdp_dist.experiment.running import run as run
    from rmdp_dist.experiment.starting import init as init
    from rmdp_dist.experiment.sweeping import sweep as sweep
    from rmdp_dist.models.constructors import from_arrays as from_arrays
    from rmdp_dist.models.constructors import from_gymnasium as from_gymnasium
    from rmdp_dist.models.converting import write_model as write_model
    from rmdp_dist.models.estimation import estimate as estimate
    from rmdp_dist.models.garnet import garnet as garnet
    from rmdp_dist.models.improvement import improve as improve
    from rmdp_dist.models.reading import read_model as read_model
    from rmdp_dist.report.comparison import compare as compare
    from rmdp_dist.report.explanation import explain as explain
    from rmdp_dist.results import IncompleteError as IncompleteError
    from rmdp_dist.tabular.model import Model as Model
    from rmdp_dist.tabular.solving import evaluate_policy as evaluate_policy
    from rmdp_dist.tabular.solving import solve as solve
    from rmdp_dist.tracking.stored import load_policy as load_policy


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
