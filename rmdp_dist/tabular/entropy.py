"""The entropy kernel:  p(s' | s, a) ~ nominal(s' | s, a) exp(eta.phi(s') / lambda.zeta(s, a)).

Its parameters are eta and then lambda.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from rmdp_dist.arrays import Floats
from rmdp_dist.errors import InputError
from rmdp_dist.mirror.regions import Norm, ball
from rmdp_dist.mirror.simplex import softmax_rows
from rmdp_dist.settings import Count, NonNegative, Number, Settings
from rmdp_dist.streams import generator
from rmdp_dist.tabular.model import Model


class EntropyAmbiguity(Settings):
    set: Literal["entropy"] = Field("entropy", description="Selects this section's form.")
    norm: Norm = Field("l1", description="The ball that holds (eta, lambda).")
    radius: NonNegative = Field(1.0, description="Its radius.")
    state_features: Count | list[list[Number]] = Field(
        4, description="phi: a row for each state, or how many to draw from N(0, 1)."
    )
    pair_features: Count | list[list[Number]] = Field(
        3, description="zeta: a row for each pair, or how many to draw from U[0.5, 1]."
    )
    eta: list[Number] | None = Field(None, description="The centre's eta; 0 is the nominal kernel.")
    temperature: list[Number] | None = Field(None, description="The centre's lambda; all 1.")


def _features(
    given: int | list[list[float]], rows: int, draw: Callable[..., Floats], name: str
) -> Floats:
    if isinstance(given, int):
        return np.asarray(draw(size=(rows, given)))
    if len(given) != rows or len({len(row) for row in given}) != 1:
        raise InputError(f"ambiguity.{name}: needs {rows} rows of one length")
    return np.array(given, dtype=float)


class EntropyKernel:
    """Maps (eta, lambda) in ``region`` to a probability for each of the model's transitions."""

    def __init__(self, model: Model, settings: EntropyAmbiguity, seed: int) -> None:
        self.model, random = model, generator((seed, 2))
        self.state_features = _features(
            settings.state_features, len(model.states), random.normal, "state_features"
        )
        self.pair_features = _features(
            settings.pair_features,
            model.pairs,
            lambda size: np.asarray(random.uniform(0.5, 1, size)),
            "pair_features",
        )
        self._split, count = self.state_features.shape[1], self.pair_features.shape[1]
        eta, temperature = (
            settings.eta or [0.0] * self._split,
            settings.temperature or [1.0] * count,
        )
        if (len(eta), len(temperature)) != (self._split, count):
            raise InputError(f"ambiguity: eta needs {self._split} numbers and temperature {count}")
        self.region = ball(np.array(eta + temperature, dtype=float), settings.radius, settings.norm)
        self.names = [f"eta_{i + 1}" for i in range(self._split)] + [
            f"lambda_{i + 1}" for i in range(count)
        ]

        dual_norm = {"l1": np.inf, "l2": 2, "box": 1}[settings.norm]
        reach = settings.radius * np.linalg.norm(self.pair_features, dual_norm, axis=1)
        if len(cold := np.flatnonzero(np.abs(self.pair_features @ temperature) <= reach)):
            raise InputError(
                f"ambiguity.radius: lambda.zeta can reach 0 for {model.name_pair(cold[0])}, and "
                "the kernel divides by it; lower the radius or raise ambiguity.temperature"
            )
        with np.errstate(divide="ignore"):
            self.log_nominal = np.log(model.probability)

    def _parts(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return eta.phi by entry and lambda.zeta by pair."""
        heights = self.state_features @ parameters[: self._split]
        return heights[self.model.next_state], self.pair_features @ parameters[self._split :]

    def kernel(self, parameters: Floats) -> Floats:
        heights, temperatures = self._parts(parameters)
        return softmax_rows(
            self.model.entry_starts, self.log_nominal + heights / self.model.by_entry(temperatures)
        )

    def score(self, parameters: Floats, factors: Floats) -> Floats:
        """Return the sum over entries of  factor * gradient of log p."""
        model, (heights, temperatures) = self.model, self._parts(parameters)
        centred = factors - self.kernel(parameters) * model.by_entry(model.pair_sums(factors))
        centred /= model.by_entry(temperatures)
        by_state = np.bincount(model.next_state, centred, len(model.states))
        by_pair = -model.pair_sums(centred * heights) / temperatures
        return np.concatenate([by_state @ self.state_features, by_pair @ self.pair_features])
