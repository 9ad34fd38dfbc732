"""One step of the game, for any ambiguity set and with either player on either side.

A step is judged by z, a number for each transition. A side is 1 for a player who raises the mean
of z, -1 for one who lowers it, and 0 for one whose choice is fixed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.compiled import jit, leaf
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.model import Rows
from rmdp_dist.tabular.sets import AmbiguitySet, pair_class
from rmdp_dist.tabular.sets.base import PairSet

_DUST = 4e-15  # what rounding leaves of a probability that nature removes


class Sides(NamedTuple):
    policy: int
    nature: int

    def __neg__(self) -> "Sides":
        return Sides(-self.policy, -self.nature)


class Play(NamedTuple):
    """``targets`` has each transition's next state, which for a spare entry is nature's choice."""

    policy: Floats
    kernel: Floats
    targets: Ints
    slack: float = 0.0  # how far a searched policy may be from its step's saddle point


@jit
def _differences(starts: Ints, targets: Ints, costs: Floats, discount: float, v: Floats) -> Floats:
    z = np.empty(len(costs))
    for s in range(len(v)):
        for e in range(np.uint64(starts[s]), np.uint64(starts[s + 1])):
            z[e] = costs[e] + discount * (v[targets[e]] - v[s]) - (1 - discount) * v[s]
    return z


@jit
def _residuals(rows: Rows, policy: Floats, discount: float, v: Floats) -> tuple[Floats, Floats]:
    changes, sizes = np.zeros(len(v)), np.zeros(len(v))
    for s in range(len(v)):
        for pair in range(rows.pair_starts[s], rows.pair_starts[s + 1]):
            if policy[pair] > 0:
                for e in range(rows.entry_starts[pair], rows.entry_starts[pair + 1]):
                    share, t = policy[pair] * rows.probability[e], rows.next_state[e]
                    own = rows.cost[e] - (1 - discount) * v[s]
                    changes[s] += share * (own + discount * (v[t] - v[s]))
                    moves = abs(v[t]) + abs(v[s]) if t != s else (1 - discount) * abs(v[s])
                    sizes[s] += share * (abs(rows.cost[e]) + moves)
    return changes, sizes


@leaf
def _sweep_away(kernel: Floats, dust: Floats) -> None:
    for e in range(len(kernel)):
        if kernel[e] < dust[e]:
            kernel[e] = 0.0


class Game:
    """The policy lowers the cost, unless it is ``given``; nature raises it, unless it ``helps``."""

    def __init__(self, ambiguity: AmbiguitySet, helps: bool, given: Floats | None = None) -> None:
        self.ambiguity, self.model, self.given = ambiguity, ambiguity.model, given
        self.sides = Sides(-1 if given is None else 0, -1 if helps else 1)
        self.coupled, model = ambiguity.couples_actions, ambiguity.model
        self._z, self._zeros = np.empty(len(model.cost)), np.zeros(len(model.states))
        alone = pair_class(ambiguity) if self.coupled else type(ambiguity)
        radius = ambiguity.radius[model.pair_state] if self.coupled else ambiguity.radius
        scratch = replace(model, cost=self._z)
        self._alone = alone(scratch, Discounting(0.0), radius, threads=ambiguity.threads)
        self.unavoidable = self._alone.unavoidable()
        usual = np.where(model.probability > 0, np.minimum(_DUST, model.probability / 1e3), _DUST)
        self._dust = np.where(self.unavoidable, 0.0, usual)

    def first_play(self, policy: Floats | None = None) -> Play:
        policy = next(x for x in (self.given, policy, self.model.uniform_policy()) if x is not None)
        return Play(policy, self.model.probability, self.model.next_state)

    def aimed(self, play: Play, scores: Floats) -> Play:
        """Point the spare entries at the states that score highest."""
        if self.ambiguity.spares is None:
            return play
        rows = self.model.rows._replace(next_state=play.targets.copy())
        self.ambiguity.spares.aim(rows, scores)
        return play._replace(targets=rows.next_state)

    def differences(self, play: Play, costs: Floats, discount: float, values: Floats) -> Floats:
        """Return  c + gamma v(s') - v(s), which without a discount is exactly c between equals."""
        return _differences(self.model.state_starts, play.targets, costs, discount, values)

    def residuals(
        self, play: Play, costs: Floats, discount: float, values: Floats
    ) -> tuple[Floats, Floats]:
        """Return each state's mean of `differences`, and the size that sets its rounding error."""
        return _residuals(self.rows(play, costs), play.policy, discount, values)

    def rows(self, play: Play, costs: Floats) -> Rows:
        return Rows(
            self.model.pair_starts, self.model.entry_starts, play.targets, play.kernel, costs
        )

    def _cleaned(self, kernel: Floats) -> Floats:
        _sweep_away(kernel, self._dust)
        return kernel

    def alone(self, z: Floats, radius: Floats | None = None) -> Floats:
        """Return the kernel that raises each pair most, were the whole budget its own."""
        if not self._alone.leaves_choice:
            return self.model.probability
        pairs = self._alone if radius is None else replace(self._alone, radius=radius)
        assert isinstance(pairs, PairSet)
        self._z[:] = z
        pairs.pair_values(self._zeros, None, kernel := np.empty(len(z)))
        return self._cleaned(kernel)

    def _shared(self, z: Floats) -> tuple[AmbiguitySet, Floats]:
        """Return the set on z, scaled to at most 1 in each state, and the scales."""
        scales, live = np.ones(len(self._zeros)), np.diff(self.model.pair_starts) > 0
        scales[live] = np.maximum.reduceat(np.abs(z), self.model.state_starts[:-1][live]) + 1e-300
        model = replace(self.model, cost=z / np.repeat(scales, np.diff(self.model.state_starts)))
        return replace(self.ambiguity, model=model, objective=Discounting(0.0), spares=None), scales

    def choose(self, z: Floats, sides: Sides, play: Play) -> Play:
        """Let the players move. Nature sees the policy, but not the action that it draws."""
        policy, kernel, slack = play.policy, play.kernel, 0.0
        if self.coupled and sides.nature and sides.policy != sides.nature:
            (shared, scales), kernel = self._shared(sides.nature * z), self.model.probability.copy()
            if sides.policy:
                level, policy = shared.best_response(self._zeros)
            reached = shared.maximise(self._zeros, policy, kernel, everywhere=True)
            slack = float((scales * np.abs(reached - level)).max()) if sides.policy else 0.0
            return Play(policy, self._cleaned(kernel), play.targets, slack)
        if sides.nature:
            kernel = self.alone(z if sides.nature > 0 else -z)
        if sides.policy:
            policy = self.least(-sides.policy * self.model.pair_sums(kernel * z))
        return Play(policy, kernel, play.targets)

    def least(self, pair_values: Floats) -> Floats:
        """Return the policy that takes each state's first action of least value."""
        assert isinstance(self._alone, PairSet)
        return self._alone.least(pair_values)[1]

    def committed(self, z: Floats) -> Floats:
        """Return the one kernel that keeps the mean of z highest, whatever the policy then does."""
        if not self.coupled:
            return self.alone(z)
        (shared, scales), model = self._shared(z), self.model
        if hasattr(shared, "saddle"):
            return self._cleaned(shared.saddle(self._zeros)[2])
        # Find the radius that lifts each action to the state's level, and share out what is left.
        level = (scales * shared.best_response(self._zeros)[0])[model.pair_state]
        level -= 1e-14 * scales[model.pair_state]
        whole, power = self._alone.radius, shared.budget_power
        low, high = np.zeros(model.pairs), whole * (model.pair_sums(model.probability * z) < level)
        for _ in range(56):
            middle = (low + high) / 2
            enough = model.pair_sums(self.alone(z, middle) * z) >= level
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        high += 1e-100 * whole
        spent = model.state_sums(high**power)[model.pair_state] ** (1 / power)
        return self.alone(z, whole * np.divide(high, spent, out=high * 0, where=spent > 0))

    def mixed(self, old: Play, new: Play, states: Flags) -> Play:
        """Take the new play at ``states``."""
        entries = np.repeat(states, np.diff(self.model.state_starts))
        return Play(
            np.where(states[self.model.pair_state], new.policy, old.policy),
            old.kernel if new.kernel is old.kernel else np.where(entries, new.kernel, old.kernel),
            old.targets
            if new.targets is old.targets
            else np.where(entries, new.targets, old.targets),
        )

    def can(self, kernel: Floats, entries: Flags) -> Flags:
        """Mark the pairs that may take one of ``entries``."""
        return self.model.pair_sums(kernel * entries) > 0

    def anywhere(self, pairs: Flags) -> Flags:
        """Mark the states that have one of ``pairs``."""
        return self.model.state_sums(pairs.astype(float)) > 0
