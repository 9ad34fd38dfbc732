"""What a file format provides."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from rmdp_dist.models.header import Columns, ReadOptions
from rmdp_dist.models.sheet import Sheet
from rmdp_dist.tabular.model import Model


class Format(ABC):
    @abstractmethod
    def recognises(self, path: Path, head: bytes) -> bool:
        """Say whether the file is of this format, given its first eight bytes, unpacked."""

    def companions(self, path: Path) -> list[Path]:
        """Return the other files that reading it opens, which a run folder must keep too."""
        return []


class TableFormat(Format):
    """Holds rows with named columns: a model, a log or a policy."""

    @abstractmethod
    def read_sheet(self, path: Path, columns: Columns, options: ReadOptions) -> Sheet:
        """Return the known columns, with the place of each row in the file."""


class ModelFormat(Format):
    """Holds a model in a form of its own."""

    options: ClassVar[tuple[str, ...]] = ()  # the keys of `ReadOptions` that it uses
    keeps: ClassVar[tuple[str, ...]] = ()  # the features in `converting` that it can write
    by_pair = False  # whether a payoff cannot depend on the next state

    @abstractmethod
    def read_model(self, path: Path, options: ReadOptions) -> Model:
        """Return the checked model, or raise `InputError` with the place and the cause."""

    @abstractmethod
    def write_model(self, model: Model, path: Path) -> list[Path]:
        """Write the model, and return the files."""
