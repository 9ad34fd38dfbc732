"""Several passes of minibatch steps on the clipped surrogate (Schulman et al., 2017).

With r = pi(a | s) / pi_old(a | s) and A the generalised advantage in cost, it lowers

    mean of  max(r A, clip(r, 1 - clip, 1 + clip) A).

That is a mirror step in the KL geometry, solved inexactly, with the clip in place of a step size.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rmdp_dist.arrays import Arrays, ArrayState, Floats, Singles
from rmdp_dist.montecarlo.adam import clipped_adam_step
from rmdp_dist.montecarlo.advantages import sums_to_go
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.segments import Batch, Lanes
from rmdp_dist.montecarlo.training import Training, TrainingState, require_finite
from rmdp_dist.montecarlo.updates.base import ADVICE, Outcome, PolicyUpdate
from rmdp_dist.montecarlo.value import ValueNetwork
from rmdp_dist.policies.distribution import entropy_slopes, likelihoods
from rmdp_dist.policies.heads import NetworkPolicy
from rmdp_dist.problems import RUNNING, TERMINATED
from rmdp_dist.streams import generator

_CRITIC_RATE = 2.0  # times the policy's


@dataclass
class _Memory(ArrayState):
    policy_moments: Singles
    policy_steps: int = 0
    observations_seen: int = 0
    terminates: bool = False
    latest_cost: float = math.nan


@dataclass(frozen=True)
class _Targets:
    """What the passes need of each step."""

    inputs: Floats
    masks: Floats
    actions: Floats
    advantages: Floats
    critic_inputs: Floats
    returns: Floats


def generalised_advantages(
    batch: Batch, values: Floats, last_values: Floats, discount: float, trace: float
) -> Floats:
    """Return  A_t = sum over k of (discount trace)^k (c + discount V' - V)_(t+k)  in each piece.

    ``last_values`` has the value after each piece, which counts unless its episode terminated.
    """
    following = np.roll(values, -1)
    following[np.cumsum(batch.lengths) - 1] = last_values * (batch.episodes.status != TERMINATED)
    piece = np.repeat(np.arange(len(last_values)), batch.lengths)
    errors = batch.costs + discount * following - values
    return sums_to_go(piece, errors, discount * trace, np.zeros(len(last_values)))


class ClippedUpdate(PolicyUpdate):
    def __init__(self, training: Training) -> None:
        super().__init__(training)
        problem, policy = training.simulator.problem, training.simulator.policy
        assert isinstance(policy, NetworkPolicy) and training.method.clipped is not None
        self._policy, self._settings = policy, training.method.clipped
        self._lanes = Lanes(self._settings.lanes, 1.0 if problem.episodic else problem.discount)
        widths = [problem.spaces.observation_size + len(problem.nominal), *self._settings.critic]
        self._critic = ValueNetwork.start(widths, generator(training.key(0, Phase.START, 1)))
        self._memory = _Memory(np.zeros((2, 0), np.float32))

    def step(self, state: TrainingState, parameters: Floats, keep_steps: bool) -> Outcome:
        training, memory = self.training, self._memory
        key, progress = training.key(state.iteration, Phase.POLICY, 1), training.progress(state)
        batch = self._lanes.collect(
            training.sampling, key, self._settings.segment, state.weights, np.atleast_2d(parameters)
        )
        require_finite(batch.costs, "the cost", state.iteration, ADVICE)
        episodes, weights = batch.episodes, state.weights.copy()
        memory.terminates |= bool((episodes.status == TERMINATED).any())
        # A new policy ignores its inputs, so their first statistics can come before its update.
        if first := not memory.observations_seen:
            self._renormalise(weights, batch.rows, state.inherited)
        rate = training.method.step.at(state.iteration) * (1 - progress * self._settings.anneal)
        targets = self._targets(weights, batch, self.discount(progress))
        self._descend(
            weights, targets, rate, self._settings.entropy * (1 - progress), generator(key)
        )
        if not first:
            self._renormalise(weights, batch.rows, 0)
        state.weights, ended = weights, episodes.status != RUNNING
        if ended.any() or math.isnan(memory.latest_cost):
            memory.latest_cost = float(episodes.total[ended | ~ended.any()].mean())
        return Outcome(
            memory.latest_cost, batch.steps() if keep_steps else None, batch.parameters, episodes
        )

    def discount(self, progress: float) -> float:
        """Look ahead a tenth of the horizon at first, within 20 to 100 steps, and then further.

        A short view learns quickly, but it takes a late fall for success. So over the first half
        of training the view doubles, or grows fourfold if episodes can terminate.
        """
        problem = self.training.simulator.problem
        if not problem.free_discount:
            return float(problem.discount)
        growth = (4.0 if self._memory.terminates else 2.0) ** min(1.0, 2 * progress)
        return 1 - 1 / (min(max(problem.horizon / 10, 20), 100) * growth)

    def _renormalise(self, weights: Floats, rows: Floats, inherited: int) -> None:
        """Merge a batch into the observations' mean and deviation, which the weights hold."""
        self._memory.observations_seen += len(rows) + inherited
        if (normaliser := self._policy.normaliser(weights)).size:
            (mean, deviation), rows = normaliser, rows[:, : normaliser.shape[1]]
            share, change = len(rows) / self._memory.observations_seen, rows.mean(axis=0) - mean
            variance = (1 - share) * (deviation**2 + share * change**2) + share * rows.var(axis=0)
            mean += share * change
            # The floor keeps single precision, as in an export, from seeing noise in a constant.
            deviation[:] = np.maximum(np.sqrt(variance), 1e-5 * np.abs(mean) + 1e-12)

    def _targets(self, weights: Floats, batch: Batch, discount: float) -> _Targets:
        policy, (lower, upper) = self._policy, self.training.region.bounds
        inputs, masks = policy.seen(weights, batch.rows)
        last = policy.seen(weights, np.array([piece.last for piece in batch.pieces]))[0]
        places = (2 * batch.parameters - lower - upper) / np.where(
            upper > lower, upper - lower, np.inf
        )
        size = len(policy.scale)
        critic_inputs = np.hstack(
            [inputs[:, :size] / policy.scale, np.repeat(places, batch.lengths, axis=0)]
        )
        values = self._critic.values(critic_inputs)
        last_values = self._critic.values(np.hstack([last[:, :size] / policy.scale, places]))
        advantages = generalised_advantages(
            batch, values, last_values, discount, self.training.method.trace
        )
        returns = self._critic.standardise(values + advantages)
        advantages = (advantages - advantages.mean()) / (
            advantages.std() + 1e-6 * self._critic.value_spread
        )
        return _Targets(inputs, masks, batch.actions, advantages, critic_inputs, returns)

    def _descend(
        self,
        weights: Floats,
        targets: _Targets,
        rate: float,
        bonus: float,
        random: np.random.Generator,
    ) -> None:
        policy, settings, memory = self._policy, self._settings, self._memory
        trained = weights[: len(weights) - policy.statistics].astype(np.float32)
        network, log_deviations = np.split(trained, [len(trained) - len(policy.centre)])
        if not memory.policy_moments.size:
            memory.policy_moments = np.zeros((2, len(trained)), np.float32)
        head, choices = policy.head(weights), policy.counts.sum()
        outputs = policy.trace(network, targets.inputs)[0]
        before = likelihoods(outputs, targets.masks, policy.counts, head, targets.actions)[0]
        for _ in range(settings.passes):
            for rows in np.array_split(
                random.permutation(len(before)), max(len(before) // settings.minibatch, 1)
            ):
                head[2 * len(policy.centre) :] = policy.spread * np.exp(log_deviations)
                (outputs, pull), masks = (
                    policy.trace(network, targets.inputs.take(rows, 0)),
                    targets.masks.take(rows, 0),
                )
                logs, slopes = likelihoods(
                    outputs, masks, policy.counts, head, targets.actions.take(rows, 0)
                )
                ratios, advantages = (
                    np.exp(np.minimum(logs - before[rows], 20)),
                    targets.advantages[rows],
                )
                free = np.sign(advantages) * (1 - ratios) < settings.clip
                slopes *= (free * ratios * advantages / len(rows))[:, None]
                if choices:
                    slopes[:, :choices] -= (
                        bonus / len(rows) * entropy_slopes(outputs, masks, policy.counts)
                    )
                outer, deviations = (
                    slopes[:, : policy.outputs],
                    slopes[:, policy.outputs :].sum(axis=0),
                )
                gradient = np.concatenate([pull(outer), deviations], dtype=np.float32)
                memory.policy_steps += 1
                clipped_adam_step(
                    trained, gradient, memory.policy_moments, memory.policy_steps, rate
                )
                self._critic.fit(
                    targets.critic_inputs.take(rows, 0), targets.returns[rows], _CRITIC_RATE * rate
                )
        weights[: len(trained)] = trained

    def warm_up(self, state: TrainingState) -> None:
        training = self.training
        brief = self._settings.model_copy(update={"segment": 2, "passes": 1})
        rehearsal = ClippedUpdate(
            replace(training, method=training.method.model_copy(update={"clipped": brief}))
        )
        rehearsal.step(replace(state), training.region.centre, keep_steps=False)

    def save(self) -> Arrays:
        return self._memory.save() | self._critic.save() | self._lanes.save()

    def load(self, checkpoint: Arrays) -> None:
        for part in (self._memory, self._critic, self._lanes):
            part.load(checkpoint)
