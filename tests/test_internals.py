"""The private interfaces of Numba and Ray that we use. A failure here means that one changed."""

import ast
import inspect
import subprocess
import sys

import numba
import numpy as np
import pytest
import ray
from numba import types

from rmdp_dist.compiled import internals as of_numba
from rmdp_dist.compiled.cache import EntryFiles
from rmdp_dist.distributed import internals as of_ray
from rmdp_dist.streams import uniforms
from tests.support import ROOT

NUMBA = f"Numba {numba.__version__} has changed; mend rmdp_dist/compiled/internals.py"
RAY = f"Ray {ray.__version__} has changed; mend rmdp_dist/distributed/internals.py"


def test_numba_still_keeps_its_cache_where_we_replace_it():
    assert isinstance(uniforms._cache._cache_file, EntryFiles), NUMBA
    source = inspect.getsource(numba.core.caching.Cache)
    assert all(f"self._cache_file.{name}(" in source for name in ("load", "save", "flush")), NUMBA
    assert inspect.isfunction(of_numba.python_body(of_numba.prefetch)), NUMBA


def test_numba_still_takes_our_intrinsics_pointers_and_options():
    @numba.njit(**of_numba.WITHOUT_REFERENCE_COUNTS)
    def unit(rows, weights, out):
        of_numba.prefetch(weights, 0)
        of_numba.weighted_rows(rows, weights, 1, False, out)

    rows, out = np.ones((2, of_numba.LANES), "f4"), np.zeros(of_numba.LANES, "f4")
    unit(rows, np.float32([2, 3, 4]), out)
    pointer = of_numba.by_address(numba.njit(lambda x: 2 * x), (types.float64,))
    assert (out == 9).all() and numba.njit(lambda f: f(1.5))(pointer) == 3, NUMBA


@pytest.mark.usefixtures("embedded_ray")
def test_ray_still_offers_its_flags_its_ceiling_its_probe_and_its_switches():
    from ray.job_submission import JobSubmissionClient

    of_ray.raise_flag("raised")
    assert of_ray.flag_is_raised("raised") and not of_ray.flag_is_raised("other"), RAY
    assert of_ray.autoscaler_most("CPU") in (0, 2), RAY
    assert of_ray.started_here() and not of_ray.through_client(), RAY
    assert "UV_RUN_RUNTIME_ENV" in inspect.getsource(ray._private.worker), RAY
    address = ray.get_runtime_context().gcs_address
    assert subprocess.run([sys.executable, "-c", of_ray.PROBE, address]).returncode == 0, RAY
    assert "ENABLE_RAY_CLUSTER" in inspect.getsource(ray._private.services), RAY
    assert "kwargs" in inspect.signature(JobSubmissionClient._do_request).parameters, RAY


def test_no_other_file_reaches_into_another_objects_private_attributes():
    public = ("_replace", "_fields")  # of named tuples
    reached = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (ROOT / "rmdp_dist").rglob("*.py")
        if path.name != "internals.py"
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not (node.attr.endswith("__") or node.attr in public)
        and not ast.unparse(node.value).startswith(("self", "cls", "super()"))
    ]
    assert not reached


def test_at_most_six_modules_lie_at_the_top():
    assert len(list((ROOT / "rmdp_dist").glob("*.py"))) <= 6
