"""A policy together with its weights, and its form as plain arrays."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rmdp_dist.arrays import Arrays, Floats
from rmdp_dist.errors import InputError
from rmdp_dist.files import replacing, write_table
from rmdp_dist.policies import Policy, Spaces, policy_class


@dataclass(frozen=True)
class TrainedPolicy:
    """What `load_policy` returns: a policy class with its weights."""

    family: Policy
    weights: Floats

    @property
    def spaces(self) -> Spaces:
        return self.family.spaces

    def probabilities(self, states: ArrayLike) -> Floats:
        """Map (n, state size) states to (n, actions) probabilities."""
        return self.family.probabilities(self.weights, self.family.encode(states))

    def normal(self, states: ArrayLike) -> tuple[Floats, Floats]:
        """Map (n, state size) states to a continuous action's means and deviations."""
        return self.family.normal(self.weights, self.family.encode(states))

    def export(self, path: str | Path) -> None:
        """Write a program for ``torch.export.load``, or a tabular policy's table."""
        path, spaces = Path(path), self.spaces
        if path.suffix not in (
            suffixes := (".csv", ".parquet") if spaces.pair_starts else (".pt2",)
        ):
            raise InputError(f"{path}: this policy exports to {' or '.join(suffixes)}")
        if spaces.pair_starts:
            import pyarrow as pa

            table = {
                "state": np.repeat(spaces.state_labels, np.diff(spaces.pair_starts)),
                "action": np.array(spaces.action_labels)[spaces.pair_actions],
                "probability": self.family.prepare(self.weights),
            }
            write_table(path, pa.table(table))
            return
        from rmdp_dist.policies.export import write_program

        with replacing(path) as partial:
            write_program(self.family.to_torch(self.weights), spaces.observation_size, partial)

    def to_arrays(self) -> Arrays:
        """Return the content of ``policy.npz``: the weights, and a description as UTF-8 JSON."""
        description = {
            "policy": self.family.settings.model_dump(mode="json"),
            "spaces": self.spaces.model_dump(mode="json", exclude_defaults=True),
        }
        text = np.frombuffer(json.dumps(description).encode(), np.uint8)
        return {"description": text, "weights": self.weights}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "TrainedPolicy":
        description = json.loads(arrays["description"].tobytes())
        family = policy_class(description["policy"]["kind"])
        settings = family.Settings.model_validate(description["policy"])
        return cls(family(settings, Spaces(**description["spaces"])), arrays["weights"])
