"""Picking channels by position, name or pattern."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from pydantic import StrictInt

from spectrode.common.errors import SettingError
from spectrode.engine.errors import suggest

Choice = StrictInt | str
"""A position from 0, a name, or a pattern such as `A*`."""

_MOST_LISTED = 8


def find_channels(names: Sequence[str], choices: Sequence[Choice], setting: str) -> list[int]:
    """The indices that positions, names and patterns pick, in the order given, each once.

    An error names `setting` as the one that holds the `choices`.
    """
    picked = [index for choice in choices for index in _indices(names, choice, setting)]
    return list(dict.fromkeys(picked))


def _indices(names: Sequence[str], choice: Choice, setting: str) -> list[int]:
    if isinstance(choice, int):
        if not 0 <= choice < len(names):
            raise SettingError(
                f"{setting} names position {choice}, but there are {len(names)} channels.\n"
                f"Positions run from 0 to {len(names) - 1}; quote a name that is a number.",
                setting=setting,
            )
        return [choice]
    if choice in names:
        return [names.index(choice)]
    matches = [index for index, name in enumerate(names) if fnmatchcase(name, choice)]
    if not matches:
        advice = suggest(choice, names, "channels")
        raise SettingError(
            f"{setting} names '{choice}', which the input lacks.\n{advice}", setting=setting
        )
    return matches


def first_few(names: Sequence[str]) -> str:
    """As many of the names as suit a message, with commas between them."""
    return ", ".join(names[:_MOST_LISTED])
