"""File formats, a module for each."""

from pathlib import Path

from rmdp_dist.files.text import open_bytes
from rmdp_dist.models.formats.base import Format, ModelFormat, TableFormat
from rmdp_dist.settings import Registry

__all__ = ["FORMATS", "Format", "ModelFormat", "TableFormat", "format_of"]

# They are asked in this order, and delimited text takes what is left.
FORMATS = Registry[Format](
    Format,
    {
        "prism": "rmdp_dist.models.formats.prism:Prism",
        "drn": "rmdp_dist.models.formats.drn:Drn",
        "cassandra": "rmdp_dist.models.formats.cassandra:Cassandra",
        "npz": "rmdp_dist.models.formats.matrices:Npz",
        "mat": "rmdp_dist.models.formats.matrices:Mat",
        "parquet": "rmdp_dist.models.formats.columnar:Parquet",
        "arrow": "rmdp_dist.models.formats.columnar:Arrow",
        "xlsx": "rmdp_dist.models.formats.workbook:Workbook",
        "text": "rmdp_dist.models.formats.delimited:Delimited",
    },
)


def format_of(path: Path) -> Format:
    """Return the first format that recognises the file's name or its first bytes."""
    with open_bytes(path) as stream:
        head = stream.read(8)
    formats = (FORMATS.find(name)() for name in FORMATS)
    return next(item for item in formats if item.recognises(path, head))
