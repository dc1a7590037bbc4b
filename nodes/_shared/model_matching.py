"""Whether a stream is the kind of input that a model was trained on."""

import json
import logging
import math
from typing import Any

from spectrode.common.errors import SettingError
from spectrode.engine import SignalInfo
from spectrode.engine.streams import channel_names

_RETRAIN = "Restore the setting, or train again."


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, int | float) and isinstance(b, int | float):
        return math.isclose(a, b, rel_tol=1e-4, abs_tol=1e-9)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    return bool(a == b)


def _facts(info: SignalInfo) -> dict[str, Any]:
    """As they come back from a model file, with causes before their effects."""
    facts = {**info.made_with, "feature rate": info.rate, "feature shape": info.shape[1:]}
    plain: dict[str, Any] = json.loads(json.dumps(facts))
    return plain


def match_input(trained: SignalInfo, given: SignalInfo, log: logging.Logger) -> list[int]:
    """For each of the model's channels, its place in `given`. Fails on any other difference."""
    before, now = _facts(trained), _facts(given)
    for key in {**before, **now}:
        if not _same(before.get(key), now.get(key)):
            was, has = (_shown(facts.get(key)) for facts in (before, now))
            raise SettingError(
                f"model was trained with {key} {was}, but here it is {has}.\n{_RETRAIN}",
                setting="model",
            )
    places = _places(trained, given, log)
    for name, unit, place in zip(trained.channels, trained.units, places, strict=True):
        if unit and given.units[place] and unit != given.units[place]:
            raise SettingError(
                f"model was trained on '{name}' in {unit}, but here it is in "
                f"{given.units[place]}.\nScale the input, or train again.",
                setting="model",
            )
    return places


def _shown(value: Any) -> str:
    return "not set" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _places(trained: SignalInfo, given: SignalInfo, log: logging.Logger) -> list[int]:
    count = len(trained.channels)
    unnamed = [info.channels == channel_names(len(info.channels)) for info in (trained, given)]
    if all(unnamed) and count != len(given.channels):
        missing = []  # numbers that were made up say nothing about which channel is which
    elif not (missing := [name for name in trained.channels if name not in given.channels]):
        return [given.channels.index(name) for name in trained.channels]
    if not any(unnamed):
        raise SettingError(
            f"model needs the channels {', '.join(missing[:8])}, which the input lacks; it has "
            f"{', '.join(given.channels[:8])}.\nRename or reconnect them, or train again.",
            setting="model",
        )
    if count != len(given.channels):
        raise SettingError(
            f"model was trained on {count} channels, but the input has {len(given.channels)}.\n"
            "Put a select node before the features, or train again.",
            setting="model",
        )
    log.warning("matching channels by position, since the model or the input has no names for them")
    return list(range(count))
