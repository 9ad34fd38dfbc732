"""Small interval models, solved by trying every pair of deterministic strategies."""

import itertools

import numpy as np

import rmdp_dist


def random_intervals(seed, size=4, signs=(1,), free=0.6):
    """Loops, lower bounds of 0 and steps that pay nothing are common. `size` is the goal."""
    random, rows = np.random.default_rng(seed), []
    for state in range(size):
        for action in range(random.integers(1, 3)):
            following = random.choice(size + 2, random.integers(1, 4), replace=False)
            shares = (
                1 + random.multinomial(8 - len(following), [1 / len(following)] * len(following))
            ) / 8
            cost = float(random.choice(signs) * random.integers(1, 4) * (random.random() > free))
            wide = random.random() < 0.5
            for to, share in zip(following, shares, strict=True):
                low = share * (random.choice([0, 0.5]) if wide else 1)
                rows.append((state, action, to, low, min(share + 0.25 * wide, 1), cost))
    rows += [(size, 0, size, 1, 1, 0), (size + 1, 0, size + 1, 1, 1, 0)]
    names = "state", "action", "next_state", "lower", "upper", "cost"
    return rmdp_dist.read_model(dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)))


def _vertices(model, pair):
    own, found = slice(*model.entry_starts[pair : pair + 2]), set()
    for order in itertools.permutations(range(own.stop - own.start)):
        shares = model.lower[own].copy()
        for k in order:
            shares[k] += min(model.upper[own][k] - shares[k], 1 - shares.sum())
        found.add(tuple(np.bincount(model.next_state[own], shares, len(model.states))))
    return [(np.array(row), model.cost[own.start]) for row in sorted(found)]


def _reaches(chain):
    return np.linalg.matrix_power(np.eye(len(chain)) + (chain > 0), len(chain)) > 0


def chain_value(chain, costs, objective, goal):
    """The value of a Markov chain, from its recurrent classes and a linear solve."""
    chain, costs, ended = chain.copy(), costs.copy(), np.arange(len(costs)) == goal
    if objective == "discounted":
        return np.linalg.solve(np.eye(len(costs)) - 0.9 * chain, costs)
    reaches = _reaches(chain)
    recurrent = (reaches <= reaches.T).all(axis=1)
    system = np.eye(len(costs)) - chain * ~recurrent[:, None]
    if objective == "reach":
        return np.linalg.solve(system, 1.0 * ended)
    if objective == "average":
        gains = np.zeros(len(costs))
        for own in reaches[recurrent]:
            balance = np.vstack([chain[own][:, own].T - np.eye(own.sum()), np.ones(own.sum())])
            gains[own] = np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0] @ costs[own]
        return np.linalg.solve(system, gains)
    endless = recurrent & (~ended if objective == "until" else costs != 0)
    return np.where(
        reaches[:, endless].any(axis=1), np.inf, np.linalg.solve(system, costs * ~recurrent)
    )


def brute_force(model, objective, policy_picks, nature_picks, policy=None):
    """Each player picks with `np.min` or `np.max`, state by state."""
    starts, goal, found = model.pair_starts, len(model.states) - 2, []
    options = [range(starts[s], starts[s + 1]) for s in range(len(model.states))]
    if policy is not None:  # under a discount, DRPMD may spread over actions that tie
        options = [[own[policy[own].argmax()]] for own in options]
    for pairs in itertools.product(*options):
        answers = [
            chain_value(*map(np.array, zip(*rows, strict=True)), objective, goal)
            for rows in itertools.product(*(_vertices(model, pair) for pair in pairs))
        ]
        found.append(nature_picks(answers, axis=0))
    return policy_picks(found, axis=0)
