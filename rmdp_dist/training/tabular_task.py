"""A run of DRPMD or a value-based baseline."""

import math
from collections.abc import Iterator
from dataclasses import replace

from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.errors import InputError, RmdpError
from rmdp_dist.policies import PolicySettings
from rmdp_dist.policies.table import Direct
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.problems.tabular import model_spaces
from rmdp_dist.results import Row
from rmdp_dist.results.summary import Summary, numbers_in
from rmdp_dist.tabular.certificate import SolverState
from rmdp_dist.tabular.game_solver import GameSolver, method_for
from rmdp_dist.tabular.generalised_tma import GeneralisedTMA
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.solution import evaluate_in, nominal_objective
from rmdp_dist.tabular.solver import Solver
from rmdp_dist.training.task import Job, Task
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity

_FRESH_STARTS = 16


def build_solver(job: Job) -> Solver | GameSolver:
    spec = job.spec
    assert isinstance(spec.method, TabularMethod) and not isinstance(
        spec.ambiguity, ParameterAmbiguity
    )
    if spec.policy.kind not in ("direct", "softmax"):
        raise InputError("policy.kind: a tabular problem takes direct or softmax")
    question = job.inputs.question(spec, job.seed)
    return method_for(
        question, spec.ambiguity, spec.method, spec.policy.kind == "softmax", job.seed
    )


def worst_found(
    nature: GeneralisedTMA, policy: Floats, seed: int, guess: Floats | None = None
) -> tuple[Floats, float]:
    """Search the entropy kernel's set afresh; return the worst parameters found and their cost."""
    fresh = replace(nature, starts=_FRESH_STARTS, key=(seed, 4), most_steps=1000)
    state = SolverState.start(fresh.model, fresh.objective, fresh.first())
    state.policy, state.values = policy, state.values if guess is None else guess
    cost = float(fresh.model.start @ fresh.respond(state, 1e-10).values)
    return max(
        state.nature, key=lambda x: fresh.model.start @ fresh.evaluate(policy, x).values
    ), cost


class TabularTask(Task):
    state: SolverState

    def __init__(self, job: Job) -> None:
        self._job, self.solver = job, build_solver(job)
        self.model, self.state = self.solver.model, self.solver.state
        self._question = job.inputs.question(job.spec, job.seed)

    @property
    def progress(self) -> float:
        return 1.0 if self.solver.finished else self.solver.progress

    def warm_up(self) -> None:
        if len(self.model.cost) < 100_000:  # on a larger model the loading does not show
            method = self.solver.method
            inner = method.inner.model_copy(
                update={"iterations": 1} if self._question.plain else {}
            )
            brief = {"iterations": 2, "inner": inner}
            build_solver(
                replace(
                    self._job, spec=replace(self._job.spec, method=method.model_copy(update=brief))
                )
            ).run()

    def _bounds(self) -> Summary:
        lower, upper = self.state.bounds(self.model)
        if not self.solver.certified:  # only the optimistic side is a bound
            return {"upper": -lower} if self.model.maximise else {"lower": lower}
        low, high = sorted((self.model.sign * lower, self.model.sign * upper))
        return {"lower": low, "upper": high, "gap": upper - lower}

    def iterations(self) -> Iterator[tuple[Row, Arrays | None]]:
        for _ in self.solver.iterate():
            counts = {"iteration": self.state.iteration, "samples": self.state.inner_steps}
            figures = {
                "objective": self.model.sign * self.state.objective,
                **numbers_in(self._bounds()),
            }
            yield counts | {name: x for name, x in figures.items() if math.isfinite(x)}, None

    def assess(self) -> Summary:
        solver, state, model = self.solver, self.state, self.model
        summary: Summary = {
            "iterations": state.iteration,
            "samples": state.inner_steps,
            "maximise": model.maximise,
            "converged": solver.converged,
            "satisfied": solver.satisfied,
            "nominal": nominal_objective(self._question, model, state.best_policy),
            **self._bounds(),
        }
        if isinstance(solver, Solver) and isinstance(solver.nature, GeneralisedTMA):
            _, cost = worst_found(solver.nature, state.best_policy, self._job.seed, state.values)
            return summary | {"worst_case": model.sign * cost}
        tol = solver.method.tol and min(solver.method.tol, 1e-6)
        worst = evaluate_in(self._question, solver.ambiguity, state.best_policy, tol)
        if not math.isfinite(worst.objective + summary["nominal"]):
            raise RmdpError(
                f"the value at the start is {worst.objective}, and {summary['nominal']} on the "
                "nominal "
                "model, which runs cannot be compared by; `rmdp solve` reports it state by state"
            )
        return summary | {
            "worst_case": worst.objective,
            "worst_case_low": worst.lower,
            "worst_case_high": worst.upper,
        }

    def save(self) -> Arrays:
        return self.state.save()

    def load(self, checkpoint: Arrays) -> None:
        self.state.load(checkpoint)

    def policy(self) -> TrainedPolicy:
        """With a horizon, a state is named with its step, as in ``worn@3``."""
        spaces, weights = model_spaces(self.model), self.state.best_policy
        if weights.ndim == 2:
            steps, starts = range(len(weights)), self.model.pair_starts
            unrolled = {
                "state_labels": [f"{x}@{step}" for step in steps for x in spaces.state_labels],
                "pair_starts": [
                    0,
                    *(int(x + step * starts[-1]) for step in steps for x in starts[1:]),
                ],
                "pair_actions": spaces.pair_actions * len(weights),
            }
            spaces = spaces.model_copy(update=unrolled)
        return TrainedPolicy(Direct(PolicySettings(kind="direct"), spaces), weights.ravel())
