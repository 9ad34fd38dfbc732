from rmdp_dist.cli.common import Directory, Json, perform
from rmdp_dist.errors import RmdpError


def command(directory: Directory, as_json: Json = False) -> None:
    """Fill MLflow from run folders, adding only what it lacks."""

    def work() -> dict[str, list[str]]:
        from rmdp_dist.experiment.resuming import tops
        from rmdp_dist.tracking.tracker import tracked

        folders = tops(directory)
        for folder in folders:
            with folder.root.locked(), tracked(folder, force=True) as outcome:
                pass
            if not outcome.complete:
                raise RmdpError(f"MLflow did not take {folder.path}")
        return {"synced": [str(folder.path) for folder in folders]}

    perform(
        work,
        lambda result: print(f"MLflow is up to date with {len(result['synced'])} folder(s)."),
        as_json,
    )
