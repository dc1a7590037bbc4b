"""The band and the length of a filter, which the causal and the zero-phase ones share."""

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count

_DEFAULT_PERIODS = 3


def need_order(low: float | None, high: float | None) -> None:
    """Refuse a band whose edges are the wrong way round."""
    if low and high and low >= high:
        raise SettingError(f"low {low:g} Hz is not below high.\nSwap them.", setting="low")


def band_edges(low: float | None, high: float | None) -> tuple[list[float], str]:
    """The edges that are set, and SciPy's name for the filter that they make."""
    edges = [edge for edge in (low, high) if edge]
    if low and high:
        return edges, "bandpass"
    return edges, "lowpass" if high else "highpass"


def tap_count(edges: list[float], length: float | None, rate: float) -> int:
    """An odd number. Without a `length`, 3 periods of the lowest edge or bandwidth."""
    seconds = length or _DEFAULT_PERIODS / min([*edges, *np.diff(edges)])
    count = sample_count("length", seconds, rate, at_least=2)
    return count if count % 2 else count + 1
