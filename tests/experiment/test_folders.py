"""Run folders, in one process."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pyarrow import parquet

import rmdp_dist
from rmdp_dist import IncompleteError, InputError
from rmdp_dist.errors import RmdpWarning
from rmdp_dist.tracking.folder import Folder
from tests.support import EXAMPLES, ROOT
from tests.support.runs import GARNET, HERE, SHORT, invoke, weights_of

FORMAT_1 = ROOT / "tests" / "format-1"


def test_what_a_run_leaves_and_that_a_second_never_overwrites_it(tmp_path):
    first = rmdp_dist.run(SHORT, {**HERE, "output.trajectories": 4}, tmp_path)
    folder = Folder(Path(first.runs[0].dir))
    before = (folder.path / "policy.npz").stat().st_mtime_ns
    again = rmdp_dist.run(folder.path / "spec.yaml", {"tracking.enabled": False}, tmp_path)
    assert (Path(first.dir).name, Path(again.dir).name) == ("short-001", "short-002")
    assert (folder.path / "policy.npz").stat().st_mtime_ns == before and weights_of(
        first
    ) == weights_of(again)
    assert folder.manifest["format"] == 1 and folder.manifest["versions"]["numpy"] == np.__version__
    rows = folder.metrics()
    assert [row["samples"] for row in rows] == [768 * 80 * k for k in range(1, 7)]

    steps = parquet.read_table(
        folder.path / "trajectories" / "iteration-000005.parquet"
    ).to_pandas()
    orders = np.array([-8, -4, 3, 6])[steps.action_0.astype(int)]
    assert steps.cost.to_numpy() == pytest.approx(steps.state_0 + steps.next_state_0 - orders)
    assert (steps.cost * 0.95**steps.step).groupby(steps.episode).sum().mean() == pytest.approx(
        rows[4]["training"]
    )
    assert len(list((folder.path / "trajectories").iterdir())) == 2


def test_a_diverging_run_says_so_keeps_its_metrics_and_lets_the_others_finish(tmp_path):
    arms = {
        "../wild": {
            "problem": "stock",
            "method": {
                "optimiser": "mirror",
                "step": {"kind": "growing", "initial": 1e-9, "rate": 30},
                "iterations": 40,
            },
        },
        "tame": {},
    }
    with pytest.raises(IncompleteError, match="diverged in iteration") as caught:
        rmdp_dist.run({**SHORT, "arms": arms}, HERE, tmp_path)
    wild, tame = caught.value.result.runs
    assert (wild.status, tame.status) == ("diverged", "finished")
    assert (
        Path(wild.dir) == tmp_path / "short-001" / "wild" / "seed-0"
        and len(Folder(Path(wild.dir)).metrics()) >= 3
    )


def unfinished(result):
    folder = Folder(Path(result.runs[0].dir))
    folder.update(status="running")
    (folder.path / "policy.npz").unlink()
    return folder


@pytest.mark.parametrize(
    ("spec", "longer"),
    [
        (SHORT, {"method.iterations": 150}),
        (
            {**GARNET, "method": {"step": 0.01, "stop": "iterations", "inner": {"step": 1}}},
            {"method.iterations": 600},
        ),
    ],
)
@pytest.mark.parametrize("torn", [1, 2])
def test_a_torn_checkpoint_falls_back_to_the_one_before(tmp_path, spec, longer, torn):
    result = rmdp_dist.run(spec, {**HERE, **longer, "resources.checkpoint_seconds": 0}, tmp_path)
    expected, folder = weights_of(result), unfinished(result)
    history = folder.metrics()
    for name in ("checkpoint.npz", "checkpoint-previous.npz")[:torn]:
        os.truncate(folder.path / name, 300)
    with pytest.warns(RmdpWarning, match="is damaged"):
        assert weights_of(rmdp_dist.resume(tmp_path)) == expected
    assert [row["samples"] for row in folder.metrics()] == [row["samples"] for row in history]
    assert (folder.metrics()[0]["timestamp"] == history[0]["timestamp"]) == (torn == 1)


def test_a_full_disk_is_reported_and_the_last_checkpoint_stays_whole(tmp_path):
    """A real file system of 300 KB, which kept trajectories fill."""
    if subprocess.run(
        ["unshare", "--map-root-user", "--mount", "true"], capture_output=True
    ).returncode:
        pytest.skip("cannot mount a small file system here")
    spec = {
        **SHORT,
        "method": {"iterations": 400, "episodes": 1},
        "resources": {"checkpoint_seconds": 0},
        "output": {"trajectories": 8},
    }
    spec["method"]["adversary"] = {"episodes": 2048}
    (tmp_path / "spec.yaml").write_text(json.dumps(spec))
    (tmp_path / "disk").mkdir()
    script = (
        'mount -t tmpfs -o size=100k none disk && "$@"; status=$?; cp -r disk copy; exit $status'
    )
    command = [
        sys.executable,
        "-m",
        "rmdp_dist",
        "run",
        "spec.yaml",
        "--out=disk",
        "resources.samplers=0",
        "tracking.enabled=false",
    ]
    done = subprocess.run(
        ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *command],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (
        done.returncode == 1
        and "No space left on device" in done.stderr
        and "Traceback" not in done.stderr
    )
    rows, checkpoint = Folder.under(tmp_path / "copy", "run")[0].restore()
    assert len(rows) == checkpoint["iteration"] > 0


def test_a_folder_in_use_or_of_a_newer_format_is_refused(tmp_path):
    folder = unfinished(rmdp_dist.run(SHORT, HERE, tmp_path))
    with folder.root.locked(), pytest.raises(InputError, match="in use by another"):
        rmdp_dist.resume(folder.path)
    with pytest.raises(InputError, match="can only change resources"):
        rmdp_dist.resume(folder.path, ["method.step=2"])
    folder.update(format=2)
    for opening in (rmdp_dist.resume, rmdp_dist.load_policy, rmdp_dist.evaluate, rmdp_dist.compare):
        with pytest.raises(InputError, match="format 2, but this version reads up to 1"):
            opening(folder.path)


def test_a_model_file_is_kept_with_its_experiment(tmp_path):
    shutil.copy(EXAMPLES / "machine.csv", tmp_path)
    (tmp_path / "spec.yaml").write_text(
        "problem: {path: machine.csv, start: good}\nambiguity: {radius: 0.2, rect: s}"
    )
    result = rmdp_dist.run(tmp_path / "spec.yaml", HERE, tmp_path / "out")
    found = rmdp_dist.solve(
        rmdp_dist.read_model(tmp_path / "machine.csv"),
        0.95,
        rect="s",
        radius=0.2,
        method="drpmd",
        start="good",
    )
    unfinished(result)
    (tmp_path / "machine.csv").unlink()
    (run,) = rmdp_dist.resume(shutil.move(tmp_path / "out", tmp_path / "moved")).runs
    assert run.lower <= found.objective <= run.upper and run.nominal == pytest.approx(found.nominal)
    policy = rmdp_dist.load_policy(run.dir)
    assert (
        dict(zip(policy.spaces.action_labels, policy.probabilities([["broken"]])[0], strict=True))[
            "repair"
        ]
        == 1
    )
    levels = [row["mean"] for row in rmdp_dist.evaluate(run.dir, levels=3).runs[0].levels]
    assert levels[0] > levels[1] > levels[2] and levels[::2] == pytest.approx(
        [run.nominal, run.worst_case]
    )
    assert invoke("export", run.dir, "--out", tmp_path / "policy.csv").exit_code == 0
    assert "broken,repair,1.0" in (tmp_path / "policy.csv").read_text()


def test_a_tabular_run_that_misses_its_tolerance_exits_with_3(tmp_path):
    done = invoke(
        "run",
        "garnet",
        "method.iterations=2",
        "seeds=[0]",
        "resources.samplers=0",
        "tracking.enabled=false",
        "--out",
        tmp_path,
        "--json",
    )
    assert (
        done.exit_code == 3
        and [run["converged"] for run in json.loads(done.stdout)["runs"]] == [False] * 3
    )


def test_a_stress_grid_includes_its_ends_and_keeps_weights_summing_to_one(tmp_path):
    (run,) = rmdp_dist.run({**SHORT, "problem": "stock"}, HERE, tmp_path).runs
    (tests,) = rmdp_dist.evaluate(
        run.dir, over=["grid", "corners", "search"], grid=3, parameters=["mean_1", "weight_2"]
    ).runs
    points = [
        [row[f"at.{name}"] for name in ("mean_1", "weight_1", "weight_2")] for row in tests.grid
    ]
    assert np.array(points) == pytest.approx(
        np.array([[m, 1 - w, w] for m in (8, 10, 12) for w in (0.1, 0.25, 0.4)])
    )
    assert len(tests.corners) == 8 and tests.search[0]["high"] >= max(
        row["mean"] for row in tests.corners
    )


@pytest.mark.parametrize("name", ["inventory-001", "neural-001", "stock-001", "tabular-001"])
def test_runs_of_format_1_still_open(name, tmp_path):
    """Seed 0 is finished and seed 1 interrupted. Never regenerate the stored folders."""
    stored = shutil.copytree(FORMAT_1 / name, tmp_path / name)
    own = json.loads((FORMAT_1 / "expected.json").read_text())[name]
    policy = rmdp_dist.load_policy(stored / "default" / "seed-0")
    states = own["states"]
    output = policy.normal(states)[0] if name == "stock-001" else policy.probabilities(states)
    assert output == pytest.approx(np.array(own["output"]), abs=1e-5)
    before = Folder(stored / "default" / "seed-1").metrics()
    finished, resumed = rmdp_dist.resume(stored).runs
    assert Folder(Path(resumed.dir)).metrics()[:3] == before
    assert finished.worst_case == own["worst_cases"][0]
    assert resumed.worst_case == pytest.approx(own["worst_cases"][1], rel=0.05)


def test_a_sweep_of_format_1_still_opens(tmp_path):
    stored = shutil.copytree(FORMAT_1 / "sweep-001", tmp_path / "sweep-001")
    ranked = rmdp_dist.compare(stored, tmp_path).settings
    assert len(ranked) == 3 and ranked[0]["mean"] == pytest.approx(0.4559505104877992)
    (again,) = rmdp_dist.run(stored / "best.yaml", HERE, tmp_path).runs
    assert again.gap == pytest.approx(ranked[0]["mean"])


def test_a_record_with_a_wrong_field_is_refused_by_name_and_unknown_fields_are_kept(tmp_path):
    folder = Folder(Path(rmdp_dist.run(GARNET, HERE, tmp_path).runs[0].dir))
    folder.update(added_later=[1])
    folder.update(status="finished")
    assert folder.manifest["added_later"] == [1] and folder.run.seed == 0
    folder.update(seed="first")
    with pytest.raises(InputError, match=r"run\.json is damaged: seed"):
        rmdp_dist.compare(tmp_path, tmp_path)


def test_an_exact_run_on_the_entropy_kernel_is_stress_tested(tmp_path):
    spec = {**GARNET, "ambiguity": {"set": "entropy"}, "method": {"iterations": 5}}
    (run,) = rmdp_dist.run(spec, HERE, tmp_path).runs
    (tests,) = rmdp_dist.evaluate(run.dir, over=["levels", "corners", "grid", "search"]).runs
    assert tests.search[0]["mean"] == pytest.approx(run.worst_case)
    assert tests.levels[0]["mean"] == pytest.approx(run.nominal)
    assert len(tests.corners) == 14 and len(tests.grid) == 13  # of 25, within the L1 ball
    assert max(row["mean"] for row in tests.corners + tests.grid) <= run.worst_case + 1e-9
    assert invoke("evaluate", run.dir).exit_code == 0


def test_a_rectangular_set_refuses_the_tests_that_it_cannot_run(tmp_path):
    (run,) = rmdp_dist.run(GARNET, HERE, tmp_path).runs
    for over in (["levels", "corners"], ["grid"]):
        with pytest.raises(InputError, match="corners and grid need named parameters"):
            rmdp_dist.evaluate(run.dir, over=over)
    (tests,) = rmdp_dist.evaluate(run.dir, over=["search"]).runs
    assert tests.search[0]["mean"] == pytest.approx(run.worst_case) and "levels" not in tests


def test_a_run_that_stops_by_its_iterations_succeeds_without_claiming_to_converge(tmp_path):
    done = invoke(
        "run",
        "garnet",
        "method={stop: iterations, iterations: 2}",
        "seeds=[0]",
        "resources.samplers=0",
        "tracking.enabled=false",
        "--out",
        tmp_path,
        "--json",
    )
    assert done.exit_code == 0 and "without converging" in done.stderr
    assert not any(run["converged"] for run in json.loads(done.stdout)["runs"])
