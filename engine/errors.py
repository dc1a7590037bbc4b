"""Errors that are meant for the user, and are shown without a traceback."""

import difflib
from collections.abc import Iterable


class ConfigError(ValueError):
    """The pipeline cannot start as it is described.

    The first line of the message gives the cause, and the rest a way out.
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


class RunError(RuntimeError):
    """A node failed while the pipeline ran."""


def suggest(word: str, choices: Iterable[str], noun: str) -> str:
    """The closest of `choices` to a mistyped `word`, or else a list of them."""
    known = sorted(choices)
    if close := difflib.get_close_matches(word, known, n=1):
        return f"Did you mean '{close[0]}'?"
    listed = ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
    return f"The {noun} are: {listed}." if known else f"There are no {noun}."


def explain(error: BaseException) -> str:
    """One readable sentence or two for any exception."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | OSError | RunError):
        return str(error)
    return f"{type(error).__name__}: {error}"
