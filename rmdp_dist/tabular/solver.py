"""Putting a tabular method together from its settings, and deciding when it stops."""

import warnings
from collections.abc import Iterator

import numpy as np

from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.mirror.schedules import StepSize
from rmdp_dist.tabular.ambiguity import TabularAmbiguity, build_set
from rmdp_dist.tabular.baselines import partial_policy_iteration, quickest, robust_value_iteration
from rmdp_dist.tabular.certificate import SolverState, widths
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.drpmd import (
    Nature,
    drpmd,
    far_sighted_step,
    implicit_step,
    printed_step,
    softmax_step,
)
from rmdp_dist.tabular.entropy import EntropyAmbiguity, EntropyKernel
from rmdp_dist.tabular.generalised_tma import GeneralisedTMA
from rmdp_dist.tabular.method import Method
from rmdp_dist.tabular.model import Model
from rmdp_dist.tabular.sets import AmbiguitySet
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.tabular.tma import TMA


class Solver(Method):
    """DRPMD or a baseline, for the discounted worst case."""

    def __init__(
        self,
        model: Model,
        objective: Discounting,
        ambiguity: TabularAmbiguity | EntropyAmbiguity,
        method: TabularMethod,
        softmax: bool = False,
        seed: int = 0,
        threads: int = 1,
    ) -> None:
        self.method, self.objective, self.softmax = method, objective, softmax
        self.certified = isinstance(ambiguity, TabularAmbiguity)
        self._implicit = method.update == "implicit" and self.certified and not softmax
        self._mismatch = 1 / float(model.start.min() or 1e-12)  # occupancies are at most 1
        if softmax and (method.kind != "drpmd" or method.geometry != "euclidean"):
            raise InputError("a softmax policy takes drpmd with the euclidean geometry")
        self.nature: Nature
        if isinstance(ambiguity, EntropyAmbiguity):
            self.nature = self._parametric(model, ambiguity, seed)
        else:
            self.nature = self._rectangular(model, ambiguity, seed, threads)
        self.model = self.nature.model
        self._steps = self._policy_steps()
        self.state = SolverState.start(self.model, self.objective, self.nature.first())

    def _parametric(self, model: Model, ambiguity: EntropyAmbiguity, seed: int) -> GeneralisedTMA:
        inner = self.method.inner
        step = (inner.step or StepSize()).resolved(
            self.objective.discount, self._mismatch, nature=True
        )
        if self.method.kind != "drpmd" or step.kind == "infinite" or inner.geometry != "euclidean":
            raise InputError("the entropy kernel takes drpmd with finite euclidean inner steps")
        family = EntropyKernel(model, ambiguity, seed)
        return GeneralisedTMA(
            family, self.objective, step, inner.iterations, inner.starts, (seed, 3)
        )

    def _rectangular(self, model: Model, choice: TabularAmbiguity, seed: int, threads: int) -> TMA:
        inner = self.method.inner
        step = (inner.step or StepSize(kind="infinite")).resolved(
            self.objective.discount, self._mismatch, nature=True
        )
        explicit = self.method.kind == "drpmd" and not self._implicit
        only_maximised = step.kind == "infinite" and not explicit
        ambiguity = build_set(model, self.objective, choice, seed, threads, only_maximised, True)
        if inner.geometry not in ambiguity.geometries:
            raise InputError(f"TMA has no {inner.geometry} geometry for this set; use euclidean")
        geometry = "euclidean" if step.kind == "infinite" else inner.geometry
        return TMA(ambiguity, step, geometry, inner.iterations, everywhere=explicit)

    def _policy_steps(self) -> StepSize:
        step, unit = self.method.step, 1 / self.model.cost_spread
        coupled = not isinstance(self.nature, TMA) or self.nature.ambiguity.couples_actions
        if self.softmax:
            if step is not None and step.kind in ("sublinear", "linear"):
                return StepSize(initial=(1 - self.objective.discount) ** 3 / 8)
            return step or StepSize(
                initial=len(self.model.states) * (1 - self.objective.discount) * 10 * unit
            )
        if step is None and coupled and not self._implicit:
            step = StepSize(kind="decaying", initial=5 * unit)
        step = step or StepSize(kind="growing", initial=100 * unit, rate=10, limit=1e7 * unit)
        if self.method.kind == "drpmd" and coupled and self.certified and not self._implicit:
            habit = "cycles between deterministic policies" if step.unbounded else "can stall"
            warnings.warn(
                f"with this step size the printed policy step {habit} on an s-rectangular set; "
                "the implicit step converges",
                RmdpWarning,
                stacklevel=3,
            )
        return step.resolved(self.objective.discount, self._mismatch, nature=False)

    @property
    def ambiguity(self) -> AmbiguitySet:
        assert isinstance(self.nature, TMA)
        return self.nature.ambiguity

    @property
    def stalled(self) -> bool:
        state = self.state
        if self.method.stop != "gap" or state.iteration - state.improved_at < 10 or self.converged:
            return False
        return state.widest < 1e3 * self.objective.rounding_error(state.upper)

    @property
    def most_iterations(self) -> int:
        return self.method.iterations or (100_000 if self._by_values else 1000)

    @property
    def _by_values(self) -> bool:
        nature = self.nature
        return isinstance(nature, TMA) and (
            self.method.kind == "rvi" or not nature.ambiguity.lists_kernels
        )

    def iterate(self) -> Iterator[None]:
        method, nature = self.method, self.nature
        if isinstance(nature, TMA) and self._by_values:
            iterations = robust_value_iteration(nature.ambiguity, self.state)
        elif isinstance(nature, TMA) and method.kind == "ppi":
            iterations = partial_policy_iteration(nature, method.tolerance, self.state)
        elif isinstance(nature, TMA) and method.kind == "auto":
            iterations = quickest(nature, method.tolerance, self.state)
        else:
            step = (
                softmax_step if self.softmax else implicit_step if self._implicit else printed_step
            )
            if step is implicit_step and method.step is None:
                step = far_sighted_step
            iterations = drpmd(nature, step, self._steps, method, self.state)
        while not self.finished:
            next(iterations)
            if self.stalled:
                self._tighten()
            yield

    def _tighten(self) -> None:
        """One huge value gives all states its rounding error. Bound each by its own instead."""
        if not isinstance(self.nature, TMA) or not self.nature.ambiguity.lists_kernels:
            return
        from rmdp_dist.tabular.games.game import Game
        from rmdp_dist.tabular.objectives.discounted import Discounted

        game, state = Game(self.nature.ambiguity, helps=False), self.state
        ends = np.where(np.diff(self.model.pair_starts), np.nan, 0.0)
        for found in Discounted(ends, self.objective.discount).attempts(
            game, self.tol, state.best_policy
        ):
            if found is not None:
                state.lower = np.maximum(state.lower, found.lower)
                if widths(state.lower, found.upper).sum() < widths(state.lower, state.upper).sum():
                    state.best_policy, state.upper = found.policy, found.upper
            if self.converged:
                break
