"""The band and the length of a filter, which the causal and the zero-phase ones share."""

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count


def need_order(low: float | None, high: float | None) -> None:
    if low and high and low >= high:
        raise SettingError(f"low {low:g} Hz is not below high.\nSwap them.", setting="low")


def band_edges(low: float | None, high: float | None) -> tuple[list[float], str]:
    """The edges that are set, and SciPy's name for the filter that they make."""
    edges = [edge for edge in (low, high) if edge]
    return edges, "bandpass" if edges[1:] else "lowpass" if high else "highpass"


def tap_count(edges: list[float], length: float | None, rate: float) -> int:
    """An odd number. Without a `length`, 3 periods of the lowest edge or bandwidth."""
    seconds = length or 3 / min([*edges, *np.diff(edges)])
    return sample_count("length", seconds, rate, 2) // 2 * 2 + 1
