"""An adversary that remembers: KL mirror steps on a distribution over points of the set.

With z the points' running costs, standardised, each iteration takes

    shares <- KL projection of  shares^0.9 exp(step z)  on  {shares <= 1 / (tail count)}.

The cap makes nature's aim the mean of the worst ``tail`` of the set (its CVaR), and the power lets
old evidence fade. The costs come from the policy's own episodes, so nature needs no samples.
"""

from dataclasses import dataclass

import numpy as np

from rmdp_dist.arrays import Arrays, ArrayState, Floats
from rmdp_dist.mirror.simplex import project_box
from rmdp_dist.montecarlo.adversaries.base import Nature
from rmdp_dist.montecarlo.ascent import steepest_corner
from rmdp_dist.montecarlo.rollout import Episodes
from rmdp_dist.montecarlo.sampling import Phase
from rmdp_dist.montecarlo.training import Training, TrainingState
from rmdp_dist.problems import RUNNING
from rmdp_dist.streams import generator

_MEMORY = 0.9
_NEWEST = 0.4  # the latest episode's share in a point's running cost
_RECENT = 256  # episodes kept for the slope of the cost


@dataclass
class _Beliefs(ArrayState):
    """A last entry of ``point_lengths`` is for the episodes drawn from the whole set."""

    point_shares: Floats
    point_costs: Floats  # NaN until a point has had an episode
    point_lengths: Floats
    recent_episodes: Floats  # rows of parameters and then cost


def capped_step(shares: Floats, direction: Floats, tail: float) -> Floats:
    """Take a KL step on the simplex, with no share above 1 / (tail * count)."""
    size, dual = len(shares), np.log(np.maximum(shares, 1e-300)) + direction
    out, cap = np.empty(size), 1 / max(tail * size, 1)
    project_box(dual - dual.max(), np.zeros(size), np.full(size, cap), True, out)
    return out


