"""The update of the paper's Algorithm 5: one episode at a time, and a step for each action."""

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.montecarlo.estimators import PolicyGradient, observations, returns_to_go
from rmdp_dist.montecarlo.sampling import Phase, merge
from rmdp_dist.montecarlo.simulator import Request
from rmdp_dist.montecarlo.training import TrainingState, require_moderate
from rmdp_dist.montecarlo.updates.base import Outcome, PolicyUpdate


class PrintedUpdate(PolicyUpdate):
    def step(self, state: TrainingState, parameters: Floats, keep_steps: bool) -> Outcome:
        training, method = self.training, self.training.method
        problem, policy = training.simulator.problem, training.simulator.policy
        key, step = training.key(state.iteration, Phase.POLICY), method.step.at(state.iteration)
        rows, samples = np.broadcast_to(parameters, (method.episodes, parameters.shape[-1])), []
        for episode, row in enumerate(rows):
            single = Request(key, 1, state.weights, row, keep_steps=True, first=episode)
            (sample,) = training.sampling.draw([single])
            assert sample.steps is not None
            steps = sample.steps._replace(episode=sample.steps.episode - episode)
            discounts = PolicyGradient.of(method).discounts(problem, steps)
            factors = discounts * returns_to_go(problem, steps, sample.episodes)
            seen = observations(problem, steps)
            for j in range(len(factors)):
                now = slice(j, j + 1)
                gradient = policy.score(state.weights, seen[now], steps.action[now], factors[now])
                state.weights = policy.descend(state.weights, step * gradient, method.geometry)
            require_moderate(state.weights, state.iteration)
            samples.append(sample)
        whole = merge(samples)
        return Outcome(whole.cost, whole.steps if keep_steps else None, parameters, whole.episodes)
