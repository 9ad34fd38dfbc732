"""Rewrite api.md from the docstrings: python -m docs.api_page

The page is kept as plain Markdown, so that it reads without a site built from it.
"""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path

import rmdp_dist
from rmdp_dist.experiment.running import DEFAULT_OUT
from rmdp_dist.policies.trained import TrainedPolicy
from rmdp_dist.tabular.solution import Solution

PAGE = Path(__file__).with_name("api.md")
SECTIONS = {
    "Experiments": "init run sweep resume compare",
    "Policies": "load_policy TrainedPolicy evaluate audit replay parameters",
    "Models": "read_model from_arrays from_gymnasium garnet write_model Model",
    "Solving": "solve evaluate_policy explain Solution",
    "Logs": "estimate improve",
    "Errors": "RmdpError InputError IncompleteError RmdpWarning",
}
_RETURNED = {"TrainedPolicy": TrainedPolicy, "Solution": Solution}
_OPENING = """\
# Python reference

The functions are attributes of `rmdp_dist`. [Commands](commands.md#json) lists the keys of their
results. This page is made from the docstrings by `python -m docs.api_page`.
"""


def _entry(node: ast.FunctionDef | ast.ClassDef, owner: str = "") -> Iterator[str]:
    yield f"{'####' if owner else '###'} `{owner}{node.name}`"
    if isinstance(node, ast.FunctionDef) and not node.decorator_list:
        node.args.args = node.args.args[bool(owner) :]
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        call = f"{node.name}({ast.unparse(node.args)})".replace(
            "DEFAULT_OUT", repr(str(DEFAULT_OUT))
        )
        yield f"```python\n{textwrap.fill(call, 88, subsequent_indent='    ')}\n```"
    yield (ast.get_docstring(node) or "").replace("``", "`")
    for member in node.body if isinstance(node, ast.ClassDef) else ():
        public = isinstance(member, ast.FunctionDef) and not member.name.startswith("_")
        if public and ast.get_docstring(member) and "classmethod" not in ast.unparse(member):
            yield from _entry(member, f"{node.name}.")


def page() -> str:
    parts = [_OPENING.strip()]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            source = inspect.getsource(_RETURNED.get(name) or getattr(rmdp_dist, name))
            parts += _entry(ast.parse(source).body[0])
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
