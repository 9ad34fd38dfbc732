"""A sweep's spec, checked over its whole space before anything starts."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

from rmdp_dist.errors import InputError, RmdpWarning
from rmdp_dist.results.summary import loss_sign
from rmdp_dist.settings import Data
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.run_spec import RunSpec, resolve
from rmdp_dist.spec.sections import Range
from rmdp_dist.spec.source import Spec
from rmdp_dist.sweeps.space import ARM, Space
from rmdp_dist.training.checking import check
from rmdp_dist.training.task import Job

_MOST_CHECKED = 10_000


@dataclass
class Plan:
    """A sweep's spec, checked."""

    spec: Spec
    inputs: Inputs

    def __post_init__(self) -> None:
        if (settings := self.spec.outline.sweep) is None:
            raise InputError(f"{self.spec.source}: it has no sweep section; use rmdp run")
        with self.spec.explaining():
            self.settings, self.space = settings, Space.of(settings, list(self.spec.arms))
            whole = {
                key: {**x, "integer": True}
                for key, x in settings.space.items()
                if isinstance(x, Mapping) and self._is_whole(key, x)
            }
            self.space = Space.of(
                settings.model_copy(update={"space": settings.space | whole}), list(self.spec.arms)
            )
        self.probes: list[RunSpec] = []
        failures, senses = list[tuple[Data, InputError]](), set()
        passed: list[Data] = []
        for values in self.space.probes():
            try:
                with self.spec.explaining():
                    resolved = resolve(self.data(values))
                senses.add(check(Job(resolved, resolved.seeds[0], self.inputs)))
                self.probes.append(resolved)
                passed.append(values)
            except InputError as error:
                failures.append((values, error))
        if passed and settings.search != "optuna":
            for index in range(min(self.space.size, _MOST_CHECKED)):
                if error_there := self._error(values := self.space.values(self.space.point(index))):
                    failures.append((values, error_there))
        # A combination that cannot run fails as a trial. If none can, the spec is wrong.
        if not passed:
            raise failures[0][1]
        if failures:
            warnings.warn(f"some trials will fail: {failures[0][1]}", RmdpWarning, stacklevel=2)
        certified = all(
            not item.sampled and item.ambiguity.set != "entropy" for item in self.probes
        )
        self.metric: str = settings.metric or ("gap" if certified else "worst_case")
        if self.metric == "gap" and not certified:
            raise InputError("sweep.metric: only tabular methods on rectangular sets have a gap")
        if len(senses) > 1:
            raise InputError(
                "sweep.space: it mixes rewards and costs, which cannot be ranked together"
            )
        self.sign = loss_sign(self.metric, senses.pop())

    def _error(self, values: Data) -> InputError | None:
        try:
            with self.spec.explaining():
                resolve(self.data(values))
        except InputError as error:
            return error
        return None

    def _is_whole(self, key: str, axis: Mapping[str, object]) -> bool:
        """Whether the spec takes only whole numbers at a key that is given a range."""
        inside = math.floor(Range.model_validate(axis).low) + 0.5
        error = self._error({**next(self.space.probes()), key: inside})
        return error is not None and key in str(error) and "valid integer" in str(error)

    def data(self, values: Data) -> Data:
        arm = str(values.get(ARM, next(iter(self.spec.arms))))
        return self.spec.variant(
            self.spec.arms[arm], {key: x for key, x in values.items() if key != ARM}
        )
