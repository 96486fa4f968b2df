"""Parameters, declared once with unit, default and bounds.

Validation, the ROS parameter descriptors and the reference page all derive from the declaration.
"""

import functools
import typing
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from roboyard_core.errors import InputError, suggest

PATH = "path"  # the unit of a file's name. A relative one starts at the file that gives it.


def setting(default: Any, unit: str, description: str, **bounds: Any) -> Any:
    """Declare one parameter. A default of `...` makes it required; `bounds` are pydantic's."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **bounds)


class Settings(BaseModel):
    """A group of parameters. Groups nest, as ROS parameters do with dots."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    # For a group that also takes keys of the user's choosing: the group under each of them.
    other_keys: ClassVar[type["Settings"] | None] = None
    # For a node's settings: the dotted name of today, by each that an earlier release had.
    former_names: ClassVar[dict[str, str]] = {}

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        declared = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and declared in (int, float):
            raise ValueError("a number is needed")
        return value

    @classmethod
    def parse(cls, values: Mapping[str, Any], owner: str) -> Self:
        """Validate nested or dotted `values`; errors speak of them as those of `owner`."""
        flat = flatten(values)
        flat |= {new: flat.pop(old) for old, new in cls.former_names.items() if old in flat}
        try:
            return cls.model_validate(_nest(flat, owner))
        except ValidationError as error:
            lines = [f"{owner}: {cls._explain(problem)}" for problem in error.errors()[:5]]
            raise InputError("\n".join(lines)) from None

    def check_files(self) -> None:
        """Raise InputError if a file that these name is unusable. Too slow for every `parse`."""

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        name = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            group: Any = cls
            for part in problem["loc"][:-1]:
                if not _is_group(group):
                    group = typing.get_args(group)[-1]
                elif part in group.model_fields:
                    group = group.model_fields[part].annotation
                else:
                    group = group.other_keys
            return f"unknown parameter '{name}'. {suggest(problem['loc'][-1], group.model_fields)}"
        if problem["type"] == "model_type":
            return f"'{name}' is not a parameter that takes a single value."
        if problem["type"] == "missing":
            return f"parameter '{name}' is required."
        reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if not name:
            return f"{reason}."
        if problem["type"] == "float_parsing" and "," in problem["input"]:
            reason = "write decimals with a point, not a comma"
        return f"parameter '{name}' is {problem['input']!r:.60}: {reason}."

    @classmethod
    def declarations(cls, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
        """Each parameter's dotted name and declaration. `*` stands for a key, such as a joint."""
        for name, field in cls.model_fields.items():
            kind: Any = field.annotation
            if typing.get_origin(kind) is dict:
                name, kind = f"{name}.*", typing.get_args(kind)[1]
            if _is_group(kind):
                yield from kind.declarations(f"{prefix}{name}.")
            else:
                yield prefix + name, field
        if cls.other_keys:
            yield from cls.other_keys.declarations(f"{prefix}*.")

    @classmethod
    def declaration(cls, name: str) -> FieldInfo | None:
        """The declaration of the parameter with this dotted name, if there is one."""
        name = cls.former_names.get(name, name)
        matches = (field for pattern, field in _declared(cls) if fnmatchcase(name, pattern))
        return next(matches, None)


def unit_of(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    return str(extra["unit"]) if isinstance(extra, dict) else ""


def bounds_of(field: FieldInfo) -> str:
    """The declared bounds in words, such as '> 0, ≤ 1'."""
    signs = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
    return ", ".join(
        f"{sign} {getattr(bound, name):g}"
        for bound in field.metadata
        for name, sign in signs.items()
        if hasattr(bound, name)
    )


def flatten(values: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with dotted names."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat


@functools.cache
def _declared(kind: type[Settings]) -> list[tuple[str, FieldInfo]]:
    return list(kind.declarations())


def _nest(flat: Mapping[str, Any], owner: str) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for dotted, value in flat.items():
        *groups, name = dotted.split(".")
        level: Any = nested
        for group in groups:
            level = level.setdefault(group, {}) if isinstance(level, dict) else None
        if not isinstance(level, dict) or name in level:
            raise InputError(f"{owner}: '{dotted}' mixes up a parameter and a group of them.")
        level[name] = value
    return nested


def _is_group(kind: Any) -> bool:
    return typing.get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Settings)
