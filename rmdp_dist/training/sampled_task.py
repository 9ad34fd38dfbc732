"""A run of RMCPMD or one of its sampled relatives."""

import io
import zipfile
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rmdp_dist import limits
from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.errors import InputError
from rmdp_dist.montecarlo.adversaries import ADVERSARIES
from rmdp_dist.montecarlo.rmcpmd import rmcpmd
from rmdp_dist.montecarlo.rollout import Episodes
from rmdp_dist.montecarlo.sampling import Phase, Sampling
from rmdp_dist.montecarlo.selection import Selection
from rmdp_dist.montecarlo.settings import Evaluation, SampledMethod
from rmdp_dist.montecarlo.simulator import Simulator
from rmdp_dist.montecarlo.stress import step_columns
from rmdp_dist.montecarlo.training import Training, TrainingState, require_finite
from rmdp_dist.montecarlo.updates import UPDATES
from rmdp_dist.montecarlo.worst_case import Estimate, assess, beats_its_start
from rmdp_dist.policies import Policy, policy_class
from rmdp_dist.policies.external import External, ExternalSettings
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.problems import TRUNCATED, Problem, problem_class
from rmdp_dist.problems.history import WithHistory
from rmdp_dist.problems.tabular import Tabular
from rmdp_dist.results import Row
from rmdp_dist.results.summary import Summary
from rmdp_dist.streams import generator
from rmdp_dist.tabular.entropy import EntropyAmbiguity, EntropyKernel
from rmdp_dist.training.task import Job, Samplers, Task
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity

_INHERITED = 100_000  # how many observations an earlier policy's normaliser counts for


def _build_policy(job: Job, problem: Problem) -> Policy:
    if not isinstance(settings := job.spec.policy, ExternalSettings):
        return policy_class(settings.kind)(settings, problem.spaces)
    if "NormalizeObservation" in problem.left_out:
        raise InputError(
            "problem.env: its NormalizeObservation is still learning its statistics; give it those "
            "that the policy was trained with, and set its update_running_mean to False"
        )
    named = {"file": settings.file, "normaliser": settings.normaliser}
    return External(
        settings, problem.spaces, {key: job.inputs.policy_file(x) for key, x in named.items() if x}
    )


def starting_weights(job: Job, policy: Policy) -> Floats | None:
    """Return the weights that ``method.start_from`` names, if they fit this policy class."""
    assert isinstance(job.spec.method, SampledMethod)
    if (source := job.spec.method.start_from) is None:
        return None
    try:
        data = io.BytesIO(job.inputs.policy_file(source)[1])
        earlier = TrainedPolicy.from_arrays(dict(np.load(data, allow_pickle=False)))
    except (ValueError, KeyError, OSError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"method.start_from: needs the folder of one of our runs ({error})"
        ) from None
    theirs, ours = earlier.family.settings.model_dump(), policy.settings.model_dump()
    for key in (key for key in ours if key not in ("deviation", "start", "initial")):
        if theirs.get(key) != ours[key]:
            raise InputError(
                f"method.start_from: that policy has policy.{key}={theirs.get(key)}, not "
                f"{ours[key]}"
            )
    for key in ("scale", "counts", "low", "high", "masked", "pair_starts"):
        if getattr(earlier.spaces, key) != getattr(policy.spaces, key):
            raise InputError("method.start_from: that policy has other observations or actions")
    return earlier.weights


def build_simulator(job: Job) -> Simulator:
    """Build a job's problem and policy class, refusing sizes and parts that do not fit."""
    spec = job.spec
    assert isinstance(spec.method, SampledMethod) and spec.evaluation is not None
    job.inputs.modules.install()
    problem: Problem
    if isinstance(spec.ambiguity, EntropyAmbiguity):
        problem = Tabular(
            spec.problem, EntropyKernel(job.inputs.model(spec, job.seed), spec.ambiguity, job.seed)
        )
    else:
        assert isinstance(spec.ambiguity, ParameterAmbiguity)
        problem = problem_class(spec.problem.kind)(spec.problem, spec.ambiguity)
    if history := getattr(spec.policy, "history", 0):
        problem = WithHistory(problem, history)
    simulator = Simulator(problem, _build_policy(job, problem))
    _check_sizes(spec.method, spec.evaluation, problem.horizon)
    _check_fit(simulator, spec.method)
    return simulator