class Population(Nature):
    """Aiming at the worst case, half of the points are corners, faces and the worst found.

    From a tail of 1/8 up, all are drawn evenly, so that the cap is a share of the set's volume.
    """

    def __init__(self, training: Training, random: np.random.Generator) -> None:
        super().__init__(training, random)
        region, count = training.region, self.settings.count
        self._tail, self._explore = self.settings.tail or 0.0, self.settings.explore or 0.0
        self._sharpness = max(0.0, 1 - 8 * self._tail)
        self._extremes = round(self._sharpness * count / 2)
        corners = region.corners(max(self._extremes, 1), random)[: self._extremes]
        faces = self._moved(region.sample(random, self._extremes - len(corners)), random)
        self.points = np.vstack([corners, faces, region.sample(random, count - self._extremes)])
        # If all the corners fit, they stay, since a policy forgets a corner that it never meets.
        self._kept = len(corners) * (2 ** int((region.widths > 0).sum()) <= len(corners))
        recent = np.zeros((0, len(region.centre) + 1))
        self.beliefs = _Beliefs(
            np.full(count, 1 / count), np.full(count, np.nan), np.full(count + 1, np.nan), recent
        )

    def _moved(self, points: Floats, random: np.random.Generator) -> Floats:
        """Send one coordinate of each point to an end of its range."""
        region, moved = self.training.region, points.copy()
        for point in moved:
            axis = random.integers(len(point))
            point[axis] = region.bounds[random.integers(2)][axis]
            point[:] = region.project(point)
        return moved

    def _reached(self, iteration: int) -> Floats:
        centre, reach = self.training.region.centre, self.reach(iteration)
        return self.points if reach == 1 else centre + reach * (self.points - centre)

    def choose(self, state: TrainingState) -> Floats:
        """A share counts steps and not episodes, or a point that fails early would teach little."""
        training, lengths = self.training, self.beliefs.point_lengths
        random, count = (
            generator(training.key(state.iteration, Phase.ADVERSARY)),
            training.method.draws,
        )
        usual = np.nanmean(lengths) if np.isfinite(lengths).any() else 1.0
        chances = np.append((1 - self._explore) * self.beliefs.point_shares, self._explore)
        chances /= np.where(np.isnan(lengths), usual, lengths) ** self._sharpness
        drawn = random.choice(len(chances), count, p=chances / chances.sum())
        rows = training.region.scaled(self.reach(state.iteration)).sample(random, count)
        own = drawn < len(self.points)
        rows[own] = self._reached(state.iteration)[drawn[own]]
        return rows

    def observe(self, state: TrainingState, parameters: Floats, episodes: Episodes) -> None:
        beliefs, ended = self.beliefs, episodes.status != RUNNING
        rows, costs = parameters[ended], episodes.total[ended]
        known = {x.tobytes(): k for k, x in enumerate(self._reached(state.iteration))}
        places = np.array([known.get(row.tobytes(), len(self.points)) for row in rows], int)
        for running, values in (
            (beliefs.point_costs, costs),
            (beliefs.point_lengths, episodes.length[ended]),
        ):
            counts, sums = (
                np.bincount(places, x, len(self.points) + 1)[: len(running)] for x in (None, values)
            )
            share = np.where(np.isnan(running), 1.0, 1 - (1 - _NEWEST) ** counts)
            blended = (1 - share) * np.nan_to_num(running) + share * sums / np.maximum(counts, 1)
            running[counts > 0] = blended[counts > 0]
        latest = np.column_stack([rows, costs])
        beliefs.recent_episodes = np.vstack([beliefs.recent_episodes, latest])[-_RECENT:]
        if np.isfinite(beliefs.point_costs).sum() < 3 or not (
            spread := np.nanstd(beliefs.point_costs)
        ):
            return
        standard = np.nan_to_num((beliefs.point_costs - np.nanmean(beliefs.point_costs)) / spread)
        step = self.settings.step.at(state.iteration)
        beliefs.point_shares = capped_step(
            beliefs.point_shares**_MEMORY, step * standard, self._tail
        )
        self._renew(state, latest[places == len(self.points)])

    def _renew(self, state: TrainingState, explored: Floats) -> None:
        """Replace one point, so that the policy cannot fit a fixed list of them."""
        training, beliefs = self.training, self.beliefs
        random = generator(training.key(state.iteration, Phase.ADVERSARY, 1))
        costs, shares = beliefs.point_costs, beliefs.point_shares
        if state.iteration % 4 or self._kept == len(self.points) or self.reach(state.iteration) < 1:
            return
        if random.random() >= self._sharpness:
            index = int(random.integers(self._extremes, len(self.points)))
            point, cost = training.region.sample(random, 1)[0], np.nan
        else:
            index = self._kept + int(shares[self._kept :].argmin())
            point, cost = self._proposal(explored, random)
        if not (self.points == point).all(axis=1).any():
            self.points[index], costs[index], beliefs.point_lengths[index] = point, cost, np.nan
            shares[index] = 1 / len(shares)
            shares /= shares.sum()

    def _proposal(self, explored: Floats, random: np.random.Generator) -> tuple[Floats, float]:
        """Offer the corner uphill, a bad point that exploring met, or a bad point's neighbour."""
        region, beliefs = self.training.region, self.beliefs
        corner = steepest_corner(
            region, beliefs.recent_episodes[:, :-1], beliefs.recent_episodes[:, -1]
        )
        if not (self.points == corner).all(axis=1).any():
            return corner, np.nan
        if len(explored) and (met := explored[explored[:, -1].argmax()])[-1] > np.nanquantile(
            beliefs.point_costs, 0.75
        ):
            return met[:-1], float(met[-1])
        parent = self.points[random.choice(len(self.points), p=beliefs.point_shares)]
        if random.random() < 0.5:
            return self._moved(parent[None], random)[0], np.nan
        return region.project(
            parent + 0.3 * region.widths * random.normal(size=len(parent))
        ), np.nan

    def trials(self, count: int, random: np.random.Generator) -> tuple[Floats, float]:
        region = self.training.region
        if not self._extremes:
            return region.sample(random, count), self._tail
        hardest = self.points[
            np.argsort(-self.beliefs.point_shares, kind="stable")[: 2 * count // 3]
        ]
        return np.vstack([hardest, region.corners(count - len(hardest), random)]), self._tail

    def save(self) -> Arrays:
        return {"adversaries": self.points.copy(), **self.beliefs.save()}

    def load(self, checkpoint: Arrays) -> None:
        super().load(checkpoint)
        self.beliefs.load(checkpoint)
