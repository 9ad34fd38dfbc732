"""Action values, and the exact gradients of J in the policy and in the kernel."""

import numpy as np

from rmdp_dist.arrays import Floats
from rmdp_dist.tabular.discounting import Discounting
from rmdp_dist.tabular.model import Model


def entry_values(model: Model, objective: Discounting, values: Floats) -> Floats:
    """Return  c + gamma v(s')  for each transition: the paper's g."""
    return model.cost + objective.discount * values[model.next_state]


def action_values(model: Model, objective: Discounting, kernel: Floats, values: Floats) -> Floats:
    """Return the paper's q: each pair's mean of  c + gamma v(s')  under ``kernel``."""
    return model.pair_sums(kernel * entry_values(model, objective, values))


def kernel_gradient(
    model: Model, objective: Discounting, policy: Floats, kernel: Floats, values: Floats
) -> Floats:
    """Return the gradient of J in each transition probability."""
    visits = objective.occupancy(model, policy, kernel)[model.pair_state] * policy
    return np.asarray(model.by_entry(visits) * entry_values(model, objective, values))


def softmax_gradient(
    model: Model, objective: Discounting, policy: Floats, kernel: Floats, values: Floats
) -> Floats:
    """Return the gradient of J in each logit of a softmax policy."""
    advantages = action_values(model, objective, kernel, values) - values[model.pair_state]
    return objective.occupancy(model, policy, kernel)[model.pair_state] * policy * advantages
