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


def _family(text: str) -> str:
    """Drop what tells the members of a series apart: a number, a numeral or a last letter."""
    return re.sub(r"\d+|(?<=[a-z_\W])[A-Z]$|[IVX]+$|(?<=[_\W])[a-z]$|^[A-Za-z](?=[_\W])", "#", text)


def _shortened(text: str) -> set[str]:
    return {text, *(text[:k] + text[k + 1 :] for k in range(len(text)))}


def slips(rare: Sequence[Label], usual: Sequence[Label]) -> list[tuple[Label, Label]]:
    """Pair each rare label with a usual one that is one letter, or one swap of letters, away."""
    doubtful = [x for x in rare if isinstance(x, str) and 4 <= len(x) <= 80]
    near = {short: x for x in doubtful[:10_000] for short in _shortened(x.casefold())}
    found: dict[str, list[str]] = {}
    for text in (x for x in usual if near and isinstance(x, str) and 4 <= len(x) <= 80):
        for odd in {near[short] for short in _shortened(text.casefold()) if short in near}:
            one, other = odd.casefold(), text.casefold()
            changed = sum(a != b for a, b in zip(one, other, strict=False))
            close = len(one) != len(other) or changed == 1 or sorted(one) == sorted(other)
            if close and _family(odd) != _family(text):
                found.setdefault(odd, []).append(text)
    # One that is as near to several is another of their kind.
    return [(odd, own[0]) for odd, own in found.items() if len(own) == 1]
