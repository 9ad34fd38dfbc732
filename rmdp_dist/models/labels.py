"""Labels as people type them: which spellings are one label, and which only look alike."""

import re
import unicodedata
from collections.abc import Sequence

from rmdp_dist.files import from_text_cell
from rmdp_dist.tabular.model import Label

INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")
_INVISIBLE = " \t\r\n\0\xa0\u202f\u200b\ufeff\x1a"


def label_text(value: object) -> str:
    """Return a cell's label, or nothing if the cell is empty."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value)
    trimmed = text.strip(_INVISIBLE)
    if text[:1] == " " and len(trimmed) > 1 and trimmed[0] == trimmed[-1] == '"':
        trimmed = trimmed[1:-1]  # a space after the separator hid the quotes from the parser
    return from_text_cell(trimmed)


def same_text(text: str) -> str:
    """Unicode can write one accented letter in two ways, which no reader tells apart."""
    return unicodedata.normalize("NFC", text)


def _look(label: Label) -> object:
    try:
        return float(str(label).replace(",", "."))
    except ValueError:
        return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split()).rstrip(".")


def look_alikes(labels: Sequence[Label]) -> list[tuple[int, int]]:
    """Return the pairs that differ only by case, spacing, a full stop or a number's format."""
    first: dict[object, int] = {}
    if isinstance(labels[0], int):
        return []
    pairs = ((first.setdefault(_look(label), index), index) for index, label in enumerate(labels))
    return [(earlier, index) for earlier, index in pairs if earlier != index]
