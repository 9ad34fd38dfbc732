"""Containers, long temporary folders, and the addresses and uploads that cannot work."""

import os
import subprocess
import sys

import pytest

import rmdp_dist
from rmdp_dist.compiled.cpus import available_cpus
from rmdp_dist.distributed import jobs
from rmdp_dist.distributed.relay import FAN_OUT, orders


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "350000 100000"}, 3),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "200000 100000"}, 2),
        ("0::/seen/from/the/host", {"cpu.max": "50000 100000"}, 1),
        ("3:cpuset:/\n2:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "400000\n"}, 4),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1\n"}, 64),
    ],
)
def test_a_quota_at_any_level_limits_the_cpus(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    files = {
        f"sys/fs/cgroup/{k}": x for k, x in (files | {"cpu/cpu.cfs_period_us": "100000"}).items()
    }
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_cpus(tmp_path) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has an affinity mask")
def test_a_private_ray_starts_under_a_long_tmpdir_and_keeps_to_the_affinity_mask(tmp_path):
    (long := tmp_path / ("long" * 30)).mkdir()
    program = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "from rmdp_dist.distributed.connection import connect\n"
        "with connect(): import ray; print(ray.cluster_resources()['CPU'])"
    )
    env = os.environ | {"TMPDIR": str(long)}
    assert subprocess.check_output([sys.executable, "-c", program], env=env).split() == [b"1.0"]


def test_a_ray_client_address_and_a_large_upload_say_what_to_do(tmp_path):
    program = "import rmdp_dist; rmdp_dist.run('garnet', address='ray://head:10001')"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert b"rmdp submit --address http://head:8265" in done.stderr
    with (tmp_path / "model.csv").open("wb") as file:
        file.truncate(101 * 2**20)
    with pytest.raises(rmdp_dist.InputError, match=r"largest is model\.csv, with 101 MiB.*convert"):
        jobs.start("http://127.0.0.1:9", "job", ["true"], str(tmp_path))


@pytest.mark.parametrize("samplers", [range(1), range(5), range(1000), [3, 77, 500]])
def test_orders_reach_each_sampler_once_by_a_short_way(samplers):
    def reached(given, depth):
        assert len(given) <= FAN_OUT and depth <= 6
        for index, order in given.items():
            assert order.height == max((x.height + 1 for x in order.below.values()), default=0)
            yield from ((index, block) for block in order.blocks)
            yield from reached(order.below, depth + 1)

    assert sorted(reached(orders({k: [-k] for k in samplers}), 1)) == [(k, -k) for k in samplers]
