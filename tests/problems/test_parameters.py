"""Every way in which a simulator may hold a parameter, each with an answer known on paper."""

import dataclasses
import sys
from typing import NamedTuple

import gymnasium
import numpy as np
import pytest

import rmdp_dist
from rmdp_dist.errors import RmdpWarning
from tests.support.environments import Still
from tests.support.runs import audited, task_of

PRICE = 2.0


@dataclasses.dataclass(frozen=True)
class Tariff:
    price: float = 2.0


class Pair(NamedTuple):
    price: float = 2.0


class Priced(Still):
    def __init__(self, price=2.0):
        self._twice = 2 * price

    def pay(self, action):
        return self._twice / 2


class Inherits(Priced):
    def __init__(self, name="", **rest):
        super().__init__(**rest)


class Derives(Still):
    def __init__(self):
        self.price = 2.0
        self.twice = 2 * self.price

    def pay(self, action):
        return self.twice / 2


class Holds(Still):
    """It pays whichever of its prices has moved."""

    shared, common = 2.0, {"price": 2.0}

    def __init__(self):
        self.config, self.grid = {"shop": {"price": 2.0}}, np.full((2, 2), 2.0)
        self.tariff, self.pair = Tariff(), Pair()

    def pay(self, action):
        held = self.config["shop"]["price"], self.grid[:, 0].mean(), self.tariff.price
        return sum(held) + self.pair.price + type(self).shared + self.common["price"] - 10


class Global(Still):
    def pay(self, action):
        return PRICE


class Taxed(gymnasium.Wrapper):
    def __init__(self):
        super().__init__(Priced())
        self.tax = 2.0

    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return seen, reward * self.tax / 2, *rest


class Counts(Still):
    def __init__(self):
        self.machines = 2

    def pay(self, action):
        return float(len(range(self.machines)))


class Local(Still):
    def __init__(self):
        price = 2.0
        self.price, self.twice = price, 2 * price

    def pay(self, action):
        return self.twice + self.price


@pytest.mark.parametrize(
    ("env", "path"),
    [
        ("Priced", "price"),
        ("Inherits", "price"),
        ("Derives", "price"),
        ("Taxed", "tax"),
        ("Taxed", "price"),
        ("Global", "PRICE"),
        ("Holds", "config.shop.price"),
        ("Holds", "config[shop]['price']"),
        ("Holds", "grid[:, 0]"),
        ("Holds", "tariff.price"),
        ("Holds", "pair.price"),
        ("Holds", "shared"),
        ("Holds", "common.price"),
    ],
)
@pytest.mark.parametrize("span", [[0.5, 3.0], {"factor": [0.25, 1.5]}])
def test_the_parameter_reaches_the_physics_and_is_put_back(env, path, span):
    found = audited(f"{__name__}:{env}", {path: span})
    assert (found["nominal"], found["worst_case"]) == (8, 2)
    assert (Holds.shared, Holds.common["price"], sys.modules[__name__].PRICE) == (2, 2, 2)


def twice_taxed():
    return gymnasium.wrappers.TimeLimit(Outer(Taxed()), 4)


class Outer(gymnasium.Wrapper):
    def __init__(self, inner):
        super().__init__(inner)
        self.tax = 1.0


def test_a_name_that_two_layers_hold_is_pointed_out():
    with pytest.warns(RmdpWarning, match="Outer also has a tax"):
        assert audited(f"{__name__}:twice_taxed", {"tax": [0.5, 3.0]})["worst_case"] == 2


def test_an_integer_stays_an_integer():
    with pytest.warns(RmdpWarning, match="machines is an integer"):
        found = audited(f"{__name__}:Counts", {"machines": [0.4, 3.5]})
    assert (found["worst_case"], found["worst_parameters"]) == (4, {"machines": 1})


@pytest.mark.parametrize(
    ("env", "path", "message"),
    [
        ("Local", "price", "twice is computed from it once"),
        ("Holds", "grid[0, 1]", r"grid\[0, 1\]: setting it had no effect"),
        ("Holds", "grid[5]", r"grid\[5\]"),
        ("Holds", "config.shop.prise", "price"),
        ("Holds", "__import__('os').getpid()", "path"),
    ],
)
def test_what_cannot_be_right_is_refused(env, path, message):
    with pytest.raises(rmdp_dist.InputError, match=message):
        audited(f"{__name__}:{env}", {path: [0.5, 3.0]})


@pytest.mark.parametrize("inertia", [False, True])
def test_a_mujoco_mass_scales_its_inertia_only_when_asked(inertia):
    ranges = {"model.body_mass[2]": {"factor": [1, 3], "inertia": inertia}}
    spec = {"problem": {"env": "InvertedPendulum-v5"}, "ambiguity": {"ranges": ranges}}
    problem = task_of(spec).simulator.problem
    ours = problem.begin(problem.parameter_set.bounds[1], np.zeros(1, np.uint64))
    model = ours.environment.unwrapped.model
    usual = gymnasium.make("InvertedPendulum-v5").unwrapped.model
    assert model.body_mass == pytest.approx(usual.body_mass * [1, 1, 3])
    assert model.body_inertia[2] == pytest.approx(usual.body_inertia[2] * (3 if inertia else 1))


def test_the_listing_gives_paths_that_a_range_accepts():
    listed = {x["path"]: x["nominal"] for x in rmdp_dist.parameters(f"{__name__}:Holds").parameters}
    assert listed["config[shop][price]"] == listed["tariff.price"] == listed["shared"] == 2
    hopper = {x["path"]: x for x in rmdp_dist.parameters("Hopper-v5").parameters}
    assert "torso" in hopper["model.body_mass[1]"]["about"]