def _check_sizes(method: SampledMethod, evaluation: Evaluation, horizon: int) -> None:
    longest = evaluation.horizon or horizon
    batches = {
        "method.episodes": (method.episodes, horizon),
        "method.adversary.episodes": (method.adversary.episodes * method.adversary.count, horizon),
        "method.select_episodes": (method.select_episodes, longest),
        "evaluation.episodes": (evaluation.episodes, longest),
        "evaluation.search_episodes": (evaluation.search_episodes, longest),
    }
    for name, (episodes, steps) in batches.items():
        limits.EPISODES.check(episodes, name)
        limits.BATCH_STEPS.check(episodes * steps, f"{name} times the horizon")
    if method.clipped is not None:
        limits.BLOCK_STEPS.check(method.clipped.batch, "method.clipped: lanes times segment")
        limits.WEIGHTS.check(
            sum(a * b for a, b in pairwise([1, *method.clipped.critic])),
            "method.clipped.critic: weights",
        )
    block = min(method.block, max(method.episodes, method.adversary.episodes))
    limits.BLOCK_STEPS.check(block * horizon, "method.block times the horizon")


def _check_fit(simulator: Simulator, method: SampledMethod) -> None:
    problem, policy = simulator.problem, simulator.policy
    if not len(problem.parameter_set.centre) and method.parts[1] != "nominal":
        raise InputError(
            "ambiguity.ranges: give a [low, high] for at least one parameter, or set "
            "method.kind to mcpg"
        )
    if getattr(policy.settings, "normalise", False) and method.clipped is None:
        raise InputError("policy.normalise: only the clipped update keeps the statistics")
    if method.climbs and method.adversary.gradient == "score" and not problem.has_score:
        raise InputError("method.adversary.gradient: this problem has no likelihood; use paired")
    if method.climbs and method.adversary.geometry == "kl" and not problem.weight_count:
        raise InputError(
            "method.adversary.geometry: kl steps move mixture weights, and there are none"
        )
    if method.geometry == "kl" and not policy.on_simplex:
        raise InputError(
            "method.geometry: kl steps move probabilities, so they need the direct policy"
        )
    if method.optimiser == "adam" and policy.on_simplex:
        raise InputError("method.optimiser: adam would leave the simplex; use the softmax policy")


def build_training(job: Job, samplers: Samplers, block: int | None = None) -> Training:
    """``block`` replaces the method's own size of a sampler's unit of work."""
    spec, simulator = job.spec, build_simulator(job)
    assert isinstance(spec.method, SampledMethod) and spec.evaluation is not None
    source, block = (
        samplers(simulator, job),
        1 if simulator.policy.alone else block or spec.method.block,
    )
    return Training(
        simulator,
        Sampling(source, block),
        Sampling(source, block, spec.evaluation.deterministic),
        spec.method,
        job.seed,
        spec.resources.device,
        spec.evaluation.horizon,
        spec.output.trajectories,
    )


def _nothing_learned(method: SampledMethod) -> str:
    advice = (
        "raise method.samples; if rewards come late, raise problem.discount; if part of the set "
        "cannot be solved, narrow the ranges or raise method.adversary.tail"
        if method.update == "clipped"
        else "raise method.iterations, change method.step, or try method.update=clipped"
    )
    return (
        "the policy is no better than it was before training, on the nominal model or in "
        f"its worst case; {advice}"
    )


