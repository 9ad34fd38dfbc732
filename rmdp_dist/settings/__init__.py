"""Validated settings, and registries of the parts that a spec chooses by name."""

from rmdp_dist.settings.base import (
    Count,
    Data,
    Discount,
    Natural,
    NonNegative,
    Number,
    Positive,
    Scalar,
    SettingError,
    Settings,
    Whole,
    validated,
)
from rmdp_dist.settings.registry import Registry, import_object, require_extra

__all__ = [
    "Count",
    "Data",
    "Discount",
    "Natural",
    "NonNegative",
    "Number",
    "Positive",
    "Registry",
    "Scalar",
    "SettingError",
    "Settings",
    "Whole",
    "import_object",
    "require_extra",
    "validated",
]
