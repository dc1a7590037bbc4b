"""Picking channels by position, name or pattern."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from pydantic import StrictInt

from spectrode.common.errors import SettingError
from spectrode.engine.errors import suggest

Choice = StrictInt | str


def find_channels(names: Sequence[str], choices: Sequence[Choice], setting: str) -> list[int]:
    """The indices that positions, names and patterns pick, in the order given, each once."""
    picked: list[int] = []
    for choice in choices:
        if isinstance(choice, int):
            if not 0 <= choice < len(names):
                raise SettingError(
                    f"{setting} names position {choice}, but there are {len(names)} channels.\n"
                    f"Positions run from 0 to {len(names) - 1}; quote a name that is a number.",
                    setting=setting,
                )
            picked.append(choice)
        elif choice in names:
            picked.append(names.index(choice))
        elif found := [index for index, name in enumerate(names) if fnmatchcase(name, choice)]:
            picked += found
        else:
            advice = suggest(choice, names, "channels")
            raise SettingError(
                f"{setting} names '{choice}', which the input lacks.\n{advice}", setting=setting
            )
    return list(dict.fromkeys(picked))
