"""Reading YAML as data only, with bounded size, and remembering where each key stands."""

import re
from dataclasses import dataclass

import yaml

from rmdp_dist import limits
from rmdp_dist.errors import InputError

Lines = dict[tuple[str, ...], int]

# YAML 1.2's scalars: 1e-3 is a number, while no, 010, 1:30 and dates stay text.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]{0,30})",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+|\.(?i:inf))|\.(?i:nan)",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[str, list[object]] = {}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


for _tag, _pattern in _SCALARS.items():
    for _class in (_Loader, _Dumper):
        _class.add_implicit_resolver(
            f"tag:yaml.org,2002:{_tag}", re.compile(rf"(?:{_pattern})$"), None
        )


@dataclass
class _Open:
    anchor: str | None
    values_before: int
    deepest: int


def _check_size(text: str, source: str) -> None:
    """Count the values and the depth that aliases would expand to, without expanding them."""
    anchors: dict[str | None, tuple[int, int]] = {}
    open_nodes: list[_Open] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        place, depth = f"{source}, line {getattr(event.start_mark, 'line', 0) + 1}", len(open_nodes)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(
                    f"{place}: the alias *{event.anchor} has no finished anchor before it"
                )
            count, depth = count + anchors[event.anchor][0], depth + anchors[event.anchor][1]
        elif isinstance(event, yaml.ScalarEvent):
            count, anchors[event.anchor] = count + 1, (1, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append(_Open(event.anchor, count, depth := depth + 1))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth = (closed := open_nodes.pop()).deepest
            anchors[closed.anchor] = (count - closed.values_before, depth - len(open_nodes))
        if open_nodes:
            open_nodes[-1].deepest = max(open_nodes[-1].deepest, depth)
        limits.SPEC_DEPTH.check(depth, f"{place}: levels of nesting")
        limits.SPEC_VALUES.check(count, f"{place}: values once aliases are expanded")


def _key_lines(node: yaml.Node, path: tuple[str, ...], lines: Lines, source: str) -> None:
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            _key_lines(item, (*path, str(index)), lines, source)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            own, line = (*path, str(key.value)), key.start_mark.line + 1
            if own in lines:
                raise InputError(
                    f"{source}, line {line}: {'.'.join(own)} was already given on line {lines[own]}"
                )
            lines[own] = line
            _key_lines(value, own, lines, source)


def load_yaml(text: str, source: str) -> tuple[object, Lines]:
    """Return the data and each key's line. ``source`` names the text in messages."""
    lines: Lines = {}
    try:
        _check_size(text, source)
        loader = _Loader(text)
        if (node := loader.get_single_node()) is None:
            return None, lines
        _key_lines(node, (), lines, source)
        return loader.construct_document(node), lines
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        context = f"{error.context}, " if error.context else ""
        hint = "; the file has non-breaking spaces, which YAML takes for text" * ("\xa0" in text)
        place = f"{source}, line {mark.line + 1 if mark else 1}"
        raise InputError(f"{place}: broken YAML: {context}{error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: broken YAML: {' '.join(str(error).split())}") from None


def dump_yaml(data: object, flow: bool | None = None) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=flow
    )
