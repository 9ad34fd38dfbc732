"""Making environments in which each named parameter has a given value."""

import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.envs.classic_control import CartPoleEnv

from rmdp_dist.errors import InputError
from rmdp_dist.problems.gym import paths
from rmdp_dist.problems.gym.building import Builder, layers_of
from rmdp_dist.problems.gym.derived import differences
from rmdp_dist.problems.gym.disturbances import DISTURBANCES
from rmdp_dist.problems.gym.knob import Knob, find_knob, unknown
from rmdp_dist.transitions.ambiguity import Span

Contents = list[np.ndarray]  # for each knob that the simulator holds

_BUILDING = threading.RLock()  # hooks patch classes, which all threads share


def _knob(name: str, span: Span, builder: Builder) -> Knob | None:
    """Return None for a disturbance, unless the simulator has a parameter of that name."""
    try:
        if (knob := find_knob(name, span, builder)) is None:
            if name in DISTURBANCES:
                return None
            raise unknown(name, builder, list(DISTURBANCES))
        if span.inertia and "body_mass" not in knob.path[1:]:
            raise InputError("inertia goes with a MuJoCo mass, such as model.body_mass[1]")
        if span.factor and not knob.original.any():
            raise InputError("its nominal value is 0, so a factor changes nothing; give a range")
    except InputError as error:
        raise InputError(f"ambiguity.ranges.{name}: {error}") from None
    return replace(knob, integer=knob.original.dtype.kind != "f" and span.whole)


class Knobs:
    """An environment is reused where setting its attributes is enough.

    ``derives``: a constructor computes other values from an attribute. ``rebuilds``: each new
    point needs a new environment. ``carries_state``: so does each episode.
    """

    def __init__(self, builder: Builder, spans: Mapping[str, Span], refresh: str | None) -> None:
        self.builder, self._refresh = builder, refresh
        inner = layers_of(builder.sample)[0]
        if refresh and not any(
            callable(getattr(x, refresh, None)) for x in layers_of(builder.sample)
        ):
            raise InputError(f"problem.refresh: {type(inner).__name__} has no method {refresh!r}")
        self.refreshed = bool(refresh) or isinstance(inner, CartPoleEnv)
        with _BUILDING:
            found = [_knob(name, span, builder) for name, span in spans.items()]
        self.all = [knob for knob in found if knob]
        self._columns = [index for index, knob in enumerate(found) if knob]
        self.shares = any(knob.shared for knob in self.all)
        self._inertia = (
            inner.model.body_inertia.copy() if any(x.span.inertia for x in self.all) else None
        )
        self.rebuilds = any(knob.is_argument for knob in self.all)
        self.derives = self.carries_state = False

    def contents(self, point: Sequence[float]) -> Contents:
        return [knob.content(point[k]) for knob, k in zip(self.all, self._columns, strict=True)]

    def find_derived(self, point: Sequence[float]) -> None:
        """See whether building with the values gives anything other than setting them after."""
        if self.refreshed or all(knob.is_argument for knob in self.all):
            return
        contents = self.contents(point)
        plain, again = (layers_of(self.built(contents)) for _ in "ab")
        self.derives = True
        hooked = layers_of(self.built(contents))
        self.derives = bool(differences(plain, hooked) - differences(plain, again))
        self.rebuilds |= self.derives

    def built(self, contents: Contents) -> Any:
        """Return a new environment. Shared values must then be held with `holding`."""
        arguments: dict[str, object] = {}
        with _BUILDING, contextlib.ExitStack() as stack:
            for knob, content in zip(self.all, contents, strict=True):
                if knob.direct:
                    first, rest = str(knob.path[0]), knob.path[1:]
                    usual = arguments.get(first, self.builder.accepted[first])
                    old = usual if paths.numbers_at(usual, rest) is not None else content.tolist()
                    arguments[first] = paths.assigned_in_a_copy(old, rest, content)
                elif knob.hook and not knob.shared and (knob.is_argument or self.derives):
                    stack.enter_context(knob.hook.giving(content))
            if self.derives:
                stack.enter_context(self.holding(self.builder.sample, contents))
            environment = self.builder.make(arguments)
        self.set(environment, contents)
        return environment

    def set(self, environment: Any, contents: Contents) -> None:
        """Change the attributes of an environment that exists."""
        for knob, content in zip(self.all, contents, strict=True):
            if not (knob.is_argument or knob.shared):
                knob.set(environment, content)
        layers = layers_of(environment)
        if self._inertia is not None:
            self._scale_inertia(layers[0], contents)
        with self.holding(environment, contents):
            if self._refresh:
                next(getattr(x, self._refresh) for x in layers if hasattr(x, self._refresh))()
            elif isinstance(inner := layers[0], CartPoleEnv):
                inner.total_mass = inner.masspole + inner.masscart
                inner.polemass_length = inner.masspole * inner.length

    def _scale_inertia(self, inner: Any, contents: Contents) -> None:
        import mujoco

        assert self._inertia is not None
        factors = np.ones(len(self._inertia))
        for knob, content in zip(self.all, contents, strict=True):
            if knob.span.inertia:
                ratio = np.divide(
                    content, knob.original, np.ones(content.shape), where=knob.original > 0
                )
                paths.assigned(factors, knob.path[knob.path.index("body_mass") + 1 :], ratio)
        inner.model.body_inertia[:] = self._inertia * factors[:, None]
        mujoco.mj_setConst(inner.model, inner.data)

    @contextlib.contextmanager
    def holding(self, environment: object, contents: Contents) -> Iterator[None]:
        """Give what all environments share one episode's values, and then put it back."""
        shared = [item for item in zip(self.all, contents, strict=True) if item[0].shared]
        try:
            for knob, content in shared:
                knob.set(environment, content)
            yield
        finally:
            for knob, _ in shared:
                knob.set(environment, knob.original)
