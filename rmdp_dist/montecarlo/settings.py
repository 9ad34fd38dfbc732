"""The settings of the sampled methods and of their evaluation."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rmdp_dist.mirror.schedules import StepSize
from rmdp_dist.mirror.simplex import Geometry
from rmdp_dist.settings import Count, Natural, NonNegative, Positive, Settings

Share = Annotated[NonNegative, Field(le=1)]

_OF_MCTMA = ("steps", "episodes", "geometry", "gradient", "perturbation", "normalise", "focus")
_OF_WHOLE_EPISODES = (
    "episodes",
    "optimiser",
    "geometry",
    "baseline",
    "discount_gradient",
    "select_every",
    "select_episodes",
)


def _refuse_unused(settings: Settings, names: Iterable[str], user: str) -> None:
    for name in names:
        if getattr(settings, name) != type(settings).model_fields[name].default:
            raise ValueError(f"{name} has no use in {user}; leave it out")


class Clipped(Settings):
    lanes: Count = Field(
        16, le=4096, description="Episodes that run side by side; from 8 up, by the budget."
    )
    segment: Count = Field(
        256, description="Steps in each lane for an iteration; from 64 up, by the budget."
    )
    passes: Count = Field(
        6, le=1000, description="Passes over an iteration's steps; up to 10 for a small budget."
    )
    minibatch: Count = Field(
        512, description="Steps for each gradient; an eighth of an iteration's by default."
    )
    clip: Positive = Field(
        0.2, description="How far an action's probability may move, as a share of itself."
    )
    anneal: bool = Field(True, description="Bring `step` down to 0 by the end of the budget.")
    entropy: NonNegative = Field(
        0.01, description="The first bonus for the entropy of discrete actions."
    )
    critic: list[Count] = Field(
        [64, 64], min_length=1, description="The widths of the critic's hidden layers."
    )
    select_share: Share = Field(
        0.1, lt=1, description="The share of the budget for testing checkpoints; 0 keeps the last."
    )

    @property
    def batch(self) -> int:
        return self.lanes * self.segment


class Adversary(Settings):
    kind: Literal["mctma", "population"] = Field(
        "mctma", description="The paper's climbing points, or a distribution over many."
    )
    tail: Share | None = Field(
        None,
        description="`population` aims at this worst share of the set: 1 is the average, 0 the "
        "worst case.",
    )
    explore: Share | None = Field(
        None, description="`population` draws this share of the steps evenly from the set."
    )
    steps: Count = Field(2, description="Mirror ascent steps for each policy step.")
    episodes: Count = Field(128, description="Episodes (or pairs) for each step of each adversary.")
    step: StepSize = Field(StepSize(initial=0.1), description="The step size, by iteration.")
    geometry: Geometry = Field("euclidean", description="`kl` applies to mixture weights.")
    gradient: Literal["score", "paired"] = Field(
        "score", description="The score function, as printed, or paired differences."
    )
    perturbation: Positive = Field(0.5, description="For pairs, as a share of the half-width.")
    normalise: bool = Field(False, description="Make `step` a share of the set's half-width.")
    count: Count = Field(1, le=1024, description="Adversaries; all but one start at corners.")
    focus: NonNegative = Field(0.1, description="How fast episodes shift to the worst adversary.")
    warmup: Natural = Field(0, description="Iterations over which the set grows to its full size.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _refuse_unused(
            self,
            ("tail", "explore") if self.kind == "mctma" else _OF_MCTMA,
            f"the adversary {self.kind}",
        )
        if self.kind == "population" and self.count < 4:
            raise ValueError("a population needs a count of at least 4")
        return self


class SampledMethod(Settings):
    kind: Literal["rmcpmd", "mcpg", "domain_randomisation", "mctma", "audit"] = Field(
        "rmcpmd",
        description="`mcpg` trains on the nominal model; `mctma` moves only nature; `audit` "
        "trains nothing.",
    )
    iterations: Count = Field(500, description="Policy steps.")
    samples: Count | None = Field(None, description="Also stop after this many simulator steps.")
    start_from: str | None = Field(
        None, description="A run's folder, whose policy gives the first weights."
    )
    episodes: Count = Field(512, description="Episodes for each policy step.")
    block: Count = Field(128, description="Episodes in a sampler's unit of work.")
    step: StepSize = Field(StepSize(), description="The step size, or Adam's learning rate.")
    optimiser: Literal["mirror", "adam"] = Field("mirror", description="How the policy moves.")
    geometry: Geometry = Field("euclidean", description="`kl` needs the `direct` policy.")
    update: Literal["batch", "per_step", "clipped"] = Field(
        "batch",
        description="`per_step` updates after every step of one episode, as printed. `clipped` "
        "is the default for a Gymnasium simulator.",
    )
    baseline: Literal["none", "mean", "learned"] = Field(
        "mean", description="The other episodes' mean return, after a fitted value if `learned`."
    )
    trace: Positive = Field(
        1.0, le=1, description="Below 1, trust the learned value more (generalised advantages)."
    )
    discount_gradient: bool = Field(True, description="Weight step t by discount^t, as printed.")
    select_every: Natural = Field(
        0, description="Test the policy at the corners this often and keep the best; 0: the last."
    )
    select_episodes: Count = Field(8, description="Episodes at each point of that test.")
    adversary: Adversary = Field(Adversary(), description="Nature's side of `rmcpmd` and `mctma`.")
    clipped: Clipped | None = Field(None, description="The settings of the `clipped` update.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for step in (self.step, self.adversary.step):
            if step.kind not in ("constant", "decaying", "growing"):
                raise ValueError(f"a step of kind {step.kind} needs exact gradients")
        if self.update == "per_step" and (
            self.optimiser != "mirror"
            or self.adversary.gradient != "score"
            or self.adversary.count > 1
        ):
            raise ValueError("per_step needs the mirror optimiser and one adversary on the score")
        if self.update == "clipped":
            _refuse_unused(self, _OF_WHOLE_EPISODES, "the clipped update")
            if not self.trains or self.clipped is None:
                raise ValueError("the clipped update needs a kind that trains, and its settings")
        else:
            _refuse_unused(self, ["clipped"], f"the {self.update} update")
        return self

    @property
    def trains(self) -> bool:
        return self.kind not in ("mctma", "audit")

    @property
    def climbs(self) -> bool:
        """Whether MCTMA runs."""
        return self.parts[1] == "mctma"

    @property
    def draws(self) -> int:
        """How many rows of parameters nature offers in an iteration."""
        return self.episodes if self.clipped is None else 256

    @property
    def parts(self) -> tuple[str, str]:
        """The registered names of the policy update and of the adversary."""
        baselines = {"mcpg": "nominal", "domain_randomisation": "randomised", "audit": "nominal"}
        return "none" if not self.trains else self.update, baselines.get(
            self.kind, self.adversary.kind
        )


class Evaluation(Settings):
    episodes: Count = Field(8192, ge=2, description="Fresh episodes for each reported estimate.")
    horizon: Count | None = Field(None, description="Their length; the problem's by default.")
    search_episodes: Count = Field(
        256, description="Episodes for each point that the search tries."
    )
    candidates: Natural = Field(8, le=10000, description="Random points tried beside the corners.")
    starts: Count = Field(4, description="How many of the worst points start a local search.")
    rounds: Natural = Field(10, le=10000, description="Ascent steps from each start.")
    every: Natural = Field(0, description="Also evaluate this often in training, for a curve.")
    search: Literal["climb", "halving"] = Field(
        "climb",
        description="Follow the cost's gradient, or race many points; `halving` under `clipped`.",
    )
    deterministic: bool = Field(
        False, description="Judge the policy's most likely actions; on under `clipped`."
    )
