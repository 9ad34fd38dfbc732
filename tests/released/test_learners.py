"""Runs that release 1 interrupted half-way, one for each kind of learner."""

import json
import shutil

import pytest

import rmdp_dist
from rmdp_dist.tracking.folder import Folder
from tests.support import ROOT

STORED = ROOT / "tests" / "format-1"
# What release 1 reached when it was not interrupted.
EXPECTED = json.loads((STORED / "learners.json").read_text())


@pytest.mark.filterwarnings("ignore:.*printed policy step")
@pytest.mark.parametrize("arm", EXPECTED)
def test_an_interrupted_run_resumes_to_the_policy_that_release_1_reached(arm, tmp_path):
    stored = shutil.copytree(STORED / "learners-001", tmp_path / "learners-001")
    folder = Folder(stored / arm / "seed-0")
    before = folder.metrics()
    assert folder.manifest["status"] == "interrupted" and len(before) == 3
    (run,) = rmdp_dist.resume(folder.path).runs
    assert (run.status, run.iterations, folder.metrics()[:3]) == ("finished", 6, before)
    # Another kind of CPU rounds a network differently, so this is not bit for bit.
    weights = rmdp_dist.load_policy(run.dir).weights
    assert weights == pytest.approx(EXPECTED[arm]["weights"], abs=1e-4)
    assert run.worst_case == pytest.approx(EXPECTED[arm]["worst_case"], rel=1e-3)
