"""Opening users' files, and writing ours safely."""

from rmdp_dist.files.writing import from_text_cell, replacing, write_table, write_text

__all__ = ["from_text_cell", "replacing", "write_table", "write_text"]
