from rmdp_dist.cli.common import Directory, Json, perform
from rmdp_dist.errors import RmdpError


def command(directory: Directory, as_json: Json = False) -> None:
    """Fill MLflow, and any storage that the spec names, from run folders."""

    def work() -> dict[str, list[str]]:
        from rmdp_dist.experiment.resuming import tops
        from rmdp_dist.tracking.mirror import mirrored
        from rmdp_dist.tracking.stored import forget_secrets
        from rmdp_dist.tracking.tracker import tracked

        folders = tops(directory)
        for folder in folders:
            with folder.root.locked():
                forget_secrets(folder.root)
                with mirrored(folder.root), tracked(folder, force=True) as outcome:
                    pass
            if not outcome.complete:
                raise RmdpError(f"MLflow did not take {folder.path}")
        return {"synced": [str(folder.path) for folder in folders]}

    perform(
        work,
        lambda result: print(f"MLflow is up to date with {len(result['synced'])} folder(s)."),
        as_json,
    )
