"""Short runs, and commands in real processes."""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import psutil
from typer.testing import CliRunner

from rmdp_dist import load_policy
from rmdp_dist.cli import app
from rmdp_dist.spec.inputs import Inputs
from rmdp_dist.spec.run_spec import resolve
from rmdp_dist.tracking.store import embedded_uri, open_client
from rmdp_dist.training.sampled_task import SampledTask
from rmdp_dist.training.task import Job, in_this_process
from tests.support import ROOT

HERE = {"resources.samplers": 0, "tracking.enabled": False}
BRIEF = {"episodes": 64, "search_episodes": 8, "candidates": 1, "rounds": 1}
SHORT = {
    "name": "short",
    "problem": "inventory",
    "method": {"iterations": 6, "block": 64},
    "evaluation": BRIEF,
}
GARNET = {
    "name": "garnet",
    "problem": "garnet",
    "ambiguity": {"set": "l1", "rect": "s", "radius": 0.3},
}


def task_of(spec, seed=0):
    return SampledTask(Job(resolve(spec), seed, Inputs()), in_this_process)


def known_spec(env, ranges, **problem):
    """A moment's training on episodes of four steps, for rewards that ignore the action."""
    return {
        "problem": {"env": env, "horizon": 4, **problem},
        "ambiguity": {"ranges": ranges},
        "method": {"iterations": 1, "clipped": {"lanes": 2, "segment": 4}},
        "evaluation": {"episodes": 2, "search_episodes": 2, "candidates": 2, "rounds": 1},
    }


def audited(env, ranges, **problem):
    """Check and run `known_spec` in this process, and return its summary."""
    task = task_of(known_spec(env, ranges, **problem))
    task.simulator.problem.check()
    list(task.iterations())
    return task.assess()


def with_root():
    """Return an environment in which another process can import the tests' helpers."""
    return {**os.environ, "PYTHONPATH": str(ROOT)}


def weights_of(result):
    """Return each run's weights as bytes, so that equal means bit for bit."""
    return [load_policy(run["dir"]).weights.tobytes() for run in result["runs"]]


def invoke(*arguments):
    """Run a command in this process."""
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def start(*arguments, **options):
    command = [sys.executable, "-m", "rmdp_dist", *map(str, arguments), "--json"]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish(process, status=0):
    """Wait for a command; return its JSON and its messages."""
    try:
        output, messages = process.communicate(timeout=400)
    finally:
        process.kill()
    assert process.returncode == status, messages
    return json.loads(output), messages


def write_spec(path, spec):
    Path(path).write_text(json.dumps(spec))
    return path


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.1)
    return found


def alive(processes):
    def runs(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(runs, processes))


def actors(title):
    """Return this process's descendants that host an actor of that class."""

    def hosts(process):
        try:
            return " ".join(process.cmdline()).startswith(f"ray::{title}")
        except psutil.Error:
            return False

    return list(filter(hosts, psutil.Process().children(recursive=True)))


def mlflow_runs(where, experiment):
    """Return the client and the runs, given an output folder or a URI."""
    client = open_client(where if isinstance(where, str) else embedded_uri(where))
    return client, client.search_runs([client.get_experiment_by_name(experiment).experiment_id])


def steps_of(client, run_id, key):
    return sorted(point.step for point in client.get_metric_history(run_id, key))
