"""Simulators with unusual interfaces, spaces and failures."""

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces

import rmdp_dist
from rmdp_dist.errors import RmdpWarning
from tests.support.environments import Still
from tests.support.runs import BRIEF, HERE, audited

RANGES = {"price": [0.5, 3.0]}


class Shop(Still):
    price = 2.0

    def __init__(self, form="float"):
        self._form = form

    def pay(self, action):
        forms = {
            "float": self.price,
            "array": np.array([self.price]),
            "boolean": self.price > 1,
            "unsigned": np.uint8(2 * self.price),
            "nan": self.price if self.price > 0.6 else np.nan,
        }
        return forms[self._form] if self._form in forms else 1 / (float(self.price) - 0.5)


class Older(Shop):
    def reset(self):
        return np.zeros(1)

    def step(self, action):
        return np.zeros(1), self.price, False, {}


class Long(Shop):
    def reset(self, **options):
        self._time = 0
        return super().reset(**options)

    def step(self, action):
        self._time += 1
        return np.zeros(1), self.price, self._time == 1200, False, {}


def normalised():
    return gymnasium.wrappers.NormalizeReward(gymnasium.wrappers.NormalizeObservation(Shop()))


ACTIONS = {
    "offset": spaces.Discrete(2, start=5),
    "multi": spaces.MultiDiscrete([2, 3], start=[5, -1]),
    "dict": spaces.Dict(a=spaces.Discrete(2, start=5), b=spaces.Box(0, 1, (2,))),
    "tuple": spaces.Tuple([spaces.Discrete(2, start=5), spaces.MultiBinary(2)]),
}


class Echo(gymnasium.Env):
    """It pays for repeating the signal in the action's first entry."""

    price = 2.0
    observation_space = spaces.Dict(signal=spaces.Discrete(2, start=5), noise=spaces.Box(0, 1))

    def __init__(self, actions):
        self.action_space = ACTIONS[actions]

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.seen = {
            "signal": self.np_random.integers(5, 7),
            "noise": self.np_random.random(1, "f"),
        }
        return self.seen, {}

    def step(self, action):
        assert action in self.action_space
        first = (
            action["a"]
            if isinstance(action, dict)
            else action[0]
            if np.iterable(action)
            else action
        )
        return self.seen, self.price * (first == self.seen["signal"]), True, False, {}


class Masked(Shop):
    action_space = spaces.Discrete(3)

    def reset(self, **options):
        return super().reset(**options)[0], {"action_mask": np.array([1, 0, 1])}

    def step(self, action):
        assert action != 1
        return np.zeros(1), self.price, False, False, {"action_mask": np.array([1, 0, 1])}


@pytest.mark.parametrize(
    ("env", "arguments", "expected"),
    [
        ("Shop", {"form": "array"}, (8, 2)),
        ("Shop", {"form": "boolean"}, (4, 0)),
        ("Shop", {"form": "unsigned"}, (16, 4)),
        ("Older", {}, (8, 2)),
        ("Masked", {}, (8, 2)),
    ],
)
def test_other_interfaces_give_the_right_figures(env, arguments, expected):
    found = audited(f"{__name__}:{env}", RANGES, arguments=arguments)
    assert (found["nominal"], found["worst_case"]) == expected


def test_normalising_wrappers_do_not_change_the_units():
    with pytest.warns(RmdpWarning, match="is left out"):
        assert audited(f"{__name__}:normalised", RANGES)["worst_case"] == 2


def test_a_long_episode_runs_to_its_end_and_an_endless_one_is_said_to_be_cut():
    assert audited(f"{__name__}:Long", RANGES, horizon=None)["worst_case"] == 600
    assert "set problem.horizon" in audited(f"{__name__}:Shop", RANGES, horizon=None)["notes"][-1]


def test_an_id_needs_no_version():
    assert audited("MountainCar", {"force": [0.0005, 0.002]})["worst_case"] == -4


@pytest.mark.parametrize("actions", ACTIONS)
def test_composite_spaces_are_learned_and_predicted_in_their_own_form(tmp_path, actions):
    spec = {
        "problem": {"env": f"{__name__}:Echo", "arguments": {"actions": actions}},
        "ambiguity": {"ranges": RANGES},
        "method": {"samples": 4000},
        "evaluation": BRIEF,
    }
    (run,) = rmdp_dist.run(spec, HERE, tmp_path).runs
    assert (run.nominal, run.worst_case) == (2, 0.5)
    environment, policy = Echo(actions), rmdp_dist.load_policy(run.dir)
    for seed in range(5):
        assert environment.step(policy.predict(environment.reset(seed)[0])[0])[1] == 2


@pytest.mark.parametrize("check", [True, False])
@pytest.mark.parametrize(
    ("form", "cause"),
    [("nan", "not finite"), ("raises", r'ZeroDivisionError[^$]*test_shapes\.py", line \d+')],
)
def test_a_failure_at_a_point_names_the_point(form, cause, check):
    with pytest.raises(rmdp_dist.RmdpError, match=rf"price=0\.5[^$]*{cause}"):
        audited(f"{__name__}:Shop", RANGES, arguments={"form": form}, check=check)
