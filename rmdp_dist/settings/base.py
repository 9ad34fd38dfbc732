"""The base of every validated group of settings."""

from collections.abc import Mapping
from typing import Annotated, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from rmdp_dist.errors import InputError, suggestion

S = TypeVar("S", bound=BaseModel)

Data = dict[str, object]  # a mapping as a user wrote it, not yet checked
Scalar = str | int | float


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
Whole = Annotated[int, BeforeValidator(_not_a_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
Natural = Annotated[Whole, Field(ge=0)]
Discount = Annotated[Number, Field(ge=0, lt=1)]


class UnknownKeyError(ValueError):
    """Carries the key, so that the message can name the full dotted place."""

    def __init__(self, key: object, known: list[str]) -> None:
        super().__init__(f"unknown key; {suggestion(key, known)}")
        self.key = key


class Settings(BaseModel):
    """Immutable, finite, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: object) -> object:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise UnknownKeyError(key, list(cls.model_fields))
        return data


class SettingError(InputError):
    """Knows the path of the wrong setting, so that a spec can add the file and the line."""

    def __init__(self, path: tuple[str, ...], cause: str) -> None:
        super().__init__(f"{'.'.join(path)}: {cause}" if path else cause)
        self.path, self.cause = path, cause

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.path, self.cause)


def validated(kind: type[S], data: object, *place: str) -> S:
    """Build settings, or raise the first mistake as one line."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
    path, raised = (
        (*place, *filter(str.strip, map(str, first["loc"]))),
        first.get("ctx", {}).get("error"),
    )
    if isinstance(raised, UnknownKeyError):
        path += (str(raised.key),)
    if raised is not None:
        cause = str(raised)
    elif first["type"] == "missing":
        cause = "is required"
    elif first["type"] == "model_type":
        cause = f"should be a mapping of keys to values, not {first['input']!r:.60}"
    elif first["type"] in ("too_short", "too_long"):  # the message already gives the length
        cause = first["msg"].partition(" ")[2].replace(" after validation", "")
    else:
        cause = f"{first['msg'].removeprefix('Input ')}, not {first['input']!r:.60}"
    raise SettingError(path, cause)
