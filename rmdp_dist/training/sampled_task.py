"""A run of RMCPMD or one of its sampled relatives."""

from collections.abc import Iterator

import numpy as np

from rmdp_dist import limits
from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.errors import InputError
from rmdp_dist.montecarlo.adversaries import ADVERSARIES
from rmdp_dist.montecarlo.rmcpmd import rmcpmd
from rmdp_dist.montecarlo.rollout import Steps
from rmdp_dist.montecarlo.sampling import Phase, Sampling
from rmdp_dist.montecarlo.selection import Selection
from rmdp_dist.montecarlo.settings import Evaluation, SampledMethod
from rmdp_dist.montecarlo.simulator import Simulator
from rmdp_dist.montecarlo.training import Training, TrainingState, require_finite
from rmdp_dist.montecarlo.updates import UPDATES
from rmdp_dist.montecarlo.worst_case import Estimate, assess
from rmdp_dist.policies import policy_class
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.problems import Problem, problem_class
from rmdp_dist.problems.tabular import Tabular
from rmdp_dist.results import Row
from rmdp_dist.results.summary import Summary
from rmdp_dist.streams import generator
from rmdp_dist.tabular.entropy import EntropyAmbiguity, EntropyKernel
from rmdp_dist.training.task import Job, Samplers, Task
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity


def build_simulator(job: Job) -> Simulator:
    """Build a job's problem and policy class, refusing sizes and parts that do not fit."""
    spec = job.spec
    assert isinstance(spec.method, SampledMethod) and spec.evaluation is not None
    problem: Problem
    if isinstance(spec.ambiguity, EntropyAmbiguity):
        problem = Tabular(
            spec.problem, EntropyKernel(job.inputs.model(spec, job.seed), spec.ambiguity, job.seed)
        )
    else:
        assert isinstance(spec.ambiguity, ParameterAmbiguity)
        problem = problem_class(spec.problem.kind)(spec.problem, spec.ambiguity)
    simulator = Simulator(problem, policy_class(spec.policy.kind)(spec.policy, problem.spaces))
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
    block = min(method.block, max(method.episodes, method.adversary.episodes))
    limits.BLOCK_STEPS.check(block * horizon, "method.block times the horizon")


def _check_fit(simulator: Simulator, method: SampledMethod) -> None:
    problem, policy = simulator.problem, simulator.policy
    if not len(problem.parameter_set.centre):
        raise InputError("problem: it names no uncertain parameters")
    if method.adversarial and method.adversary.gradient == "score" and not problem.has_score:
        raise InputError("method.adversary.gradient: this problem has no likelihood; use paired")
    if method.adversarial and method.adversary.geometry == "kl" and not problem.weight_count:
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
    return Training(
        simulator,
        Sampling(samplers(simulator, job), block or spec.method.block),
        spec.method,
        job.seed,
        spec.resources.device,
        spec.evaluation.horizon,
        spec.output.trajectories,
    )


class SampledTask(Task):
    def __init__(self, job: Job, samplers: Samplers) -> None:
        assert job.spec.evaluation is not None
        self.training = training = build_training(job, samplers)
        self.simulator, self.evaluation = training.simulator, job.spec.evaluation
        random, (update, adversary) = generator(training.key(0, Phase.START)), training.method.parts
        self.state = TrainingState(self.simulator.policy.initial(random))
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
            yield row, None if outcome.steps is None else self._columns(outcome.steps)

    def _columns(self, steps: Steps) -> Arrays:
        order, size = (
            np.lexsort((steps.time, steps.episode)),
            self.simulator.policy.spaces.observation_size,
        )
        columns: Arrays = {"episode": steps.episode, "step": steps.time}
        for name, table in (
            ("state", steps.before[:, :size]),
            ("action", steps.action),
            ("next_state", steps.after[:, :size]),
        ):
            columns |= {f"{name}_{k}": column for k, column in enumerate(table.T)}
        columns["reward" if self._sign < 0 else "cost"] = self._sign * steps.cost
        return {name: column[order] for name, column in columns.items()}

    def extra_metrics(self) -> Row:
        every = self.evaluation.every
        if not every or not (
            self.state.iteration % every == 0 or self.state.iteration == 1 or self.progress >= 1
        ):
            return {}
        summary = self.assess()
        return {"nominal": summary["nominal"], "worst_case": summary["worst_case"]}

    def assess(self) -> Summary:
        problem, state = self.simulator.problem, self.state
        key = (self.training.seed, state.iteration)
        *costs, point = assess(self.training, key, self.output, self.evaluation)
        for name, totals in zip(("nominal", "worst_case"), costs, strict=True):
            advice = "check the simulator over the whole set"
            require_finite(totals, f"the {name} value", state.iteration - 1, advice)
        nominal, worst = (Estimate.of(self._sign * totals) for totals in costs)
        return Summary(
            iterations=state.iteration,
            samples=state.samples,
            maximise=problem.maximise,
            nominal=nominal.mean,
            nominal_low=nominal.low,
            nominal_high=nominal.high,
            worst_case=worst.mean,
            worst_case_low=worst.low,
            worst_case_high=worst.high,
            worst_parameters=dict(zip(problem.parameters, point.tolist(), strict=True)),
        )

    def policy(self) -> TrainedPolicy:
        return TrainedPolicy(self.simulator.policy, self.output)
