from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict, cast

import typer

from rmdp_dist.cli.common import (
    NOT_CONVERGED,
    ColumnRoles,
    Decimal,
    Encoding,
    Json,
    Layout,
    Rewards,
    SheetName,
    perform,
    print_needs,
    print_table,
    roles,
    short_path,
    start_of,
    typed,
)
from rmdp_dist.errors import InputError
from rmdp_dist.results import Result, Values

if TYPE_CHECKING:
    from rmdp_dist.models.needs import Need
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
    stopped: bool
    widest: float
    quantity: str
    evaluated: bool
    files: list[str]


class _Asked(TypedDict):
    objective: str | None
    horizon: int | None
    target: list[str]
    avoid: list[str]
    nature: str | None
    minimise: bool
    property: str | None


def _describe(solution: "Solution", evaluated: bool, out: Path | None) -> _Solved:
    from rmdp_dist.models.needs import evidence_for
    from rmdp_dist.models.writing import write_solution

    files = [str(path) for path in write_solution(solution, out)] if out else []
    assert solution.question is not None
    described = _Solved(
        solution, files=files, evaluated=evaluated, quantity=solution.question.quantity
    )
    if solution.policy_vector.ndim == 2:
        described["policy_by_step"] = solution.policy_by_step
    if evidence := evidence_for(solution):
        described.update(evidence)
    return _Solved(described, stopped=solution.stopped, widest=solution.widest)


def _show(result: _Solved) -> int:
    values = cast(dict[object, float], result["values"])
    word, policy = result.quantity.split()[-1], list(result.policy.items())
    print_table(
        ["state", result.quantity, "policy"],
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
    if "policy_by_step" in result:
        print("That is the first step's policy; --out writes every step's.")
    plain = result.nominal_policy
    print_table(
        ["policy", f"nominal {word}", result.quantity],
        [
            [
                "yours" if result.evaluated else "robust",
                f"{result.nominal:.7g}",
                f"{result.objective:.7g}",
            ],
            *(
                []
                if result.stopped
                else [["nominal", f"{plain.nominal:.7g}", f"{plain.worst_case:.7g}"]]
            ),
        ],
    )
    # Rounded outwards, the printed bounds are still bounds.
    low, high = (
        bound + side * min(max(abs(bound) * 1e-10, 1e-300), 1e300) * bool(bound)
        for bound, side in ((result.lower, -1), (result.upper, 1))
    )
    subject = "Your policy's" if result.evaluated else "The optimal"
    print(f"\n{subject} {result.quantity} lies in [{low:.11g}, {high:.11g}]", end=" ")
    print(f"({result.iterations} iterations, {result.seconds:.2g} s).")
    if "guarantee" in result:
        print(f"On the real system it is at least that good, with {result['guarantee']}.")
        if result["promises_nothing"]:
            print(
                "The log is too short to promise anything: that is about the worst payoff at "
                "every step."
            )
        print_needs(cast("list[Need]", result["needs"]))
    if "report" in result:
        print(f"Wrote the page {short_path(str(result['report']))}")
    if result.files:
        print(
            "Wrote policy, values and kernel, as CSV and Parquet, to "
            f"{short_path(Path(result.files[0]).parent)}"
        )
    if not result.converged:
        advice = "Raise --tol." if result.evaluated else "Raise --iterations or --tol."
        if result.stalled:
            advice = "Rounding error keeps them so; raise --tol."
        if result.stopped:
            advice = "It was cut short."
        print(f"Not converged: the bounds are up to {result.widest:.3g} apart. {advice}")
    return 0 if result.converged else NOT_CONVERGED


def command(
    model: Annotated[
        Path,
        typer.Argument(
            metavar="MODEL", help="A table, arrays, or a PRISM, Storm or Cassandra file."
        ),
    ],
    discount: Annotated[float | None, typer.Option(help="At least 0 and below 1.")] = None,
    objective: Annotated[
        str | None, typer.Option(help="discounted, total, reach or average.")
    ] = None,
    horizon: Annotated[int | None, typer.Option(help="Count only this many steps.")] = None,
    target: Annotated[
        list[str] | None, typer.Option(help="A state or label at which play ends; repeatable.")
    ] = None,
    avoid: Annotated[
        list[str] | None, typer.Option(help="A state or label at which reach fails; repeatable.")
    ] = None,
    nature: Annotated[
        str | None, typer.Option(help="worst, or best for the optimistic bound.")
    ] = None,
    formula: Annotated[
        str | None, typer.Option("--property", help="The whole question, as PRISM writes it.")
    ] = None,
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
    method: Annotated[str, typer.Option(help="auto, drpmd, rvi or ppi.")] = "auto",
    tol: Annotated[
        float | None, typer.Option(help="The bounds' width; 2e-8 of a typical payoff by default.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Return the bounds so far after these seconds.")
    ] = None,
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
        bool, typer.Option("--minimise", help="Minimise the probability, or the rewards.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(help="Write an HTML page that explains the policy.")
    ] = None,
    column: ColumnRoles = None,
    layout: Layout = None,
    rewards: Rewards = None,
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
        if report and report.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report {report}: name an .html file")
        read = read_model(
            model,
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
            rewards=rewards,
            layout=layout,
            columns=roles(column),
        )
        asked = _Asked(
            objective=objective,
            horizon=horizon,
            target=target or [],
            avoid=avoid or [],
            nature=nature,
            minimise=minimise,
            property=formula,
        )
        question = name, rect, cast("Radius | None", typed(radius, "radius"))
        first = start_of(start)
        if policy:
            if (
                method.replace("drpmd", "auto"),
                iterations,
                update,
                geometry,
                step,
                time_limit,
            ) != ("auto", None, "implicit", "euclidean", None, None):
                raise InputError("--policy only evaluates, so the options of a method have no use")
            table = read_policy(policy, encoding=encoding, decimal=decimal)
            solution = evaluate_policy(
                read, table, discount, *question, tol, support=support, start=first, **asked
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
                time_limit=time_limit,
                progress=True,
                **asked,
                iterations=iterations,
                update=update,
                geometry=geometry,
                step=typed(step, "step"),
            )
        described = _describe(solution, policy is not None, out)
        if report and not solution.stopped:
            from rmdp_dist.report.explanation import explain

            described["report"] = str(explain(solution, report, model.name))
        return described

    perform(work, _show, as_json)
