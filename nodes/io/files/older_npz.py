"""Descriptions from npz files of format version 1, whose `delay` includes that of IIR filters."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from spectrode.dsp.arrays import Doubles
from spectrode.dsp.filters.anti_aliasing import anti_aliasing_sections
from spectrode.dsp.filters.design import butterworth_sections, notch_sections
from spectrode.engine import SignalInfo
from spectrode.engine.response import Recursive, Response

_JUST_BELOW_NYQUIST = 0.49
"""As a share of the rate."""


def with_response(info: SignalInfo) -> SignalInfo:
    """Filtered samples get their IIR filters back, from the settings in `made_with`.

    Powers and spectra are left as they are, since their filters have truly delayed them.
    """
    if info.span or info.axes or not info.rate:
        return info
    noted = list(_noted_nodes(info.made_with))
    factors = [settings["factor"] for kind, settings in noted if kind == "decimate"]
    rate = info.rate * math.prod(factors)
    delay = info.delay
    response = Response()
    for kind, settings in noted:
        sections = _iir_sections(kind, settings, rate)
        if sections is not None:
            added = Recursive(rate, sections.tolist())
            delay -= float(added.group_delay(np.array(_frequency_of_delay(settings, rate))))
            response = response.then(added)
        if kind == "decimate":
            rate /= settings["factor"]
    return info.replace(delay=max(0.0, round(delay, 9)), response=response)


def _noted_nodes(made_with: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's type and settings, in the order of the chain."""
    by_node: dict[str, dict[str, Any]] = {}
    for key, value in made_with.items():
        node, _, setting = key.partition(".")
        by_node.setdefault(node, {})[setting] = value
    for node, settings in by_node.items():
        yield node.rstrip("'"), settings


def _iir_sections(kind: str, settings: Mapping[str, Any], rate: float) -> Doubles | None:
    """None if that node had no IIR filter."""
    if kind == "notch":
        return notch_sections(settings["frequency"], settings["harmonics"], settings["width"], rate)
    if settings.get("design") != "iir":
        return None
    if kind == "filter":
        return butterworth_sections(settings["low"], settings["high"], settings["size"], rate)
    is_decimation = kind == "decimate" and settings["factor"] > 1
    return anti_aliasing_sections(settings["factor"]) if is_decimation else None


def _frequency_of_delay(settings: Mapping[str, Any], rate: float) -> float:
    """Where release 0.1 took a filter's group delay."""
    low = settings.get("low")
    high = settings.get("high")
    if low and high:
        return math.sqrt(low * high)
    if low:
        return float(min(2 * low, _JUST_BELOW_NYQUIST * rate))
    return float(high / 10) if high else 0.0
