"""The band, the length and the coefficients of a filter."""

import numpy as np
from scipy.signal import butter, firwin, iirnotch

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Doubles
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


def windowed_sinc(count: int, edges: list[float], kind: str, rate: float) -> Doubles:
    """The taps of a Hamming-windowed sinc. Unless it is a low-pass, they pass no offset at all.

    As the window leaves them, they would pass about a 300th, and offsets can be far larger than
    the signal. The correction has the window's shape, so that it acts near 0 Hz alone.
    """
    taps: Doubles = firwin(count, edges, pass_zero=kind, fs=rate)
    if kind == "lowpass":
        return taps
    window = np.hamming(count)
    taps -= window * taps.sum() / window.sum()
    centre = np.mean(edges) if kind == "bandpass" else rate / 2
    gain = abs(taps @ np.exp(2j * np.pi * centre / rate * np.arange(count)))
    return np.asarray(taps / gain)


def butterworth_sections(low: float | None, high: float | None, order: int, rate: float) -> Doubles:
    """`order` is that of each edge."""
    edges, kind = band_edges(low, high)
    return np.asarray(butter(order, np.squeeze(edges), kind, fs=rate, output="sos"))


def notch_sections(frequency: float, harmonics: int, width: float, rate: float) -> Doubles:
    """A second-order section for each multiple of `frequency` that is below Nyquist."""
    multiples = frequency * np.arange(1, harmonics + 1)
    lines = multiples[multiples < rate / 2]
    return np.array([np.concatenate(iirnotch(line, Q=line / width, fs=rate)) for line in lines])
