"""Real learner and sampler actors on an embedded Ray."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
import ray

import rmdp_dist
from rmdp_dist.distributed.connection import restore_home
from rmdp_dist.results import IncompleteError
from rmdp_dist.tracking.folder import Folder
from tests.support import EXAMPLES
from tests.support.runs import BRIEF, GARNET, HERE, SHORT, actors, until, weights_of

pytestmark = pytest.mark.usefixtures("embedded_ray")
UNTRACKED = {"tracking.enabled": False}
NEURAL = {
    "problem": "cartpole",
    "method": {"iterations": 6, "block": 16, "select_every": 3, "baseline": "learned"},
    "evaluation.horizon": 200,
}

SEGMENTS = {
    "problem": {"kind": "gymnasium", "env": "Pendulum-v1"},
    "ambiguity": {"ranges": {"g": [5, 15]}},
    "policy.history": 2,
    "method": {"update": "clipped", "block": 8, "clipped.segment": 45},
    "evaluation": {"episodes": 8, "search_episodes": 2},
}


def test_one_seed_gives_one_policy_with_0_1_and_2_samplers(tmp_path):
    arms = {
        "inventory": {},
        "per step": {
            "method": {
                "update": "per_step",
                "episodes": 2,
                "step": 0.01,
                "adversary": {"episodes": 1},
            }
        },
        "neural": NEURAL,
        "entropy": {
            "problem": "garnet",
            "ambiguity": {"set": "entropy"},
            "method": {"kind": "rmcpmd"},
        },
        "gymnasium": {
            "problem": {"kind": "gymnasium", "env": "CartPole-v1", "horizon": 30},
            "ambiguity": {"ranges": {"length": [0.3, 1]}},
            "method": {"update": "batch", "block": 8},
        },
        "segments": SEGMENTS,
    }
    results = [
        rmdp_dist.run({**SHORT, "arms": arms}, {**UNTRACKED, "resources.samplers": count}, tmp_path)
        for count in (0, 1, 2)
    ]
    assert weights_of(results[0]) == weights_of(results[1]) == weights_of(results[2])
    assert len({tuple(run.worst_case for run in result.runs) for result in results}) == 1
    assert (
        weights_of(rmdp_dist.run(SHORT, {**HERE, "seeds": [1]}, tmp_path))[0]
        != weights_of(results[0])[0]
    )


def test_tabular_seeds_spread_over_actors_and_agree_with_one_process(tmp_path):
    spec = {**GARNET, "seeds": [0, 1, 2]}
    assert weights_of(rmdp_dist.run(spec, UNTRACKED, tmp_path)) == weights_of(
        rmdp_dist.run(spec, HERE, tmp_path)
    )


def test_the_example_of_ones_own_problem_and_policy(tmp_path):
    (run,) = rmdp_dist.run(
        EXAMPLES / "reservoir.yaml", {**UNTRACKED, "resources.samplers": 2}, tmp_path
    ).runs
    assert rmdp_dist.load_policy(run.dir).weights[0] < 7  # it starts at 9, where it spills
    (tests,) = rmdp_dist.evaluate(run.dir, over=["corners"]).runs
    worst = max(tests.corners, key=lambda row: row["mean"])
    assert run.worst_case == pytest.approx(worst["mean"], abs=worst["high"] - worst["low"])


def test_an_exception_in_a_users_environment_arrives_with_its_traceback(tmp_path):
    problem = {
        "env": "tests.support.environments:Slide",
        "horizon": 5,
        "check": False,
        "arguments": {"fail_above": 0.1},
    }
    with pytest.raises(IncompleteError) as caught:
        rmdp_dist.run(
            {"problem": problem, "ambiguity": {"ranges": {"wind": [0, 9]}}, "evaluation": BRIEF},
            UNTRACKED,
            tmp_path,
        )
    assert 'environments.py", line' in str(
        caught.value
    ) and "ZeroDivisionError: the wind blew" in str(caught.value)


def test_more_samplers_than_cpus_is_refused_with_the_numbers(tmp_path):
    with pytest.raises(rmdp_dist.InputError, match="needs 3 CPUs, but only 2"):
        rmdp_dist.run(SHORT, {**UNTRACKED, "resources.samplers": 3}, tmp_path)


def test_a_wait_for_busy_cpus_has_a_limit(tmp_path):
    group = ray.util.placement_group([{"CPU": 2}])
    ray.get(group.ready(), timeout=60)
    try:
        with pytest.raises(rmdp_dist.RmdpError, match=r"resources\.start_timeout"):
            rmdp_dist.run(GARNET, {**UNTRACKED, "resources.start_timeout": 1}, tmp_path)
    finally:
        ray.util.remove_placement_group(group)


@pytest.mark.parametrize(
    "arm",
    [
        {**NEURAL, "method.iterations": 180, "problem.horizon": 300},
        {**SEGMENTS, "method.iterations": 90},
    ],
    ids=["episodes", "segments"],
)
def test_killing_a_sampler_and_then_the_learner_changes_nothing(tmp_path, arm):
    spec = {**SHORT, "arms": {"neural": arm}}
    expected = weights_of(rmdp_dist.run(spec, HERE, tmp_path / "calm"))
    until(lambda: not actors("Sampler") and not actors("LearnerActor"))
    options = {**UNTRACKED, "resources.samplers": 2, "resources.checkpoint_seconds": 0}
    folder = Folder(tmp_path / "short-001" / "neural" / "seed-0")
    with ThreadPoolExecutor() as pool, pytest.warns(UserWarning, match="lost the learner"):
        running = pool.submit(rmdp_dist.run, spec, options, tmp_path)
        until(lambda: len(folder.metrics()) > 5)
        actors("Sampler")[0].kill()
        reached = len(folder.metrics())
        until(lambda: len(folder.metrics()) > reached + 20)
        actors("LearnerActor")[0].kill()
        assert weights_of(running.result()) == expected


def test_the_embedded_ray_keeps_to_loopback_and_to_a_home_of_its_own():
    def home():
        restore_home()
        return os.environ["HOME"]

    assert ray.get(ray.remote(num_cpus=0)(home).remote()) == str(Path.home())
    family = psutil.Process().children(recursive=True)
    (head,) = [
        process for process in family if process.is_running() and process.name() == "gcs_server"
    ]
    private = Path(head.environ()["HOME"])
    assert private != Path.home() and (private / "ray_bootstrap_config.yaml").exists()
    ours = {process.pid for process in family}
    if sys.platform == "linux":
        listening = {
            item.laddr.ip
            for item in psutil.net_connections()
            if item.pid in ours and item.status == "LISTEN"
        }
        assert listening and listening <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
