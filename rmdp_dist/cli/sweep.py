from rmdp_dist.cli.common import (
    DEFAULT_OUT,
    Address,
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
    as_json: Json = False,
) -> None:
    """Search over the keys in a spec's sweep section."""
    from rmdp_dist.cli.summaries import show_sweep
    from rmdp_dist.experiment.sweeping import sweep

    perform(lambda: sweep(spec, overrides, out, address, progress=True), show_sweep, as_json)
