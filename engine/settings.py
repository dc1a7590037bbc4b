"""Node settings: one class that is a node's schema, its validation and its reference page."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PositiveInt,
    ValidationError,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from spectrode.common.errors import SettingError
from spectrode.common.quantities import FREQUENCY, TIME, Dimension
from spectrode.engine.errors import ConfigError, suggest

WITH_UNIT = "withUnit"
"""The keyword under which pydantic's schema of a setting gives the pattern of such a text."""


@dataclass(frozen=True)
class _TakesUnit:
    """Lets a setting's numbers be written with a unit."""

    dimension: Dimension

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_before_validator_function(
            self.dimension.convert, handler(source)
        )

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return handler(schema) | {WITH_UNIT: self.dimension.pattern}


Value = TypeVar("Value")
IN_SECONDS = _TakesUnit(TIME)
IN_HERTZ = _TakesUnit(FREQUENCY)
Seconds = Annotated[Value, IN_SECONDS]
"""Marks a time, which may then be written as `300 ms`: `step: Seconds[PositiveFloat]`."""
Hertz = Annotated[Value, IN_HERTZ]
"""Marks a frequency, which may then be written as `2 kHz`."""

NEEDED = "is input that a result takes"
SecondsNeeded = Annotated[Value, IN_SECONDS, NEEDED]
"""Marks a time for which the input must last, such as a window. It may explain an empty result."""


def _ordered(band: tuple[float, float]) -> tuple[float, float]:
    low, high = band
    if not 0 <= low < high:
        raise ValueError(f"[{low:g}, {high:g}] is no band.\nWrite [low, high], in Hz.")
    return band


Band = Annotated[tuple[float, float], AfterValidator(_ordered), IN_HERTZ]
"""[low, high], in Hz."""

LIVE = "can change while running"
Live = Annotated[Value, LIVE]
"""Marks a setting that may change during a run: `level: Live[float]`. Read it afresh each time."""

NOT_RECORDED = "is left out of a recording's config"
NotRecorded = Annotated[Value, NOT_RECORDED]
"""Marks a sink's setting that JSON cannot hold, such as bytes."""

LIMIT = "is a limit, which only null removes"
Limit = Annotated[Value, LIMIT]
"""Marks a setting that an empty value must not unset: `max_total: Limit[int | None] = None`."""

BYTE_CODES = "holds bytes for a device"
"""In a setting's type, at any depth: a config may write them as a device's manual does."""
BYTE_NUMBER = re.compile(r"\s*([0-9]+|0[xX][0-9a-fA-F]+|0[bB][01]+|0[oO][0-7]+)\s*")
"""A byte's code, written out."""

ARMED = "armed"
"""The live setting that `arm` and `disarm` change. Any node that has it is a gate."""


@dataclass(frozen=True)
class Alias:
    """A setting's name in an earlier release, which keeps working.

    Write `cores: Annotated[int, Alias("threads")] = 1`.
    """

    name: str
    applies: Callable[[Mapping[str, Any]], bool] = lambda values: True
    """Where one name stood for several settings: whether, given the others, it means this one."""


