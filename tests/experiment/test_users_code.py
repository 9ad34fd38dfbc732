"""The samplers run the code that the user has now."""

import subprocess
import sys

import pytest

import rmdp_dist
from rmdp_dist.errors import RmdpWarning
from tests.support.environments import Still
from tests.support.runs import HERE, known_spec, with_root, write_spec

SHOP = """
from pathlib import Path

import tariff
from tests.support.environments import Still

class Shop(Still):
    price = 2.0

    def pay(self, action):
        return self.price * tariff.RATE * float((Path(__file__).parent / "fee.txt").read_text())
"""
RANGES = {"price": [0.5, 3.0]}
ON_RAY = {"tracking.enabled": False, "resources.samplers": 1}


def _project(folder, rate, fee):
    folder.mkdir(exist_ok=True)
    (folder / "shop.py").write_text(SHOP)
    (folder / "tariff.py").write_text(f"RATE = {rate}")
    (folder / "fee.txt").write_text(str(fee))
    return write_spec(folder / "spec.yaml", known_spec("shop:Shop", RANGES))


@pytest.mark.usefixtures("embedded_ray")
def test_edited_helpers_data_files_and_modules_of_one_name(tmp_path):
    runs = [
        rmdp_dist.run(_project(tmp_path / name, rate, fee), ON_RAY, tmp_path / "out").runs[0]
        for name, rate, fee in [("a", 1, 1), ("a", 3, 1), ("a", 3, 5), ("b", 7, 1)]
    ]
    assert [run.worst_case for run in runs] == [2, 6, 30, 14]
    (tests,) = rmdp_dist.evaluate(runs[1].dir, at={"price": 1.0}).runs
    assert tests.at[0]["mean"] == 12  # from the run's own copy


@pytest.mark.usefixtures("embedded_ray")
def test_a_local_class_and_a_lambda_run_and_say_that_they_are_not_stored(tmp_path):
    class Shop(Still):
        price = 2.0

        def pay(self, action):
            return self.price * factor

    for factor, env in ((1, Shop), (3, lambda: Shop())):
        with pytest.warns(RmdpWarning, match="resumed"):
            (run,) = rmdp_dist.run(known_spec(env, RANGES), ON_RAY, tmp_path).runs
        assert run.worst_case == 2 * factor


def test_a_class_in_a_script(tmp_path):
    _project(tmp_path, 2, 1)
    spec = known_spec("__main__:Shop", RANGES)
    main = f"import rmdp_dist\nprint(rmdp_dist.run({spec}, {HERE}).runs[0].worst_case)"
    (tmp_path / "script.py").write_text(f"{SHOP}\n{main}")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, env=with_root()
    )
    assert done.stdout.strip() == "4.0", done.stderr


def test_a_sweep_checks_its_whole_space_and_a_refusal_leaves_no_folder(tmp_path):
    spec = known_spec("tests.support.environments:Guess", {"u": [0, 1]})
    space = {"method.clipped.clip": {"uniform": [-0.001, 0.9]}}
    with pytest.raises(rmdp_dist.InputError, match=r"method\.clipped\.clip"):
        rmdp_dist.sweep({**spec, "sweep": {"space": space, "trials": 1}}, out=tmp_path)
    with pytest.raises(rmdp_dist.InputError, match="CPUs"):
        rmdp_dist.run(spec, {**ON_RAY, "resources.samplers": 500}, tmp_path)
    assert not list(tmp_path.iterdir())
