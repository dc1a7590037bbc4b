"""Node settings: one class that is a node's schema, its validation and its reference page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, PositiveInt, ValidationError

from spectrode.engine.errors import ConfigError, suggest


def _ordered(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= band[0] < band[1]:
        raise ValueError(f"[{band[0]:g}, {band[1]:g}] is no band.\nWrite [low, high], in Hz.")
    return band


Band = Annotated[tuple[float, float], AfterValidator(_ordered)]
"""[low, high], in Hz."""


LIVE = "can change while running"
Value = TypeVar("Value")
Live = Annotated[Value, LIVE]
"""Marks a setting that may change during a run: `level: Live[float]`. Read it afresh each time."""


class NodeSettings(BaseModel):
    """The base of every node's `Settings`. A docstring under a field documents it."""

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
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate, with errors in the user's terms."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            # A misspelt key is the likely cause of a missing one, so it goes first.
            problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
            key = str(problem["loc"][0]) if problem["loc"] else None
            raise ConfigError(cls._explain(problem, key), key=key) from None

    @classmethod
    def live(cls) -> list[str]:
        """The settings that may change during a run."""
        return [key for key, field in cls.model_fields.items() if LIVE in field.metadata]

    @classmethod
    def _explain(cls, problem: Mapping[str, Any], key: str | None) -> str:
        if problem["type"] == "value_error":
            return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
        if key is None or key not in cls.model_fields:
            return f"unknown setting '{key}'.\n{suggest(str(key), cls.model_fields, 'settings')}"
        if len(path := problem["loc"]) > 1 and problem["type"] == "extra_forbidden":
            return f"{'.'.join(map(str, path[:-1]))} has no key '{path[-1]}'.\nCheck its spelling."
        if len(path) > 1 and problem["type"] == "missing" and isinstance(path[-1], str):
            return f"{'.'.join(map(str, path[:-1]))} lacks the key '{path[-1]}'.\nAdd it."
        meaning = f"{key}: " + " ".join((cls.model_fields[key].description or "?").split())
        if problem["type"] == "missing" and len(problem["loc"]) == 1:
            return f"the setting '{key}' is missing.\nAdd {meaning}"
        reason = problem["msg"].removeprefix("Input ")
        return f"{key} cannot be {problem['input']!r}: {reason[0].lower()}{reason[1:]}.\n{meaning}"

    def with_paths(self, folders: Mapping[str, Path]) -> Self:
        """A copy in which each path setting is taken from its folder in `folders`."""
        paths = {
            key: folders[key] / value.expanduser()
            for key, value in self
            if isinstance(value, Path) and key in folders
        }
        return self.model_copy(update=paths)
