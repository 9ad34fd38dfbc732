"""Describing what the package offers, in a form that can be stored and compared."""

import importlib
import inspect

import typer

from rmdp_dist.cli import app


def find(path):
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def arguments_of(function):
    """Return [name, kind, whether it is required] for each argument."""
    return [
        [item.name, item.kind.name, item.default is item.empty and "VAR" not in item.kind.name]
        for item in inspect.signature(function).parameters.values()
    ]


def commands():
    """Return each command's flags and positional arguments, and whether each is required."""
    return {
        name: {flag: item.required for item in command.params for flag in item.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def keys_of(data, prefix=""):
    """Return the dotted keys of a JSON object, down to where the user's own names begin."""
    keys = set()
    for item in data if isinstance(data, list) else [data]:
        for key, value in item.items() if isinstance(item, dict) else []:
            keys.add(prefix + key)
            if key not in ("values", "policy", "params", "worst_parameters"):
                keys |= keys_of(value, f"{prefix}{key}.")
    return keys
