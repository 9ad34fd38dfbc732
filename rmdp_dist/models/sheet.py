"""A user's table with its known columns, and turning its cells into numbers and labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rmdp_dist import limits
from rmdp_dist.arrays import Flags, Floats, Ints
from rmdp_dist.errors import InputError
from rmdp_dist.models.header import Columns, ReadOptions
from rmdp_dist.models.labels import INTEGER, label_text, same_text
from rmdp_dist.tabular.model import Label

Column: TypeAlias = pa.Array | pa.ChunkedArray
T = TypeVar("T", bound=np.generic)

TEXT_COLUMNS = (
    "state",
    "action",
    "next_state",
    "scenario",
    "set",
    "rect",
    "support",
    "guarantee",
    "episode",
    "step",
    "done",
    "terminated",
    "truncated",
)
_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), 1) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n", ""), 0
)
_DECORATION = r"""[\s\x{a0}\x{202f}\x{2009}\x{200b}\x{feff}\x{1a}"'’$€£¥%]"""  # noqa: RUF001
_GROUPED = r"^[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def _is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _any(cells: Column, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def to_numpy(column: Column, kind: type[T]) -> NDArray[T]:
    """Arrow's own conversion imports pandas, which takes longer than a small solve."""
    if isinstance(array := column, pa.ChunkedArray):
        whole, at = np.empty(len(column), kind), 0
        for chunk in column.chunks:
            whole[at : (at := at + len(chunk))] = to_numpy(chunk, kind)
        return whole
    if array.null_count:
        return array.to_numpy(zero_copy_only=False).astype(kind)
    return np.array(np.from_dlpack(array), dtype=kind) if len(array) else np.zeros(0, kind)


def _whole_labels(columns: list[Column]) -> tuple[list[Label], list[Ints]]:
    known = np.unique(np.concatenate([to_numpy(pc.unique(x), np.int64) for x in columns]))
    if known[0] == 0 and known[-1] == len(known) - 1:
        return known.tolist(), [to_numpy(x, np.int32) for x in columns]
    return known.tolist(), [
        np.searchsorted(known, to_numpy(x, np.int64)).astype(np.int32) for x in columns
    ]


@dataclass
class Sheet:
    """The known columns under their standard names, with each row's place for messages."""

    table: pa.Table
    source: str
    lines: Ints  # where each row stands in the source
    unit: str = "line"
    decimal: str | None = None
    comma_possible: bool = False  # the separator suggests a locale with a decimal comma

    def __contains__(self, name: str) -> bool:
        return name in self.table.column_names

    def without_blank_rows(self) -> "Sheet":
        suspects = np.arange(self.table.num_rows, dtype=np.int32)
        for column in self.table.columns:
            cells = column if len(suspects) == len(column) else column.take(suspects)
            blank = pc.is_null(cells, nan_is_null=True)
            if _is_text(cells):
                blank = pc.or_kleene(blank, pc.match_substring_regex(cells, r"^[\s\x{a0}\x{1a}]*$"))
            suspects = suspects[to_numpy(pc.cast(blank, pa.uint8()), np.bool_)]
            if not len(suspects):
                break
        else:
            keep = np.delete(np.arange(self.table.num_rows), suspects)
            self.table, self.lines = self.table.take(keep), self.lines[keep]
        if not self.table.num_rows:
            raise InputError(f"{self.source}: the table has no rows")
        return self

    def where(self, row: int) -> str:
        """Name a row's place, and its state and action."""
        place = f"{self.source}, {self.unit} {self.lines[row]}"
        named = [
            f"{name} {self._shown(name, row)}"
            for name in ("state", "action", "scenario")
            if name in self and label_text(self.table[name][row].as_py())
        ]
        return f"{place}: {', '.join(named)}" if named else place

    def _shown(self, name: str, row: int) -> str:
        text = label_text(self.table[name][row].as_py())
        return text if INTEGER.fullmatch(text) else repr(text)

    def refuse(self, wrong: Flags, cause: str) -> None:
        """Raise for the first row at which ``wrong`` holds."""
        if wrong.any():
            raise InputError(f"{self.where(int(wrong.argmax()))}: {cause}")

    def labels(self, *names: str, blank: str = "") -> tuple[list[Label], list[Ints]]:
        """Return the labels that the columns share, and each column's indices into them.

        Whole numbers are sorted; other labels keep the order in which they first appear.
        The column ``blank`` may have empty cells, which get -1.
        """
        columns = [self.table[name] for name in names]
        if all(pa.types.is_signed_integer(x.type) and not x.null_count for x in columns):
            return _whole_labels(columns)
        encodings = [self._encoded(name) for name in names]
        # A column with a blank makes pandas write 1.0 for 1.
        if any(all(INTEGER.fullmatch(x) for x in texts if x) for texts, _ in encodings):
            for texts, _ in encodings:
                if all(re.fullmatch(r"(-?\d+\.0)?", x) for x in texts):
                    texts[:] = [x[:-2] for x in texts]
        index: dict[str, int] = {"": -1}
        typed: dict[int, Label] = {}
        codes: list[Ints] = []
        for name, (texts, indices) in zip(names, encodings, strict=True):
            own = [index.setdefault(same_text(text), len(index) - 1) for text in texts]
            typed = dict(zip(own[::-1], texts[::-1], strict=True)) | typed
            codes.append(np.array(own, np.int32)[indices])
            if name != blank:
                self.refuse(codes[-1] < 0, f"the {name} is missing")
        del index[""]
        if not all(INTEGER.fullmatch(text) for text in index):
            return [typed[k] for k in range(len(index))], codes
        numbers, ranks = np.unique(
            np.array([int(text) for text in index], int), return_inverse=True
        )
        return numbers.tolist(), [np.append(ranks, -1).astype(np.int32)[column] for column in codes]

    def _encoded(self, name: str) -> tuple[list[str], Ints]:
        try:
            encoded = pc.dictionary_encode(self.table[name], "encode").combine_chunks()
        except pa.ArrowNotImplementedError:
            raise InputError(
                f"{self.source}: {name} holds {self.table[name].type}, not labels"
            ) from None
        texts = [label_text(value) for value in encoded.dictionary.to_pylist()]
        return texts, to_numpy(encoded.indices, np.int32)

    def flags(self, name: str) -> Flags:
        texts, indices = self._encoded(name)
        meanings = np.array([_FLAGS.get(text.casefold(), -1) for text in texts])[indices]
        self._refuse_cell(name, meanings < 0, "is neither true nor false")
        return np.asarray(meanings == 1)

    def drop(self, *names: str) -> None:
        """Free the memory of columns that have been read."""
        self.table = self.table.drop_columns([name for name in names if name in self])
        pa.default_memory_pool().release_unused()

    def numbers(
        self, name: str, infinity: float | None = None, blank: float | None = None
    ) -> Floats:
        """``infinity`` is the one that is allowed, and ``blank`` what an empty cell means, if
        any."""
        column = self.table[name]
        sign = "[-\N{MINUS SIGN}]" if infinity and infinity < 0 else r"\+?"
        for meaning, pattern in (
            (infinity, rf"(?i)^\s*'?{sign}(inf|infinity|∞)\s*$"),
            (blank, r"^\s*$"),
        ):
            if (
                meaning is not None
                and _is_text(column)
                and (marked := self._matching(pc.fill_null(column, ""), pattern)).any()
            ):
                place = self.table.column_names.index(name)
                self.table = self.table.set_column(place, name, pc.if_else(marked, "0", column))
                return np.where(marked, meaning, self.numbers(name))
        try:
            if _is_text(column) and (
                self.comma_possible or self.decimal == "," or self._has_commas
            ):
                column = self._parse(name)
            values = to_numpy(pc.cast(column, pa.float64(), safe=False), np.float64)
        except pa.ArrowInvalid:
            values = to_numpy(self._parse(name), np.float64)
        except pa.ArrowNotImplementedError:
            raise InputError(f"{self.source}: {name} holds {column.type}, not numbers") from None
        if blank is not None:
            values[np.isnan(values)] = blank
        self.refuse(np.isnan(values), f"the {name} is missing")
        self.refuse(np.isinf(values) & (values != infinity), f"the {name} is infinite")
        return np.asarray(values)

    def _bare(self, name: str) -> Column:
        cells = pc.replace_substring_regex(pc.fill_null(self.table[name], ""), _DECORATION, "")
        cells = pc.replace_substring_regex(cells, r"^\((.+)\)$", r"-\1")
        return pc.replace_substring(cells, "\N{MINUS SIGN}", "-")

    @property
    def _numeric_text(self) -> list[str]:
        return [
            name
            for name in self.table.column_names
            if name not in TEXT_COLUMNS and _is_text(self.table[name])
        ]

    @cached_property
    def _has_commas(self) -> bool:
        """A decimal comma in one column changes what a point means in another."""
        chunks = (chunk for name in self._numeric_text for chunk in self.table[name].chunks)
        return any(
            b"," in (chunk.buffers()[2] or pa.py_buffer(b"")).to_pybytes() for chunk in chunks
        )

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that some number in the table can only be read with."""
        marks = set()
        for cells in map(self._bare, self._numeric_text):
            for mark, other in (".,", ",."):
                grouped = pc.match_substring_regex(cells, _GROUPED.format(mark) + "$")
                clear = pc.filter(cells, pc.invert(grouped))
                if _any(clear, rf"\{mark}[^.,]*$") or _any(cells, rf"\{other}\d{{3}}\{other}"):
                    marks.add(mark)
        return {self.decimal} if self.decimal else marks

    def _matching(self, cells: Column, pattern: str) -> Flags:
        return to_numpy(pc.cast(pc.match_substring_regex(cells, pattern), pa.uint8()), np.bool_)

    def _refuse_cell(self, name: str, wrong: Flags, cause: str) -> None:
        if wrong.any():
            self.refuse(
                wrong, f"the {name} {self.table[name][int(wrong.argmax())].as_py()!r:.40} {cause}"
            )

    def _parse(self, name: str) -> Column:
        cells = self._bare(name)
        self.refuse(self._matching(cells, "^$"), f"the {name} is missing")
        if len(self._marks) != 1:
            for mark in ",." if self.comma_possible or self._marks else ",":
                doubtful = self._matching(cells, _GROUPED.format(mark) + "$")
                self._refuse_cell(
                    name,
                    doubtful,
                    "may have a decimal mark or a thousands separator; give --decimal",
                )
        else:
            separator = "," if self._marks == {"."} else "."
            grouped = pc.match_substring_regex(cells, _GROUPED.format(separator) + r"($|[^\d])")
            cells = pc.if_else(grouped, pc.replace_substring(cells, separator, ""), cells)
        cells = pc.replace_substring(cells, ",", ".")
        wrong = ~self._matching(cells, _NUMBER) | self._matching(
            self.table[name], r"[\d.,]\s+\d{1,2}($|\D)"
        )
        self._refuse_cell(name, wrong, "is not a number")
        try:
            values = pc.cast(cells, pa.float64())
        except pa.ArrowInvalid:  # older Arrow refuses 1e999 and 1e-999
            values = pa.array(map(float, cells.to_pylist()), pa.float64())
        return pc.if_else(
            pc.match_substring(self.table[name], "%"), pc.divide(values, 100.0), values
        )

    def one_of(self, names: Sequence[str]) -> str:
        present = [name for name in names if name in self]
        if len(present) != 1:
            raise InputError(
                f"{self.source}: needs exactly one of the columns {' and '.join(names)}"
            )
        return present[0]


def sheet_of(table: pa.Table, source: str, columns: Columns, options: ReadOptions) -> Sheet:
    """Pick the known columns of a table whose cells have types already."""
    limits.TRANSITIONS.check(table.num_rows, f"{source}: rows")
    picked = {
        name: table.column(k) for name, k in columns.locate(table.column_names, source).items()
    }
    for name, column in picked.items():
        if pa.types.is_dictionary(column.type):
            picked[name] = column.cast(column.type.value_type)
        elif pa.types.is_string_view(column.type):
            picked[name] = column.cast(pa.string())
    rows = np.arange(1, table.num_rows + 1, dtype=np.int32)
    return Sheet(
        pa.Table.from_arrays(list(picked.values()), list(picked)),
        source,
        rows,
        "row",
        options.decimal,
    )