class NodeSettings(BaseModel):
    """The base of every node's `Settings`. A docstring under a field documents it.

    It takes the settings as keywords, checks them, and holds them read-only.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    thread: bool = False
    """Run this node, and all that follows it, on a worker thread, off the trigger path."""
    queue: PositiveInt = 4096
    """Messages that may wait for this node, if it is on a thread, is an asynchronous sink, or
    merges inputs. Beyond that the oldest are dropped and counted, and a gap is marked."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Let a user's subclass validate a setting under its earlier name."""
        meanings: dict[str, list[str]] = {}
        for key, alias in aliases(cls).items():
            if alias.name not in cls.model_fields:
                meanings.setdefault(alias.name, []).append(key)
        for validator in cls.__pydantic_decorators__.field_validators.values():
            fields = validator.info.fields
            validator.info.fields = tuple(key for one in fields for key in meanings.get(one, [one]))

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate, with errors in the user's terms."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            # A misspelt key is the likely cause of a missing one, so it goes first.
            problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
            raise _in_words(cls, problem, values) from None

    @classmethod
    def live(cls) -> list[str]:
        """The settings that may change during a run."""
        return marked(cls, LIVE)

    def with_paths(self, folders: Mapping[str, Path]) -> Self:
        """A copy in which each path setting is taken from its folder in `folders`."""
        paths = {
            key: folders[key] / value.expanduser()
            for key, value in self
            if isinstance(value, Path) and key in folders
        }
        return self.model_copy(update=paths)

    @model_validator(mode="before")
    @classmethod
    def _take_aliases(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        renamed = dict(values)
        for key, alias in aliases(cls).items():
            if not alias.applies(values):
                continue
            if redeclared := cls.model_fields.get(alias.name):  # by a user's subclass
                if alias.name in values:
                    renamed[key] = values[alias.name]
                elif key in values:
                    renamed[alias.name] = values[key]
                elif not redeclared.is_required():
                    renamed.setdefault(key, redeclared.get_default(call_default_factory=True))
            elif alias.name in values:
                if key in values:
                    message = f"{alias.name} is another name for {key}.\nRemove one of them."
                    raise SettingError(message, setting=alias.name)
                renamed[key] = renamed.pop(alias.name)
        return renamed

    if not TYPE_CHECKING:  # or a type checker would let any misspelt setting through

        def __getattr__(self, name: str) -> Any:
            key = current_name(type(self), name, self.__dict__)
            return super().__getattr__(name) if key == name else getattr(self, key)

        def model_copy(self, *, update: Any = None, deep: bool = False) -> Self:
            changes = {
                current_name(type(self), name, self.__dict__): value
                for name, value in (update or {}).items()
            }
            return super().model_copy(update=changes, deep=deep)


def marked(settings: type[NodeSettings], mark: str) -> list[str]:
    """The settings that were declared with a mark, such as `LIVE`."""
    return [key for key, field in settings.model_fields.items() if mark in field.metadata]


def empty_limit(key: str) -> ConfigError:
    """The error for a `Limit` that was given an empty value."""
    return ConfigError(f"{key} is empty.\nGive it a value, or write null for no limit.", key=key)


def _is_empty_text(value: object) -> bool:
    return isinstance(value, str) and not value.strip()


def is_gate(settings: type[NodeSettings]) -> bool:
    """Whether a node with these settings obeys `arm` and `disarm`."""
    return ARMED in settings.live()


def aliases(settings: type[NodeSettings]) -> dict[str, Alias]:
    """The alias of each setting that has one."""
    return {
        key: mark
        for key, field in settings.model_fields.items()
        for mark in field.metadata
        if isinstance(mark, Alias)
    }


def current_name(settings: type[NodeSettings], name: str, values: Mapping[str, Any]) -> str:
    """The setting that `name` stands for, beside the other `values`."""
    if name not in settings.model_fields:
        for key, alias in aliases(settings).items():
            if alias.name == name and alias.applies(values):
                return key
    return name


def _in_words(
    settings: type[NodeSettings], problem: Mapping[str, Any], values: Mapping[str, Any]
) -> ConfigError:
    """One of pydantic's problems, with the setting named as the user wrote it."""
    kind = problem["type"]
    path = problem["loc"]
    if kind == "value_error" and not path:  # from a check of several settings together
        cause = problem["ctx"]["error"]
        key = cause.setting if isinstance(cause, SettingError) else None
        return ConfigError(str(cause), key=key)

    key = str(path[0]) if path else None
    if key is None or key not in settings.model_fields:
        advice = suggest(str(key), settings.model_fields, "settings")
        return ConfigError(f"unknown setting '{key}'.\n{advice}", key=key)

    written = next((name for name in values if current_name(settings, name, values) == key), key)
    description = " ".join((settings.model_fields[key].description or "?").split())
    nested_in = ".".join(map(str, path[:-1]))
    if key in marked(settings, LIMIT) and _is_empty_text(values.get(written)):
        return empty_limit(written)
    if kind == "value_error":
        message = f"{written}: {problem['ctx']['error']}"
    elif kind == "extra_forbidden" and nested_in:
        message = f"{nested_in} has no key '{path[-1]}'.\nCheck its spelling."
    elif kind == "missing" and nested_in and isinstance(path[-1], str):
        message = f"{nested_in} lacks the key '{path[-1]}'.\nAdd it."
    elif kind == "missing" and not nested_in:
        message = f"the setting '{key}' is missing.\nAdd {key}: {description}"
    else:
        reason = problem["msg"].removeprefix("Input ")
        reason = reason[0].lower() + reason[1:]
        message = f"{written} cannot be {problem['input']!r}: {reason}.\n{written}: {description}"
    return ConfigError(message, key=key)
