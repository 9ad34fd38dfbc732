"""Rewrite the tables of spec.md from the schema: python -m docs.spec_tables"""

import re
import typing
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rmdp_dist.settings import import_object
from rmdp_dist.spec.overrides import shown

PAGE = Path(__file__).with_name("spec.md")
_TABLE = re.compile(r"(<!-- ([\w.:]+) -->\n)(\|.*\n)*")


def _row(name: str, field: FieldInfo) -> str:
    default = field.get_default()
    if isinstance(default, BaseModel):
        default = default.model_dump(exclude_unset=True) or None
    text = "required" if field.is_required() else "" if default is None else f"`{_plain(default)}`"
    options = [field.annotation, *typing.get_args(field.annotation)]
    choices = [
        x
        for option in options
        if typing.get_origin(option) is typing.Literal
        for x in typing.get_args(option)
    ]
    listed = (
        f"One of {', '.join(f'`{choice}`' for choice in choices)}. " if len(choices) > 1 else ""
    )
    return f"| `{name}` | {text} | {listed}{field.description} |\n"


def _plain(default: object) -> str:
    nested = isinstance(default, list) and any(isinstance(item, BaseModel) for item in default)
    return "see below" if nested or len(shown(default)) > 40 else shown(default)


def listed_classes(page: str) -> list[type[BaseModel]]:
    return [import_object(f"rmdp_dist.{match[2]}") for match in _TABLE.finditer(page)]


def rewritten(page: str) -> str:
    def table(match: re.Match[str]) -> str:
        fields = import_object(f"rmdp_dist.{match[2]}").model_fields
        rows = (_row(name, field) for name, field in fields.items() if field.description)
        return f"{match[1]}| key | default | meaning |\n|---|---|---|\n{''.join(rows)}".replace(
            "`see below`", "see below"
        )

    return _TABLE.sub(table, page)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text()))
