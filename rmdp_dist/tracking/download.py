"""Getting an MLflow experiment back as run folders, from its artifacts."""

from pathlib import Path

from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.tracking.store import database_file, explained, open_client


def download_experiment(uri: str, name: str, target: Path) -> None:
    file = database_file(uri)
    if file and not file.exists():
        raise InputError(f"{name!r} is not a folder, and there is no MLflow store at {file}")
    with explained(uri):
        client = open_client(uri)
        if (experiment := client.get_experiment_by_name(name)) is None:
            known = [item.name for item in client.search_experiments()]
            raise InputError(
                f"{name!r} is neither a folder nor an experiment in "
                f"{uri}; {suggestion(name, known)}"
            )
        token = None
        while True:
            page = client.search_runs([experiment.experiment_id], page_token=token)
            for run in page:
                if (
                    run.data.tags.get("rmdp.kind") in ("run", "trial")
                    and run.info.status == "FINISHED"
                ):
                    (place := target / run.info.run_id).mkdir(parents=True)
                    client.download_artifacts(run.info.run_id, "", str(place))
            if not (token := page.token):
                break
