"""Run the benchmarks that are named, or all of them, and print a Markdown table for each."""

import importlib
import os
import platform
import sys

from threadpoolctl import threadpool_limits

NAMES = (
    "tabular",
    "peers",
    "structured",
    "growth",
    "rollouts",
    "ppo",
    "actors",
    "sweeps",
    "commands",
    "guarantee",
    "sepsis",
    "simulators",
    "nominal",
    "robust",
)


def main() -> None:
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    for name in chosen:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{module.__doc__}\n\n| work | measured | target | met |\n|---|---|---|---|")
        with threadpool_limits(1):
            for line in module.measure():
                print(line, flush=True)


main()
