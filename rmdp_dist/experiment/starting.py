"""`init`: a commented spec to start from, for a simulator or a model file."""

import json
import os
import re
import textwrap
import warnings
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

from rmdp_dist.errors import InputError, RmdpError, RmdpWarning
from rmdp_dist.experiment.listing import parameters
from rmdp_dist.files import write_text
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.models.reading import read_model
from rmdp_dist.results import Result
from rmdp_dist.settings import Data, validated
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.schema import SCHEMA_FILE
from rmdp_dist.spec.source import Spec
from rmdp_dist.spec.yaml_text import dump_yaml, load_yaml
from rmdp_dist.tabular.ambiguity import TabularAmbiguity
from rmdp_dist.training.checking import checked_arms

_CHOSEN, _TRIED, _LISTED = 2, 12, 12
_PHYSICS = (
    "mass",
    "friction",
    "length",
    r"^[mlg]$|grav",
    "damp|drag|force|power|wind|slip|prob|rate",
)
_NOT_PHYSICS = re.compile(
    "thresh|reward|cost|max_|min_|limit|step|^dt$|^tau$|skip|total|goal|^num|^n_|size|health|seed",
    re.I,
)

_SIMULATOR = """\
problem:
  kind: gymnasium
{problem}
  # success: survive  # or terminate, if an episode that ends by itself is a success

# What you are unsure of. The ranges below are a guess; replace them with what you know.
# A range is [low, high], or factors of the nominal value. `rmdp parameters` lists every name.
ambiguity:
  ranges:
{ranges}

method:
  samples: 300000  # simulator steps for each run; walking robots need millions
  # adversary: {{tail: 0.2}}  # aim at the worst fifth of the ranges, and not at the worst point

seeds: [0]  # use three or more before you trust a comparison

# Each arm is trained on each seed, and judged on the ranges above.
arms:
  robust: {{}}
  nominal: {{method.kind: mcpg}}  # trusts the nominal simulator
  # randomised: {{method.kind: domain_randomisation}}  # trains for the ranges' average
"""
_MODEL = """\
problem:
  kind: file
{problem}
  discount: 0.95  # a guess; a payoff that comes a step later counts this much
  # start: STATE  # where the policy begins, if the file does not say; otherwise anywhere
  # Other questions replace the discount: horizon: 20, or objective: reach with target: [STATE].

{ambiguity}

method:
  kind: auto  # the fastest solver for this model; drpmd is the paper's

resources:
  samplers: 0  # one exact solve needs no Ray; remove this for a sweep
"""
_OWN_SET = """\
# The file says how wrong its probabilities may be, so no ambiguity section is needed."""
_GUESSED_SET = """\
# How wrong the probabilities may be. The radius is a guess; `rmdp estimate` finds one from a log.
ambiguity:
  set: l1  # or kl, l2, linf
  radius: 0.1  # nature may move half of this much probability, in each state and action
  rect: sa  # with s, the actions of a state share one radius
  # support: all  # let nature also use transitions that the file lacks"""


def _entries(values: Mapping[str, object]) -> str:
    return textwrap.indent(dump_yaml(dict(values), flow=False).rstrip(), "  ")


def _accepts(data: object, folder: Path) -> None:
    assert isinstance(data, dict)
    spec = Spec.load(data, folder=folder)
    checked_arms(spec, Inputs.named_in(spec))


def _matters(problem: Data, path: str, span: object, folder: Path) -> bool:
    """A range is offered only if the checks before training have nothing to say about it."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", RmdpWarning)
        try:
            _accepts({"problem": problem, "ambiguity": {"ranges": {path: span}}}, folder)
        except RmdpError:
            return False
    return not any(path in str(warning.message) for warning in said)


def _kind(path: str) -> int:
    found = (k for k, pattern in enumerate(_PHYSICS) if re.search(pattern, path, re.IGNORECASE))
    return next(found, len(_PHYSICS))


def _for_simulator(env: str, arguments: Data, folder: Path) -> str:
    problem: Data = {"env": env} | ({"arguments": arguments} if arguments else {})
    found = parameters(env, arguments).parameters
    rows = {str(row["path"]): row for row in found if row["nominal"]}
    paths = sorted((path for path in rows if not _NOT_PHYSICS.search(path)), key=_kind)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RmdpWarning)
        _accepts({"problem": problem}, folder)  # so that a broken simulator is reported as such
    # One of each kind comes first, so that the two ranges are not both masses.
    firsts = [next(own) for _, own in groupby(paths, _kind)]
    chosen, others = list[str](), list[str]()
    for index, path in enumerate(dict.fromkeys(firsts + paths)):
        row = rows[path]
        about = " ".join(str(row["about"]).split())
        line = (
            f"{json.dumps(path)}: {{factor: [0.5, 1.5]}}  # {about}, nominally {row['nominal']:.4g}"
        )
        if len(chosen) == _CHOSEN or index >= _TRIED:
            others.append(f"# {line}")
        elif isinstance(row["nominal"], float) and _matters(
            problem, path, {"factor": [0.5, 1.5]}, folder
        ):
            chosen.append(line)
    noise = "action_noise: [0.0, 0.2]  # any simulator takes this, and observation_noise or a delay"
    lines = [*(chosen or [noise]), *others[:_LISTED], *([f"# {noise}"] if chosen else [])]
    return _SIMULATOR.format(
        problem=_entries(problem), ranges=textwrap.indent("\n".join(lines), "    ")
    )


def _for_model(path: Path, options: Data, folder: Path) -> str:
    model = read_model(path, **validated(ReadOptions, options).model_dump())
    own = TabularAmbiguity().completed(model).set != "none"
    problem = {"path": Path(os.path.relpath(path.resolve(), folder)).as_posix(), **options}
    return _MODEL.format(problem=_entries(problem), ambiguity=_OWN_SET if own else _GUESSED_SET)


def init(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    arguments: Mapping[str, object] | None = None,
    force: bool = False,
) -> Result:
    """Write a spec that `run` accepts as it is, and the spec's JSON Schema beside it.

    ``source`` is a model file, a Gymnasium id or ``module:name``. ``arguments`` go to the
    simulator's constructor, or to the file's reader. Only ``force`` replaces an existing spec.
    """
    target, given = Path(out).expanduser(), Path(source).expanduser()
    if target.exists() and (not force or target.resolve() == given.resolve() or target.is_dir()):
        raise InputError(f"{target} exists; choose another name, or replace a spec with --force")
    folder, values = target.resolve().parent, dict(arguments or {})
    is_file = given.is_file() or (given.suffix[1:].isalpha() and ":" not in str(source))
    body = (
        _for_model(given, values, folder)
        if is_file
        else _for_simulator(str(source), values, folder)
    )
    text = (
        f"# yaml-language-server: $schema={SCHEMA_FILE.name}\n"
        "# Run this with `rmdp run FILE`. The results take this file's name.\n\n"
        f"{body}"
    )
    _accepts(load_yaml(text, str(target))[0], folder)
    write_text(schema := folder / SCHEMA_FILE.name, SCHEMA_FILE.read_text())
    write_text(target, text)
    return Result(spec=str(target), schema=str(schema))
