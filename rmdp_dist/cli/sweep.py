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
    """Search over the keys in a spec's sweep section."""
    from rmdp_dist.cli.summaries import show_sweep
    from rmdp_dist.experiment.sweeping import sweep

    perform(
        lambda: sweep(spec, overrides, out, address, progress=True, job_id=job_id),
        show_sweep,
        as_json,
    )
