"""The wheel and the git URL in clean environments, with pip and uv. For `make test-installs`."""

import json
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support import ROOT
from tests.support.installing import (
    WHEELS,
    build_wheel,
    clean_environment,
    development_tools,
    lowest_versions,
    shell,
)

PINS, UV = ROOT / "constraints.txt", Path(sys.executable).with_name("uv")
BRIEFLY = "seeds=[0] arms=null method.iterations=3 evaluation.episodes=8 evaluation.rounds=1"
HERE = "resources.samplers=0 tracking.enabled=false"
SMALL = f"{BRIEFLY} {HERE} evaluation.candidates=2 evaluation.search_episodes=2"
AGENT = "import stable_baselines3 as s; s.PPO('MlpPolicy', 'CartPole-v1').save('agent')"
AUDIT = f"rmdp evaluate --policy agent.zip --spec gym-cartpole --at length=1 {HERE}"
EXTRAS = {
    "mujoco": f"rmdp run inverted-pendulum {SMALL}",
    "box2d": f"rmdp init LunarLander-v3 --out lander.yaml && rmdp run lander.yaml {SMALL}",
    "onnx": "rmdp export rmdp-runs/inverted-pendulum-001 --out policy.onnx && test -s policy.onnx",
    "sb3": f'python -c "{AGENT}" && {AUDIT}',
}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("wheel"))


@pytest.fixture
def env(tmp_path):
    """Pytest's folder is also a TMPDIR that is too long for Ray's sockets."""
    own = clean_environment(tmp_path / "home")
    yield own | {"PATH": f"{tmp_path}/env/bin:{own['PATH']}", "TMPDIR": str(tmp_path)}
    shutil.rmtree(tmp_path)  # some gigabytes


def main_job(rmdp, env, folder):
    """Train on Ray's actors, tracked in MLflow."""
    (run,) = json.loads(shell(f"{rmdp} run inventory {BRIEFLY} --json", env, folder))["runs"]
    assert run["status"] == "finished" and run["mlflow_run_id"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_installs_it_and_each_extra_brings_what_it_promises(wheel, env, tmp_path, source):
    url = wheel.as_uri() if source == "wheel" else f"git+file://localhost{ROOT}"
    shell(
        f"python3 -m venv env && env/bin/pip install -c {PINS} 'rmdp-dist @ {url}'", env, tmp_path
    )
    main_job("rmdp", env, tmp_path)
    for extra, command in EXTRAS.items():
        assert f"[{extra}]" in shell(f"! ({command}) 2>&1", env, tmp_path) or extra == "sb3"
        shell(f"pip install -c {PINS} 'rmdp-dist[{extra}] @ {url}'", env, tmp_path)
        shell(command, env, tmp_path)


def test_uv_runs_it_in_a_project_and_as_a_tool(wheel, env, tmp_path):
    options = f"--no-index --find-links {WHEELS} --python {sys.base_prefix}/bin/python3"
    shell(f"{UV} tool install {options} {wheel}", env, tmp_path)
    main_job("~/.local/bin/rmdp", env, tmp_path)
    (project := tmp_path / "project").mkdir()
    here = f"sys_platform == 'linux' and python_version == '{sysconfig.get_python_version()}'"
    (project / "pyproject.toml").write_text(
        f"[project]\nname = 'mine'\nversion = '1'\ndependencies = ['rmdp-dist @ {wheel.as_uri()}']"
        f'\n[tool.uv]\nenvironments = ["{here}"]\n'
    )
    main_job(f"{UV} run {options} rmdp", env, project)


def test_the_lowest_versions_pass_the_quick_tests(env, tmp_path):
    (tmp_path / "lowest.txt").write_text(
        "\n".join(x.replace("[default,tune]", "") for x in lowest_versions())
    )
    shell(f"git clone --quiet {ROOT} clone && python3 -m venv env", env, tmp_path)
    # Box2D's extra asks for a newer Gymnasium than the lowest.
    wanted = shlex.join(["--editable", "./clone[mujoco,onnx,sb3]", *development_tools()])
    shell(f"pip install -c lowest.txt {wanted}", env, tmp_path)
    main_job("rmdp", env, tmp_path)
    quick = "python -m pytest -n 2 --dist loadfile -m quick"
    assert " passed" in shell(quick, env, tmp_path / "clone")