class SampledTask(Task):
    def __init__(self, job: Job, samplers: Samplers) -> None:
        assert job.spec.evaluation is not None
        self.training = training = build_training(job, samplers)
        self.simulator, self.evaluation = training.simulator, job.spec.evaluation
        random, (update, adversary) = generator(training.key(0, Phase.START)), training.method.parts
        self._first = self.simulator.policy.initial(random)
        self.state = TrainingState(self._first)
        if (earlier := starting_weights(job, self.simulator.policy)) is not None:
            self._first, self.state = earlier, TrainingState(earlier, inherited=_INHERITED)
        self.nature = ADVERSARIES.find(adversary)(training, random)
        self.update, self.selection = UPDATES.find(update)(training), Selection()
        self._sign = -1.0 if self.simulator.problem.maximise else 1.0

    @property
    def progress(self) -> float:
        return self.training.progress(self.state)

    @property
    def output(self) -> Floats:
        """The weights that the run would return if it ended now."""
        return self.selection.output(self.state)

    def warm_up(self) -> None:
        self.update.warm_up(self.state)

    def save(self) -> Arrays:
        return self.state.save() | self.nature.save() | self.update.save() | self.selection.save()

    def load(self, checkpoint: Arrays) -> None:
        for part in (self.state, self.nature, self.update, self.selection):
            part.load(checkpoint)

    def iterations(self) -> Iterator[tuple[Row, Arrays | None]]:
        for outcome in rmcpmd(self.training, self.state, self.update, self.nature, self.selection):
            row = {
                "iteration": self.state.iteration,
                "samples": self.state.samples,
                "training": self._sign * outcome.cost,
            }
            yield (
                row,
                None
                if outcome.steps is None
                else step_columns(self.simulator.problem, outcome.steps),
            )

    def extra_metrics(self) -> Row:
        every = self.evaluation.every
        if not every or not (
            self.state.iteration % every == 0 or self.state.iteration == 1 or self.progress >= 1
        ):
            return {}
        summary = self._estimates()[0]
        return {"nominal": summary["nominal"], "worst_case": summary["worst_case"]}

    def assess(self) -> Summary:
        training, problem = self.training, self.simulator.problem
        summary, episodes, point = self._estimates()
        key, notes = (training.seed, self.state.iteration), []
        if training.method.trains:
            points, costs = np.array([problem.nominal, point]), [x.total for x in episodes]
            summary["learned"] = beats_its_start(
                training, key, self._first, points, costs, self.evaluation.horizon
            )
            notes += [] if summary["learned"] else [_nothing_learned(training.method)]
        cut = np.mean([(x.length == problem.horizon) & (x.status == TRUNCATED) for x in episodes])
        if cut and problem.assumed_horizon and self.evaluation.horizon is None:
            notes.append(
                f"the simulator has no time limit, and {cut:.0%} of the episodes were cut at the "
                f"horizon of {problem.horizon:,} steps; set problem.horizon"
            )
        return summary | {"notes": notes}

    def _estimates(self) -> tuple[Summary, list[Episodes], Floats]:
        problem, state = self.simulator.problem, self.state
        key = (self.training.seed, state.iteration)
        *episodes, point = assess(self.training, key, self.output, self.evaluation)
        costs = [own.total for own in episodes]
        for name, totals in zip(("nominal", "worst_case"), costs, strict=True):
            advice = "check the simulator over the whole set"
            require_finite(totals, f"the {name} value", state.iteration - 1, advice)
        nominal, worst = (Estimate.of(self._sign * totals) for totals in costs)
        summary = Summary(
            iterations=state.iteration,
            samples=state.samples,
            maximise=problem.maximise,
            nominal=nominal.mean,
            nominal_low=nominal.low,
            nominal_high=nominal.high,
            worst_case=worst.mean,
            worst_case_low=worst.low,
            worst_case_high=worst.high,
            worst_parameters=problem.named(point),
        )
        return summary, episodes, point

    def policy(self) -> TrainedPolicy:
        return TrainedPolicy(self.simulator.policy, self.output)
