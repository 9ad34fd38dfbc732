"""The settings of the sampled methods and of their evaluation."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rmdp_dist.mirror.schedules import StepSize
from rmdp_dist.mirror.simplex import Geometry
from rmdp_dist.settings import Count, Natural, NonNegative, Positive, Settings


class Adversary(Settings):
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


class SampledMethod(Settings):
    kind: Literal["rmcpmd", "mcpg", "domain_randomisation", "mctma"] = Field(
        "rmcpmd", description="`mcpg` trains on the nominal model; `mctma` moves only nature."
    )
    iterations: Count = Field(500, description="Policy steps.")
    samples: Count | None = Field(None, description="Also stop after this many simulator steps.")
    episodes: Count = Field(512, description="Episodes for each policy step.")
    block: Count = Field(128, description="Episodes in a sampler's unit of work.")
    step: StepSize = Field(StepSize(), description="The step size, or Adam's learning rate.")
    optimiser: Literal["mirror", "adam"] = Field("mirror", description="How the policy moves.")
    geometry: Geometry = Field("euclidean", description="`kl` needs the `direct` policy.")
    update: Literal["batch", "per_step"] = Field(
        "batch", description="`per_step` updates after every step of one episode, as printed."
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
        return self

    @property
    def adversarial(self) -> bool:
        return self.kind in ("rmcpmd", "mctma")

    @property
    def parts(self) -> tuple[str, str]:
        """The registered names of the policy update and of the adversary."""
        baselines = {"mcpg": "nominal", "domain_randomisation": "randomised"}
        return "none" if self.kind == "mctma" else self.update, baselines.get(self.kind, "mctma")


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
