"""Run the benchmarks that are named, or all of them, and write their figures into the manual.

`robust:hopper` names one part of a long benchmark. The exit status is 1 if a target was missed.
"""

import importlib
import sys

from threadpoolctl import threadpool_limits

from benchmarks import results

NAMES = (
    "tabular",
    "peers",
    "structured",
    "growth",
    "rollouts",
    "ppo",
    "actors",
    "scaling",
    "sweeps",
    "commands",
    "guarantee",
    "sepsis",
    "simulators",
    "nominal",
    "robust",
)


def _plan(chosen: list[str]) -> list[tuple[str, str]]:
    """Check every name before the first benchmark takes its hour."""
    plan = []
    for name, _, part in (word.partition(":") for word in chosen):
        if name not in NAMES:
            sys.exit(f"unknown benchmark {name!r}; choose from {', '.join(NAMES)}")
        parts = getattr(importlib.import_module(f"benchmarks.{name}"), "PARTS", ("all",))
        if part and part not in parts:
            sys.exit(f"{name} has no part {part!r}; choose from {', '.join(parts)}")
        plan += [(name, own) for own in ([part] if part else parts)]
    return plan


def main(chosen: list[str]) -> None:
    plan, missed = _plan(chosen or list(NAMES)), []
    print(results.machine())
    for name, part in plan:
        module, rows = sys.modules[f"benchmarks.{name}"], []
        print(f"\n{name}: {module.__doc__}\n\n{results.HEADER}", end="", flush=True)
        with threadpool_limits(1):
            for row in module.measure() if part == "all" else module.measure(part):
                print(row.markdown(), flush=True)
                rows.append(row)
        if rows:
            results.save(name, part, rows)
            results.rewrite_manual()
        missed += [f"{name}: {row.work}" for row in rows if row.missed]
    if missed:
        sys.exit("\n".join(["\nThese targets were missed:", *missed]))


if __name__ == "__main__":
    main(sys.argv[1:])
