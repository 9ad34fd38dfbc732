"""The spec's JSON Schema, for editors. `python -m rmdp_dist.spec.schema` rewrites the shipped file.

It knows every key and its type. Which keys go together is checked only when a spec is loaded.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from rmdp_dist.montecarlo.settings import Evaluation, SampledMethod
from rmdp_dist.policies import POLICIES, policy_class
from rmdp_dist.problems import PROBLEMS, problem_class
from rmdp_dist.spec.run_spec import TABULAR_PROBLEMS
from rmdp_dist.spec.sections import Outline
from rmdp_dist.tabular.ambiguity import TabularAmbiguity
from rmdp_dist.tabular.entropy import EntropyAmbiguity
from rmdp_dist.tabular.settings import TabularMethod
from rmdp_dist.transitions.ambiguity import ParameterAmbiguity

SCHEMA_FILE = Path(__file__).with_name("rmdp-spec.schema.json")
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_SHORTHANDS = {
    "StepSize": ["number", "string"],
    "Tolerance": ["number", "string"],
    "Asha": ["boolean"],
}
_OWN_KIND: JsonSchemaValue = {"type": "string", "pattern": ":"}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def _with_bounds(node: object) -> object:
    """Pydantic leaves the bounds of a field that has a validator under its own names.

    Only its later versions spell out that a mapping takes any key, so that is left out.
    """
    if isinstance(node, list):
        return list(map(_with_bounds, node))
    if not isinstance(node, dict):
        return node
    kept = (item for item in node.items() if item != ("additionalProperties", True))
    return {_BOUNDS.get(key, key): _with_bounds(value) for key, value in kept}


def _section(parts: Iterable[JsonSchemaValue], kinds: list[str]) -> JsonSchemaValue:
    """Join the keys of all the classes that a section can be."""
    options: dict[str, list[JsonSchemaValue]] = {}
    for name, field in (item for part in parts for item in part["properties"].items()):
        own = {key: value for key, value in field.items() if key != "default"}
        if own not in options.setdefault(name, []):
            options[name].append(own)
    fields = {name: x[0] if len(x) == 1 else {"anyOf": x} for name, x in options.items()}
    if not kinds:
        return _closed({"type": ["object", "null"], "properties": fields})
    fields["kind"] = kind = {"anyOf": [{"enum": kinds}, _OWN_KIND]}
    # A class of the user's own brings its own keys.
    users = {"type": "object", "properties": {"kind": _OWN_KIND}, "required": ["kind"]}
    return {"anyOf": [kind, _closed({"type": ["object", "null"], "properties": fields}), users]}


def _closed(schema: JsonSchemaValue) -> JsonSchemaValue:
    """Refuse unknown keys, but not dotted ones."""
    return schema | {"additionalProperties": False, "patternProperties": {r"\.": {}}}


def spec_schema() -> JsonSchemaValue:
    sections: dict[str, list[type[BaseModel]]] = {
        "problem": [*TABULAR_PROBLEMS.values(), *(problem_class(x).Settings for x in PROBLEMS)],
        "policy": [policy_class(name).Settings for name in POLICIES],
        "ambiguity": [TabularAmbiguity, EntropyAmbiguity, ParameterAmbiguity],
        "method": [TabularMethod, SampledMethod],
        "evaluation": [Evaluation],
    }
    models: list[type[BaseModel]] = [Outline, *(x for own in sections.values() for x in own)]
    found = models_json_schema([(x, "validation") for x in models], schema_generator=_Generator)[1]
    parts = {}
    for name, part in found["$defs"].items():
        kept = {"type": ["object", *_SHORTHANDS.get(name, [])], "properties": part["properties"]}
        parts[name] = _closed(kept)
    top = parts["Outline"]
    methods = [
        x for y in sections["method"] for x in parts[y.__name__]["properties"]["kind"]["enum"]
    ]
    kinds = {"problem": [*TABULAR_PROBLEMS, *PROBLEMS], "policy": [*POLICIES], "method": methods}
    for name, classes in sections.items():
        own = _section((parts[x.__name__] for x in classes), kinds.get(name, []))
        top["properties"][name] = own | {"description": Outline.model_fields[name].description}
    top["properties"]["name"]["type"] = ["string", "number"]
    parts["Output"]["properties"]["trajectories"]["type"] = ["integer", "boolean"]
    shared = {name: x for name, x in parts.items() if name not in {y.__name__ for y in models}}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "An rmdp-dist spec"}
    whole = _with_bounds(head | top | {"required": ["problem"], "$defs": shared})
    assert isinstance(whole, dict)
    return whole


if __name__ == "__main__":
    SCHEMA_FILE.write_text(json.dumps(spec_schema(), indent=1) + "\n")
