"""Errors that are meant for the user, and are shown without a traceback."""

import difflib
from collections.abc import Iterable

from spectrode.common.errors import SettingError

_MOST_LISTED = 30


class ConfigError(ValueError):
    """The pipeline cannot start as it is described.

    The first line of the message gives the cause, and the rest a way out. `node` is the id of
    the node at fault, and `key` its setting, where they are known.
    """

    def __init__(self, message: str, node: str | None = None, key: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.node = node
        self.key = key
        self.place: str | None = None
        """File and line, where the pipeline came from a config."""

    def __str__(self) -> str:
        node = None if self.node is None else f"node '{self.node}'"
        return ": ".join(part for part in (self.place, node, self.message) if part)


def error_at(place: str, message: str, node: str | None = None) -> ConfigError:
    error = ConfigError(message, node)
    error.place = place
    return error


def as_config_error(cause: ValueError | OSError) -> ConfigError:
    """A bad value or a missing file, with the setting that it is about, if it says."""
    if isinstance(cause, ConfigError):
        return cause
    key = cause.setting if isinstance(cause, SettingError) else None
    return ConfigError(explain(cause), key=key)


class RunError(RuntimeError):
    """A node failed while the pipeline ran. The message names each such node, and the cause."""


def suggest(word: str, choices: Iterable[str], noun: str) -> str:
    """The closest of `choices` to a mistyped `word`, or else a list of them."""
    known = sorted(choices)
    if close := difflib.get_close_matches(word, known, n=1):
        return f"Did you mean '{close[0]}'?"
    listed = ", ".join(known[:_MOST_LISTED]) + (", ..." if len(known) > _MOST_LISTED else "")
    return f"The {noun} are: {listed}." if known else f"There are no {noun}."


def explain(error: BaseException) -> str:
    """One readable sentence or two for any exception."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | OSError | RunError):
        return str(error)
    return f"{type(error).__name__}: {error}"
