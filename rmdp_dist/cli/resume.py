from rmdp_dist.cli.common import Address, Directory, Json, OverrideArguments, perform
from rmdp_dist.results import ExperimentResult


def command(
    directory: Directory,
    overrides: OverrideArguments = None,
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Continue what was interrupted, to the same result."""
    from rmdp_dist.cli.summaries import show_runs, show_sweep
    from rmdp_dist.experiment.resuming import resume

    def show(result: ExperimentResult) -> int:
        for sweep in result.sweeps:
            show_sweep(sweep)
        return show_runs(result) if result.runs else 0

    perform(lambda: resume(directory, overrides, address, progress=True), show, as_json)
