"""What a folder's ``run.json`` holds, for each kind of folder."""

import time
import uuid
from typing import Annotated, Literal, TypedDict

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from rmdp_dist.results.summary import Summary
from rmdp_dist.settings import Data, Scalar
from rmdp_dist.spec.inputs import StoredInputs
from rmdp_dist.spec.sections import Tracking

FORMAT = 1

Kind = Literal["experiment", "sweep", "trial", "run"]
Status = Literal["pending", "running", "finished", "stopped", "interrupted", "failed", "diverged"]
Params = dict[str, bool | Scalar]


class Changes(TypedDict, total=False):
    """The fields that may change after a folder is made."""

    status: Status
    error: str | None
    started: float
    summary: Summary | dict[str, float]
    params: Params
    searched: bool
    seconds: float
    tracking_uri: str | None
    rungs: dict[str, float]
    tracking: Data
    caller: Data
    command: list[str]


class Caller(BaseModel):
    """Where in MLflow the program that began an experiment was working."""

    experiment: str | None = None
    experiment_id: str | None = None
    run_id: str | None = None


class _Record(BaseModel):
    """Times are seconds since 1970. A field that is added later needs a default."""

    model_config = ConfigDict(frozen=True, extra="allow")

    format: int = FORMAT
    uid: str = Field(default_factory=lambda: uuid.uuid4().hex)
    created: float = Field(default_factory=time.time)
    status: Status = "pending"
    title: str
    params: Params = {}
    error: str | None = None
    started: float | None = None
    updated: float | None = None


class RootRecord(_Record):
    """An experiment or a sweep. A sweep's ``summary`` has its best trial's figures."""

    kind: Literal["experiment", "sweep"]
    name: str
    tracking: Tracking = Tracking()
    tracking_uri: str | None = None
    caller: Caller = Caller()
    storage: str | None = None
    job_id: str | None = None
    inputs: StoredInputs = StoredInputs()
    versions: dict[str, str] = {}
    command: list[str] = []
    searched: bool = False
    seconds: float = 0.0
    summary: dict[str, float] = {}


class TrialRecord(_Record):
    """``point`` is the searcher's form of the spec's ``values``; ``summary`` averages the seeds."""

    kind: Literal["trial"] = "trial"
    index: int
    point: dict[str, int | float]
    values: Data
    rungs: dict[str, float] = {}  # its loss at each budget at which ASHA has judged it
    summary: dict[str, float] = {}


class RunRecord(_Record):
    """One seed of an arm or a trial. ``swept`` shows a trial's values as text."""

    kind: Literal["run"] = "run"
    name: str
    experiment: str
    experiment_uid: str
    arm: str
    seed: int
    order: int = 0
    versions: dict[str, str] = {}
    swept: dict[str, str] = {}
    metric: str = "worst_case"
    summary: Summary = {}


Record = RootRecord | TrialRecord | RunRecord
RECORD = TypeAdapter[Record](Annotated[Record, Field(discriminator="kind")])
