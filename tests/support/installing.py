"""Environments that know nothing of this checkout, and install from `build/wheels` alone.

As a program, it prints the lowest versions that `pyproject.toml` allows.
"""

import os
import re
import subprocess
import sys
import tomllib

from tests.support import ROOT

WHEELS = ROOT / "build" / "wheels"
_KEPT = (
    "RAY_USAGE_",
    "RAY_ENABLE_",
    "MLFLOW_DISABLE_",
    "MLFLOW_MODEL_CATALOG",
    "OPENBLAS_",
    "DO_NOT_",
)


def clean_environment(home):
    assert WHEELS.is_dir(), "run: make build/wheels"
    home.mkdir(exist_ok=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    (home / ".bashrc").touch()
    return {name: x for name, x in os.environ.items() if name.startswith(_KEPT)} | {
        "HOME": str(home),
        "PATH": f"{sys.base_prefix}/bin:/usr/bin:/bin",
        "LANG": "C.UTF-8",
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(WHEELS),
        "PIP_COMPILE": "false",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        "UV_OFFLINE": "1",
        "UV_NO_INDEX": "1",
        "UV_FIND_LINKS": str(WHEELS),
    }


def build_wheel(folder):
    command = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "--target=wheel",
        f"--directory={folder}",
    ]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    return wheel


def shell(command, env, cwd):
    done = subprocess.run(["bash", "-c", command], env=env, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout[-6000:]}{done.stderr[-6000:]}"
    return done.stdout


def _project():
    return tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def development_tools():
    """Return what the `dev` extra asks for, apart from this package's own extras."""
    return [x for x in _project()["optional-dependencies"]["dev"] if not x.startswith("rmdp-dist")]


def lowest_versions():
    needs = _project()["dependencies"]
    return ["{}=={}".format(*re.match(r"(.+?)>=([\d.]+)", need).groups()) for need in needs]


if __name__ == "__main__":
    print("\n".join(lowest_versions()))
