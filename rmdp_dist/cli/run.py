from rmdp_dist.cli.common import (
    DEFAULT_OUT,
    Address,
    JobId,
    Json,
    Out,
    OverrideArguments,
    SpecArgument,
    perform,
)


def command(
    spec: SpecArgument,
    overrides: OverrideArguments = None,
    out: Out = DEFAULT_OUT,
    address: Address = None,
    job_id: JobId = None,
    as_json: Json = False,
) -> None:
    """Train every arm of a spec on every seed."""
    from rmdp_dist.cli.summaries import show_runs
    from rmdp_dist.experiment.running import run

    perform(
        lambda: run(spec, overrides, out, address, progress=True, job_id=job_id), show_runs, as_json
    )
