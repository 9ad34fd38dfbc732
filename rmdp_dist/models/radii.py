"""L1 radii around empirical distributions that hold for every pair at once."""

import math

import numpy as np

from rmdp_dist.arrays import Floats, Ints


def concentration_radii(totals: Ints, states: int, risk: float) -> Floats:
    """Weissman et al.:  P(|p - empirical|_1 >= r) <= (2^S - 2) exp(-n r^2 / 2).

    A log decides how often it visits a pair, so the risk is also split over sample sizes, with
    the share 1 / (k (k + 1)) for the sizes from 1.5^(k-1) to 1.5^k. Hoeffding's maximal inequality
    covers such a range at the price of its largest size.
    """
    subsets = states * math.log(2) + math.log1p(-(2.0 ** (1 - states))) if states > 1 else 0.0
    return np.minimum(2 * deviations(totals, subsets + math.log(len(totals) / risk)), 2.0)


def deviations(totals: Ints | Floats, exponent: float) -> Floats:
    """Bound how far a mean of values in [0, 1] overshoots, but for a chance of exp(-exponent)."""
    k = np.floor(np.log(totals) / math.log(1.5)) + 1
    return np.asarray(np.sqrt(1.5**k * (exponent + np.log(k * (k + 1))) / 2) / totals)


def dirichlet_radii(counts: Ints, starts: Ints, states: int, risk: float, seed: int) -> Floats:
    """Return radii within which all pairs lie together with posterior probability 1 - risk.

    The prior gives one count to each next state seen and one to all the others together. Each
    pair's distance is standardised, and the quantile is that of the largest over the pairs.
    """
    random, draws = np.random.default_rng(seed), int(np.clip(100 / risk, 2000, 200_000))
    pairs = len(starts) - 1
    means, spreads, largest = np.empty(pairs), np.empty(pairs), np.full(draws, -np.inf)
    for pair in range(pairs):
        seen = counts[starts[pair] : starts[pair + 1]]
        unseen = len(seen) < states
        sampled = random.dirichlet(np.append(seen + 1.0, [1.0] * unseen), draws)
        distances = np.abs(sampled - np.append(seen / seen.sum(), [0.0] * unseen)).sum(axis=1)
        means[pair], spreads[pair] = distances.mean(), max(distances.std(), 1e-12)
        np.maximum(largest, (distances - means[pair]) / spreads[pair], out=largest)
    return np.clip(means + spreads * np.quantile(largest, 1 - risk, method="higher"), 0.0, 2.0)
