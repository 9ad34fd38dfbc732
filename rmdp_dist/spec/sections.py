"""The spec's sections that belong to no algorithm."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rmdp_dist import limits
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.problems import ProblemSettings
from rmdp_dist.settings import (
    Count,
    Data,
    Discount,
    Natural,
    NonNegative,
    Number,
    Positive,
    Settings,
)
from rmdp_dist.tabular.objectives.query import Query


class Resources(Settings):
    samplers: Natural | None = Field(
        None,
        description="Sampler actors for each run; 0 uses no Ray. The "
        "CPUs are shared out by default.",
    )
    cpus: Count | None = Field(
        None, description="The most CPUs to use, which an autoscaler is asked for; all by default."
    )
    device: str = Field("cpu", description="The Torch device of the learner's Adam step.")
    checkpoint_seconds: NonNegative = Field(5.0, description="Time between checkpoints.")
    start_timeout: Positive = Field(
        300.0, description="Seconds to wait for a free CPU, or for the autoscaler's nodes."
    )
    timeout: Positive = Field(3600.0, description="Seconds to wait for an actor's answer.")


class Output(Settings):
    trajectories: Natural = Field(
        0, description="Keep the policy's episodes of every n-th iteration."
    )

    @field_validator("trajectories", mode="before")
    @classmethod
    def _true_is_all(cls, value: object) -> object:
        return int(value) if isinstance(value, bool) else value


class Tracking(Settings):
    enabled: bool = Field(True, description="Off, nothing is sent until `rmdp sync`.")
    uri: str | None = Field(None, description="The MLflow store; `OUT/mlflow.db` by default.")
    experiment: str | None = Field(
        None,
        max_length=200,
        description="By default the calling program's experiment, or else the spec's name.",
    )
    every: Count = Field(1, description="Send every n-th iteration. Parquet keeps them all.")
    wait: NonNegative = Field(10.0, description="Seconds to retry an absent store at the end.")


class GarnetSettings(ProblemSettings):
    states: Count = Field(10, description="The number of states.")
    actions: Count = Field(6, description="Actions in each state.")
    branching: Count = Field(3, description="Successors of each pair.")
    seed: Natural | None = Field(None, description="Fixes the instance; the run's seed by default.")


class FileSettings(Query, ProblemSettings, ReadOptions):
    discount: Discount | None = Field(  # type: ignore[assignment]
        None, description="0.95, unless another objective or a horizon is given."
    )
    horizon: Count | None = Field(  # type: ignore[assignment]
        None,
        description="Count only this many steps. Under the entropy kernel, an episode's limit.",
    )
    path: str = Field(description="A model file, relative to the spec.")
    start: object = Field(
        None, description="A state, or `{state: probability}`; uniform by default."
    )


class Range(Settings):
    low: Number = Field(description="The least value.")
    high: Number = Field(description="The greatest value.")
    log: bool = Field(False, description="Spread the values evenly in their logarithm.")
    integer: bool = Field(False, description="Whole numbers only.")
    points: Count = Field(3, le=100_000, description="Values in a grid search, ends included.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low > self.high or (self.log and self.low <= 0):
            raise ValueError("needs low <= high, and low > 0 on a log scale")
        return self


class Asha(Settings):
    rungs: Count = Field(
        3, ge=2, le=10, description="Times that a trial is judged, its end included."
    )
    reduction: Count = Field(
        2, ge=2, le=10, description="One trial in this many goes on at a rung."
    )


Metric = Literal["gap", "worst_case", "nominal", "seconds", "iterations", "samples"]


class Sweep(Settings):
    space: Data = Field(min_length=1, description="`key: [choices]` or `key: {low, high, ...}`.")
    search: Literal["grid", "random", "optuna"] = Field(
        "grid", description="How trials are chosen."
    )
    trials: Count | None = Field(None, description="The whole grid by default, or else 20.")
    seconds: Positive | None = Field(None, description="A time budget for the search.")
    metric: Metric | None = Field(None, description="`gap` where certified, or else `worst_case`.")
    asha: Asha | None = Field(None, description="Stop poor trials early; `{}` takes the defaults.")
    seed: Natural = Field(0, lt=2**31, description="Of the search itself.")
    confirm: bool = Field(True, description="Run the winner again on new seeds.")
    storage: str | None = Field(None, description="Another name for the top level's `storage`.")

    @field_validator("asha", mode="before")
    @classmethod
    def _true_is_defaults(cls, value: object) -> object:
        return ({} if value else None) if isinstance(value, bool) else value


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


Name = Annotated[str, BeforeValidator(_as_text), Field(min_length=1, max_length=200)]


class Outline(Settings):
    """The top level. The sections that depend on the problem are checked once it is known."""

    name: Name = Field("experiment", description="Of the folder and the MLflow experiment.")
    problem: object = Field(description="What to solve: `kind`, and that kind's keys.")
    policy: object = Field(None, description="The policy class; each problem has a default.")
    ambiguity: object = Field(None, description="How wrong the model may be.")
    method: object = Field(None, description="The algorithm: `kind`, and its keys.")
    evaluation: object = Field(None, description="The worst-case evaluation of a sampled run.")
    seeds: list[Annotated[Natural, Field(lt=2**63)]] = Field(
        [0], min_length=1, description="A run for each."
    )
    resources: Resources = Field(Resources(), description="Actors, CPUs and time limits.")
    output: Output = Field(Output(), description="What else the run folder keeps.")
    tracking: Tracking = Field(Tracking(), description="MLflow.")
    storage: str | None = Field(
        None, description="A path or URI, such as `s3://bucket/runs`, that keeps a copy."
    )
    arms: dict[Name, Data | None] | None = Field(
        None, description="Named sets of overrides, each run for every seed."
    )
    sweep: Sweep | None = Field(None, description="For `rmdp sweep`.")

    @property
    def mirror(self) -> str | None:
        return self.storage or (self.sweep.storage if self.sweep else None)

    @model_validator(mode="after")
    def _check_storage(self) -> Self:
        if self.sweep and self.sweep.storage not in (None, self.mirror):
            raise ValueError("storage and sweep.storage differ; give only one")
        return self

    @field_validator("seeds")
    @classmethod
    def _check_seeds(cls, seeds: list[int]) -> list[int]:
        if len(set(seeds)) < len(seeds):
            raise ValueError("a seed is listed twice")
        limits.TRIALS.check(len(seeds), "seeds")
        return seeds
