"""Workers joined with `ray start --address`, which cannot see the driver's folders."""

import shutil
import subprocess
import sys

import pytest

import rmdp_dist
from tests.cluster.work import (
    LONG,
    LONG_SWEEP,
    begin,
    bits,
    multi_node,
    ray_node,
    reached,
    run_both,
)
from tests.support import EXAMPLES
from tests.support.runs import HERE, finish, start, until

ADDRESS = "--address=127.0.0.1:6379"


@pytest.fixture
def cluster(short):
    """Yield the environment, the driver's folder, and what joins a worker that is blind to it."""
    env, private, workers = multi_node(), short / "driver", []
    private.mkdir()
    hide = "unshare", "--mount", "sh", "-c", f'mount -t tmpfs none {private} && exec "$@"', "sh"

    def join():
        folder = short / f"w{len(workers)}"
        workers.append(ray_node(folder, env, ADDRESS, "--num-cpus=2", prefix=hide))
        return workers[-1]

    options = "--head", "--port=6379", "--num-cpus=0", "--include-dashboard=false"
    with ray_node(short / "h", env, *options, "--ray-client-server-port=10001"):
        try:
            yield env, private, join
        finally:
            for worker in workers:
                worker.kill()


def test_a_run_a_sweep_and_the_users_own_module(cluster, local, tmp_path):
    env, private, join = cluster
    join()
    run_both(private, local, ADDRESS, env=env)
    for name in ("reservoir.py", "reservoir.yaml"):
        shutil.copy(EXAMPLES / name, private)
    brief = {"method.iterations": 5, "tracking.enabled": False}
    arguments = "reservoir.yaml", *(f"{key}={x}" for key, x in brief.items()), ADDRESS
    result, _ = finish(start("run", *arguments, cwd=private, env=env))
    here = rmdp_dist.run(EXAMPLES / "reservoir.yaml", HERE | brief, tmp_path)
    assert bits(result["dir"]) == bits(here.dir)

    program = "import ray, rmdp_dist; ray.init('ray://127.0.0.1:10001'); rmdp_dist.run('garnet')"
    done = subprocess.run(
        [sys.executable, "-c", program], env=env, cwd=private, capture_output=True
    )
    assert b"InputError: Ray Client (ray://) is not supported" in done.stderr


@pytest.mark.parametrize("spec", [LONG, LONG_SWEEP], ids=["run", "sweep"])
def test_the_only_worker_is_killed_and_another_joins(cluster, local, spec):
    env, private, join = cluster
    first, process = join(), begin(spec, private, ADDRESS, env=env)
    until(lambda: reached(private))
    first.kill()
    assert reached(private) < LONG["method"]["iterations"]
    join()
    assert [*bits(finish(process)[0]["dir"]).values()] == [*local["long"].values()]
