"""One mirror or Adam step on the mean gradient of a batch of whole episodes."""

from dataclasses import replace

import numpy as np

from rmdp_dist.arrays import Arrays, Floats, nothing
from rmdp_dist.montecarlo.adam import Adam
from rmdp_dist.montecarlo.critic import Critic
from rmdp_dist.montecarlo.estimators import PolicyGradient
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.montecarlo.training import Training, TrainingState, require_finite
from rmdp_dist.montecarlo.updates.base import ADVICE, Outcome, PolicyUpdate


class BatchUpdate(PolicyUpdate):
    def __init__(self, training: Training) -> None:
        super().__init__(training)
        self._estimator = PolicyGradient.of(training.method)
        self._adam, self._critic_sums = Adam(), nothing()

    def step(self, state: TrainingState, parameters: Floats, keep_steps: bool) -> Outcome:
        training, method = self.training, self.training.method
        estimator = replace(self._estimator, critic=Critic.fit(self._critic_sums))
        request = replace(self._request(state, parameters, keep_steps), estimator=estimator)
        (sample,) = training.sampling.draw([request])
        require_finite(gradient := sample.gradient, "the policy gradient", state.iteration, ADVICE)
        self._critic_sums = Critic.blend(self._critic_sums, sample.critic_sums)
        step, policy = method.step.at(state.iteration), training.simulator.policy
        if method.optimiser == "adam":
            state.weights = self._adam.step(state.weights, gradient, step, training.device)
        else:
            state.weights = policy.descend(state.weights, step * gradient, method.geometry)
        return Outcome(sample.cost, sample.steps, parameters, sample.episodes)

    def warm_up(self, state: TrainingState) -> None:
        training = self.training
        brief = Request((0,), 2, state.weights, training.region.centre, self._estimator, 2)
        training.sampling.draw([brief] * 8)
        if training.method.optimiser == "adam":
            Adam().step(np.zeros(1), np.zeros(1), 1.0, training.device)

    def save(self) -> Arrays:
        return {**self._adam.save(), "critic_sums": self._critic_sums}

    def load(self, checkpoint: Arrays) -> None:
        self._adam.load(checkpoint)
        self._critic_sums = np.array(checkpoint.get("critic_sums", nothing()))
