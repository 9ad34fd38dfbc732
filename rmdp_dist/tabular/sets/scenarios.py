"""Any mixture of the listed scenarios, for each action or one for all of a state's actions.

The model holds every scenario's transitions, weighted as the uniform mixture. TMA's distance is
measured between mixtures. With one mixture a state is a matrix game, which SciPy solves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError, RmdpError
from rmdp_dist.mirror.simplex import KL_FLOOR, Geometry, step_rows
from rmdp_dist.tabular.gradients import entry_values
from rmdp_dist.tabular.sets.base import AmbiguitySet, PairSet


@dataclass(eq=False)
class _Scenarios(AmbiguitySet):
    """A block is one scenario of one pair, and a choice is one weight of one mixture."""

    def __post_init__(self) -> None:
        model = self.model
        assert model.outcome is not None
        first = np.append(True, np.diff(model.outcome) != 0)
        first[model.entry_starts[:-1]] = True
        self._blocks = np.flatnonzero(first)
        self._block_of = np.cumsum(first) - 1
        self._pair = np.searchsorted(model.entry_starts, self._blocks, side="right") - 1
        counts = np.bincount(self._pair)
        self._scenario = model.probability * model.by_entry(counts)
        owner = model.pair_state[self._pair] if self.couples_actions else self._pair
        base = int(model.outcome.max()) + 1
        keys, self._choice = np.unique(
            owner * base + model.outcome[self._blocks], return_inverse=True
        )
        owners = len(model.states) if self.couples_actions else model.pairs
        self._owner = keys // base
        self._starts = np.searchsorted(self._owner, np.arange(owners + 1))
        if len(short := np.flatnonzero(np.diff(self._starts)[owner] != counts[self._pair])):
            raise InputError(
                f"rect s: {model.name_pair(self._pair[short[0]])} lacks a scenario that the "
                "state's other actions have"
            )

    def _block_values(self, values: Floats) -> Floats:
        return np.add.reduceat(
            self._scenario * entry_values(self.model, self.objective, values), self._blocks
        )

    def _choice_values(self, values: Floats, policy: Floats | None) -> Floats:
        shares = policy[self._pair] if self.couples_actions and policy is not None else 1.0
        return np.bincount(self._choice, shares * self._block_values(values)).astype(float)

    def _kernel(self, mixtures: Floats) -> Floats:
        return np.asarray(self._scenario * mixtures[self._choice][self._block_of])

    def _worst(self, choice_values: Floats, kernel: Floats | None) -> Floats:
        """Return each owner's largest value, and write the scenario that has it."""
        ranked = np.lexsort((-choice_values, self._owner))
        worst = ranked[self._starts[:-1][np.diff(self._starts) > 0]]
        result, mixtures = np.zeros(len(self._starts) - 1), np.zeros(len(choice_values))
        result[self._owner[worst]], mixtures[worst] = choice_values[worst], 1.0
        if kernel is not None:
            kernel[:] = self._kernel(mixtures)
        return result

    def first_kernel(self, geometry: Geometry) -> Floats:
        return self.model.probability.copy()

    def ascend(
        self, values: Floats, policy: Floats, kernel: Floats, step: float, geometry: Geometry
    ) -> Floats:
        mixtures = np.empty(len(self._owner))
        mixtures[self._choice] = np.add.reduceat(kernel, self._blocks)
        direction = step * self._choice_values(values, policy)
        return self._kernel(step_rows(self._starts, mixtures, direction, geometry))


class ScenarioPairs(_Scenarios, PairSet):
    def pair_values(self, values: Floats, wanted: Floats | None, kernel: Floats | None) -> Floats:
        return self._worst(self._choice_values(values, None), kernel)


