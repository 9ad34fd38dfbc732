"""The commands of the launcher's file and of the Dockerfile, each in a clean environment.

There is no second machine, SSH or Docker here. A node is a new home folder with nothing of this
checkout on its path, and pip installs from the wheels that `make test-cluster` fetched.
"""

import contextlib
import json
import re
import shutil

import yaml
from ray.autoscaler._private.util import prepare_config

from tests.cluster.work import SWEEP, Service, begin, bits, run_both
from tests.support import ROOT
from tests.support.installing import clean_environment, shell
from tests.support.runs import finish, write_spec

CLUSTER = ROOT / "cluster"


def _copy(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)


def _started(stack, command, env, home):
    node = stack.enter_context(Service(["bash", "-c", command], home / "log", env, cwd=home))
    assert node.process.wait(180) == 0, node.log.read_text()


def test_the_launchers_commands_give_head_and_worker_the_package_and_the_token(short, local):
    config, token = yaml.safe_load((CLUSTER / "launcher.yaml").read_text()), "a-launchers-token"
    config["provider"] |= {"head_ip": "127.0.0.1", "worker_ips": []}  # the head must call nobody
    config |= {"min_workers": 0, "max_workers": 0}
    with contextlib.ExitStack() as stack:
        for role, cpus in (("head", 0), ("worker", 2)):
            env = clean_environment(home := short / role[0]) | {"RAY_HEAD_IP": "127.0.0.1"}
            env |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1", "RAY_TMPDIR": str(home)}
            env["RAY_OVERRIDE_RESOURCES"] = json.dumps({"CPU": cpus})
            # What `ray up` copies to each node before it runs the commands.
            for target, source in config["file_mounts"].items():
                _copy(ROOT / source, home / target.removeprefix("~/"))
            (home / ".ray").mkdir()
            (home / ".ray" / "auth_token").write_text(token)
            (home / "ray_bootstrap_config.yaml").write_text(
                yaml.safe_dump(prepare_config(dict(config)))
            )
            for command in config["setup_commands"]:
                shell(command, env, home)
            _started(stack, *config[f"{role}_start_ray_commands"], env, home)

        jobs, mine = "--address=http://127.0.0.1:8265", clean_environment(short / "me")
        refused, _ = finish(begin(SWEEP, short / "me", jobs, verb="submit", env=mine), 1)
        assert "token" in refused["error"]
        run_both(short / "me", local, jobs, verb="submit", env=mine | {"RAY_AUTH_TOKEN": token})
        assert (
            list((short / "h" / "rmdp-runs").iterdir()) and not (short / "w" / "rmdp-runs").exists()
        )


def test_the_images_commands_run_the_ray_job(short, local):
    """A new virtual environment stands in for the base image. The apt line is not run."""
    env, source = clean_environment(home := short / "i"), short / "source"
    shell("python3 -m venv base", env, short)
    env["PATH"] = f"{short}/base/bin:{env['PATH']}"
    text = (CLUSTER / "Dockerfile").read_text().replace("\\\n", " ")
    for word, rest in re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE):
        if word == "COPY":
            *names, target = rest.split()
            for name in names:
                _copy(ROOT / name, source / target / (name if target == "./" else ""))
        elif word in ("ARG", "ENV"):
            env |= dict(pair.split("=", 1) for pair in rest.split())
        elif word == "RUN" and "apt-get" not in rest:
            shell(rest, env, source)
        elif word == "CMD":
            assert "sweep" in shell(" ".join(json.loads(rest)), env, home)

    env |= {"RAY_AUTH_TOKEN": "an-operators-token", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}
    job = list(yaml.safe_load_all((CLUSTER / "rayjob.yaml").read_text()))[1]["spec"]
    with contextlib.ExitStack() as stack:
        _started(stack, "ray start --head --num-cpus=0", env | {"RAY_TMPDIR": str(home)}, home)
        worker = "ray start --address=127.0.0.1:6379 --num-cpus=2 --dashboard-agent-listen-port=0"
        _started(stack, worker, env | {"RAY_TMPDIR": str(short)}, home)
        run_both(short / "me", local, "--address=http://127.0.0.1:8265", verb="submit", env=env)
        entry = job["entrypoint"].replace("/home/ray", str(home))
        entry = entry.replace("inventory-step-sweep", str(write_spec(short / "s.yaml", SWEEP)))
        for _ in ("an attempt", "and its retry"):
            shell(f"ray job submit --address=http://127.0.0.1:8265 -- {entry}", env, home)
        (folder,) = (home / "rmdp-runs").glob("sweep-*")
        assert bits(folder) == local["sweep"]
