"""Environments that know nothing of this checkout, and install from `build/wheels` alone."""

import os
import sys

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
