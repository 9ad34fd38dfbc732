"""What the commands' Python forms return: their JSON objects, with typed attributes."""

from typing import TYPE_CHECKING, Generic, TypeVar

from rmdp_dist.errors import RmdpError

Cell = str | int | float | None
Row = dict[str, float]  # an iteration's metrics, or one point of a stress test
Rows = list[Row]

R = TypeVar("R", bound="Result")


class Result(dict[str, object]):
    """A command's JSON object, whose keys can also be read as attributes."""

    if not TYPE_CHECKING:  # so that a type checker knows only the attributes declared below

        def __getattr__(self, name: str) -> object:
            try:
                return self[name]
            except KeyError:
                raise AttributeError(name) from None


class IncompleteError(RmdpError, Generic[R]):
    """Some of the work failed or was interrupted; ``result`` describes all of it."""

    def __init__(self, message: str, result: R | None = None) -> None:
        super().__init__(message)
        self.result = result


class Values(Result):
    """What a policy earns or costs if the model is right, and in the worst case."""

    nominal: float
    worst_case: float


class RunResult(Values):
    """One seed of one arm. Figures are in the problem's own sign, and absent until it ends.

    ``_low`` and ``_high`` give a 95% interval, or a tabular run's certified bounds.
    """

    arm: str
    seed: int
    status: str
    error: str | None
    dir: str
    mlflow_run_id: str | None
    maximise: bool
    nominal_low: float
    nominal_high: float
    worst_case_low: float
    worst_case_high: float
    worst_parameters: dict[str, float]
    learned: bool  # a sampled run's policy is clearly better than before training
    notes: list[str]  # what a reader of the figures should know
    iterations: int
    samples: int
    seconds: float
    lower: float
    upper: float
    gap: float
    converged: bool  # the gap is within the tolerance
    satisfied: bool  # the run's own stopping rule was met


class TrialResult(Result):
    """One setting of a sweep; ``value`` is the sweep's metric, averaged over its seeds."""

    trial: str
    params: dict[str, object]
    status: str
    value: float | None
    error: str | None
    dir: str
    mlflow_run_id: str | None
    seeds: list[int]  # of a confirmation


class BestTrial(TrialResult):
    spec: str | None
    confirmation: TrialResult | None


class Stored(Result):
    """Where a command left its work."""

    dir: str
    tracking_uri: str | None
    storage: str | None  # the URI of its copy


class SweepResult(Stored):
    mlflow_run_id: str | None
    metric: str
    best: BestTrial | None
    trials: list[TrialResult]


class ExperimentResult(Stored):
    runs: list[RunResult]
    sweeps: list[SweepResult]  # after `resume`


class StressedRun(RunResult):
    """A list of points for each test that was asked for. An audit also has a run's figures."""

    experiment: str
    levels: Rows
    corners: Rows
    grid: Rows
    search: Rows
    sensitivity: Rows
    box: Rows
    episode: Rows
    at: Rows


class EvaluationResult(Result):
    dir: str
    runs: list[StressedRun]


class Replay(Result):
    """``total`` is the return that the replay earned, and ``recorded`` the stored one."""

    parameters: dict[str, float]
    steps: int
    total: float
    recorded: float
    file: str


class Parameters(Result):
    """Each entry has a ``path`` for ``ambiguity.ranges``, its ``nominal`` value, and ``about``."""

    env: str
    parameters: list[dict[str, Cell]]


class Comparison(Result):
    """The ranking in ``settings``, best first, and the files that hold it."""

    report: str
    csv: str
    parquet: str
    metric: str
    best: str
    verdict: str
    left_out: int
    settings: list[dict[str, Cell]]


class SubmitResult(Result):
    job: str
    status: str
    exit_status: int
    dir: str | None
    remote_dir: str
