"""What comes back up from the work: a run's summary, and each command's result."""

from rmdp_dist.results.outputs import (
    BestTrial,
    Cell,
    Comparison,
    EvaluationResult,
    ExperimentResult,
    IncompleteError,
    Result,
    Row,
    Rows,
    RunResult,
    Stored,
    StressedRun,
    SubmitResult,
    SweepResult,
    TrialResult,
    Values,
)

__all__ = [
    "BestTrial",
    "Cell",
    "Comparison",
    "EvaluationResult",
    "ExperimentResult",
    "IncompleteError",
    "Result",
    "Row",
    "Rows",
    "RunResult",
    "Stored",
    "StressedRun",
    "SubmitResult",
    "SweepResult",
    "TrialResult",
    "Values",
]
