"""Showing the results of runs and sweeps."""

from pathlib import Path

from rmdp_dist.cli.common import NOT_CONVERGED, print_table, short_path
from rmdp_dist.report.formatting import number, with_interval
from rmdp_dist.report.statistics import t_interval
from rmdp_dist.results import ExperimentResult, RunResult, Stored, SweepResult
from rmdp_dist.results.summary import centre, numbers_in
from rmdp_dist.spec.overrides import shown


def _estimate(runs: list[RunResult], name: str) -> str:
    values, first = [numbers_in(run)[name] for run in runs], numbers_in(runs[0])
    interval = t_interval(values) or (first.get(f"{name}_low"), first.get(f"{name}_high"))
    return with_interval(centre(name, values), *interval)


def _where(result: Stored) -> None:
    folder = Path(result.dir)
    print(f"\nRun folder: {short_path(folder)}\nCompare:    rmdp compare {short_path(folder)}")
    if (uri := getattr(result, "tracking_uri", None)) and uri.endswith(
        f"{folder.parent.as_posix()}/mlflow.db"
    ):
        print(f"MLflow:     rmdp ui --out {short_path(folder.parent)}")
    elif uri:
        print(f"MLflow:     {uri}")
    if copy := result.get("storage"):
        print(f"Copy:       {copy}")


def show_runs(result: ExperimentResult) -> int:
    arms: dict[Path, list[RunResult]] = {}
    for run in result.runs:
        if run.status == "finished":
            arms.setdefault(Path(run.dir).parent, []).append(run)
    finished = [run for runs in arms.values() for run in runs]
    if finished:
        senses, gaps = {run.maximise for run in finished}, all("gap" in run for run in finished)
        word = "value" if len(senses) > 1 else "reward" if senses.pop() else "cost"
        print_table(
            [
                "arm",
                "seeds",
                f"nominal {word}",
                f"worst-case {word}",
                *["largest gap"] * gaps,
                "seconds",
            ],
            (
                [runs[0].arm, len(runs), _estimate(runs, "nominal"), _estimate(runs, "worst_case")]
                + ([number(max(run.gap for run in runs))] if gaps else [])
                + [f"{centre('seconds', [run.seconds for run in runs]):.3g}"]
                for runs in arms.values()
            ),
        )
        print("Brackets are 95% intervals over seeds; for one seed, of that run's own estimate.")
    _where(result)
    if wide := sum(
        run.get("converged") is False and bool(run.get("satisfied")) for run in finished
    ):
        print(f"{wide} of {len(finished)} runs stopped by method.stop, without converging.")
    if short := sum(not run.get("satisfied", run.get("converged", True)) for run in finished):
        print(f"{short} of {len(finished)} runs ended before reaching their tolerance.")
    return NOT_CONVERGED if short else 0


def show_sweep(result: SweepResult) -> None:
    if trials := result.trials:
        print_table(
            ["trial", *trials[0].params, result.metric, "status"],
            (
                [item.trial, *map(shown, item.params.values()), number(item.value), item.status]
                for item in trials
            ),
        )
    for item in trials:
        if item.error:
            print(f"{item.trial} failed: {item.error.splitlines()[-1]}")
    if best := result.best:
        again = best.confirmation
        confirmed = (
            f"; {number(again.value)} on new seeds" if again and again.value is not None else ""
        )
        print(f"\nBest: {best.trial}, with {result.metric} {number(best.value)}{confirmed}.")
        if best.spec:
            print(f"Run it:     rmdp run {short_path(best.spec)}")
    _where(result)
