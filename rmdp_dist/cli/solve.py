from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from rmdp_dist.cli.common import (
    NOT_CONVERGED,
    Decimal,
    Encoding,
    Json,
    SheetName,
    perform,
    print_table,
    short_path,
)
from rmdp_dist.errors import InputError
from rmdp_dist.results import Result, Values

if TYPE_CHECKING:
    from rmdp_dist.tabular.model import Start
    from rmdp_dist.tabular.solution import Solution
    from rmdp_dist.tabular.solving import Radius

_SHOWN_STATES = 50


class _Solved(Result):
    """A `Solution`'s keys, whether a user's policy was evaluated, and the files written."""

    objective: float
    lower: float
    upper: float
    converged: bool
    stalled: bool
    iterations: int
    seconds: float
    nominal: float
    maximise: bool
    policy: dict[object, dict[object, float]]
    nominal_policy: Values
    evaluated: bool
    files: list[str]


def _describe(solution: "Solution", evaluated: bool, out: Path | None) -> _Solved:
    from rmdp_dist.models.writing import write_solution

    files = [str(path) for path in write_solution(solution, out)] if out else []
    return _Solved(solution, files=files, evaluated=evaluated)


def _show(result: _Solved) -> int:
    values = cast(dict[object, float], result["values"])
    word, policy = "reward" if result.maximise else "cost", list(result.policy.items())
    print_table(
        ["state", f"worst-case {word}", "policy"],
        (
            [
                state,
                f"{values[state]:.7g}",
                ", ".join(f"{action}: {share:.4g}" for action, share in own.items())
                or "(terminal)",
            ]
            for state, own in policy[:_SHOWN_STATES]
        ),
    )
    if len(policy) > _SHOWN_STATES:
        print(f"... and {len(policy) - _SHOWN_STATES:,} more states; --out writes them all.")
    plain = result.nominal_policy
    print_table(
        ["policy", f"nominal {word}", f"worst-case {word}"],
        [
            [
                "yours" if result.evaluated else "robust",
                f"{result.nominal:.7g}",
                f"{result.objective:.7g}",
            ],
            ["nominal", f"{plain.nominal:.7g}", f"{plain.worst_case:.7g}"],
        ],
    )
    # Rounded outwards, the printed bounds are still bounds.
    low, high = (
        bound + side * max(abs(bound) * 1e-10, 1e-300)
        for bound, side in ((result.lower, -1), (result.upper, 1))
    )
    subject = "Your policy's" if result.evaluated else "The optimal"
    print(f"\n{subject} worst-case {word} lies in [{low:.11g}, {high:.11g}]", end=" ")
    print(f"({result.iterations} iterations, {result.seconds:.2g} s).")
    if result.files:
        print(
            "Wrote policy, values and kernel, as CSV and Parquet, to "
            f"{short_path(Path(result.files[0]).parent)}"
        )
    if not result.converged:
        advice = "Raise --tol." if result.evaluated else "Raise --iterations or --tol."
        if result.stalled:
            advice = "Rounding error keeps them so; raise --tol."
        width = result.upper - result.lower
        print(f"Not converged: the bounds are {width:.3g} apart. {advice}")
    return 0 if result.converged else NOT_CONVERGED


def _typed(text: str | None, name: str) -> object:
    """Read a number, or a list or mapping written as in a spec."""
    try:
        return None if text is None else float(text)
    except ValueError:
        from rmdp_dist.spec.yaml_text import load_yaml

        return load_yaml(str(text), f"--{name}")[0]


def command(
    model: Annotated[
        Path,
        typer.Argument(metavar="MODEL", help="A CSV, xlsx, Parquet, Arrow or PRISM .tra file."),
    ],
    discount: Annotated[float, typer.Option(help="At least 0 and below 1.")],
    name: Annotated[
        str | None,
        typer.Option("--set", help="none, l1, l2, linf, kl, interval, contamination or scenarios."),
    ] = None,
    rect: Annotated[
        str | None, typer.Option(help="sa: a budget for each action; s: one for a state.")
    ] = None,
    radius: Annotated[
        str | None, typer.Option(help="A number, or a list or mapping as in a spec.")
    ] = None,
    support: Annotated[
        str | None, typer.Option(help="The next states open to nature: listed or all.")
    ] = None,
    method: Annotated[str, typer.Option(help="drpmd, rvi or ppi.")] = "drpmd",
    tol: Annotated[float, typer.Option(help="The width of the bounds.")] = 1e-6,
    iterations: Annotated[int | None, typer.Option(help="Stop after this many.")] = None,
    update: Annotated[
        str, typer.Option(help="DRPMD's policy step: implicit or printed.")
    ] = "implicit",
    geometry: Annotated[str, typer.Option(help="euclidean or kl.")] = "euclidean",
    step: Annotated[
        str | None, typer.Option(help="A number, a schedule's kind, or a mapping as in a spec.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="A state, or {state: probability}; uniform by default.")
    ] = None,
    policy: Annotated[
        Path | None, typer.Option(help="Evaluate this table of state, action and probability.")
    ] = None,
    threads: Annotated[int | None, typer.Option(min=1, help="All cores by default.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the policy, values and worst-case kernel here.")
    ] = None,
    minimise: Annotated[
        bool, typer.Option("--minimise", help="Treat a PRISM model's rewards as costs.")
    ] = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    as_json: Json = False,
) -> None:
    """Solve a tabular robust MDP, with certified bounds."""

    def work() -> _Solved:
        from rmdp_dist.models.reading import read_model, read_policy
        from rmdp_dist.tabular.solving import evaluate_policy, solve

        if (
            out
            and model.resolve().parent == out.resolve()
            and model.stem in ("policy", "values", "kernel")
        ):
            raise InputError(f"--out {out} would overwrite the model")
        read = read_model(model, encoding=encoding, decimal=decimal, sheet=sheet, minimise=minimise)
        question = name, rect, cast("Radius | None", _typed(radius, "radius"))
        first = cast("Start", _typed(start, "start")) if start and start.startswith("{") else start
        if policy:
            table = read_policy(policy, encoding=encoding, decimal=decimal)
            solution = evaluate_policy(
                read, table, discount, *question, tol, support=support, start=first
            )
        else:
            solution = solve(
                read,
                discount,
                *question,
                method,
                tol,
                support=support,
                start=first,
                threads=threads,
                iterations=iterations,
                update=update,
                geometry=geometry,
                step=_typed(step, "step"),
            )
        return _describe(solution, policy is not None, out)

    perform(work, _show, as_json)