class ScenarioStates(_Scenarios):
    couples_actions = True
    exactly_greedy = False

    def maximise(
        self, values: Floats, policy: Floats, kernel: Floats, everywhere: bool = False
    ) -> Floats:
        return self._worst(self._choice_values(values, policy), kernel)

    def _payoffs(self, values: Floats) -> sparse.csr_array:
        """Return the (choices, pairs) matrix of all the games, measured from the states' values."""
        entries = self._block_values(values) - values[self.model.pair_state[self._pair]]
        return sparse.csr_array((entries, (self._choice, self._pair)))

    def best_response(self, values: Floats) -> tuple[Floats, Floats]:
        return self.saddle(values)[:2]

    def saddle(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Solve all the games as one linear program; return the values, policy and kernel.

        The value returned is what nature's dual mixture guarantees, so that the solver's
        tolerance cannot push a lower bound too high.
        """
        model, payoffs = self.model, self._payoffs(values)
        states, pairs, choices = len(values), model.pairs, len(self._owner)
        live = np.diff(model.pair_starts) > 0
        owners = sparse.csr_array(
            (np.ones(choices), (np.arange(choices), self._owner)), (choices, states)
        )
        sums = sparse.csr_array(
            (np.ones(pairs), (model.pair_state, np.arange(pairs))), (states, pairs + states)
        )
        solved = optimize.linprog(
            np.append(np.zeros(pairs), live),
            A_ub=sparse.hstack([payoffs / model.cost_spread, -owners]),
            b_ub=np.zeros(choices),
            A_eq=sums,
            b_eq=live.astype(float),
            bounds=[(0, None)] * pairs + [(None, None)] * states,
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if not solved.success:
            raise RmdpError(f"the scenarios' linear program failed: {solved.message}")
        policy, mixtures = solved.x[:pairs].clip(0), (-solved.ineqlin.marginals).clip(0)
        mixtures /= np.bincount(self._owner, mixtures)[self._owner]
        updated = values.copy()
        updated[live] += np.minimum.reduceat(mixtures @ payoffs, model.pair_starts[:-1][live])
        return updated, policy / model.state_sums(policy)[model.pair_state], self._kernel(mixtures)

    def implicit_step(
        self, values: Floats, policy: Floats, step: float, geometry: Geometry
    ) -> Floats:
        payoffs, new = self._payoffs(values), self.best_response(values)[1]
        for state in np.flatnonzero(np.diff(self.model.pair_starts) > 1):
            own = slice(*self.model.pair_starts[state : state + 2])
            game = payoffs[self._starts[state] : self._starts[state + 1], own].toarray()
            new[own] = _proximal_game(step * game, policy[own], new[own], geometry == "kl")
        return new


def _proximal_game(game: Floats, old: Floats, greedy: Floats, kl: bool) -> Floats:
    """Minimise  max(game x) + B(x, old). For a very large step the greedy policy is the answer."""
    anchor, scale = np.maximum(old, KL_FLOOR), 1 + np.ptp(game)

    def distance(x: Floats) -> float:
        return float(special.kl_div(x, anchor).sum() if kl else 0.5 * np.sum((x - old) ** 2))

    def slope(x: Floats) -> Floats:
        return np.log(np.maximum(x, KL_FLOOR) / anchor) if kl else x - old

    above = np.column_stack([-game / scale, np.ones(len(game))])
    total = np.append(np.ones(len(old)), 0.0)
    found = (
        optimize.minimize(
            lambda y: y[-1] + distance(y[:-1].clip(0)) / scale,
            np.append(old, (game @ old).max() / scale),
            jac=lambda y: np.append(slope(y[:-1]) / scale, 1.0),
            method="SLSQP",
            bounds=[(0, 1)] * len(old) + [(None, None)],
            constraints=[
                optimize.LinearConstraint(above, 0),
                optimize.LinearConstraint(total, 1, 1),
            ],
            options={"ftol": 1e-15, "maxiter": 200},
        )
        .x[:-1]
        .clip(0)
    )
    return min([greedy, old, found / found.sum()], key=lambda x: (game @ x).max() + distance(x))
