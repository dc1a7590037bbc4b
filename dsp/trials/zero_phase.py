"""Zero-phase filters. They look ahead, so they are for finished stretches only."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter
from scipy.signal import fftconvolve, firwin, hilbert

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.filters.design import band_edges, tap_count

Factors = Callable[[Doubles], Array]
"""A frequency response: the complex factor on each of some frequencies, in Hz."""

_GAIN_POINTS = 96
_NOTCH_POINTS = 49
"""A dip of the gain that takes under half as many points of a band is a notch, and stays."""
_LEAST_GAIN = 0.03
"""What filters have made smaller than this is not brought back to its full size."""
_LEAKING_GAIN = 0.01
"""At 0 Hz. Only a filter that is too short for its band has more."""
_CENTRED = 0.06
"""A mean below so many standard deviations is part of the signal, and no offset."""
_PADDING = 10.0
"""The most seconds of zeros that keep the ends of a stretch apart in its transform."""
_FREQUENCIES_AT_ONCE = 10_000


def runs_of(mask: Array) -> Array:
    """Run x (first, stop), of the entries that are true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


class Undoing:
    """Gives finished stretches the phases that they had before filters with this `response`.

    With a `band`, it also restores the gain there.
    """

    def __init__(self, rate: float, response: Factors, band: list[float] | None = None) -> None:
        self._rate = rate
        self._response = response
        self._band = band
        self._factors: dict[int, Array] = {}
        """By the size of the transform."""

    def __call__(self, samples: Doubles) -> Doubles:
        """One channel. Each run of finite samples is done on its own, and keeps its mean."""
        result = np.full(len(samples), np.nan)
        for first, stop in runs_of(np.isfinite(samples)):
            run = samples[first:stop]
            mean = run.mean()
            padded = len(run) + min(len(run), round(_PADDING * self._rate))
            size = 1 << padded.bit_length()  # so that few sizes need their factors
            transform = scipy.fft.rfft(run - mean, size) * self._factors_for(size)
            result[first:stop] = scipy.fft.irfft(transform, size)[: len(run)] + mean
        return result

    def _factors_for(self, size: int) -> Array:
        if size not in self._factors:
            frequencies = scipy.fft.rfftfreq(size, 1 / self._rate)
            pieces = np.array_split(frequencies, 1 + len(frequencies) // _FREQUENCIES_AT_ONCE)
            turns = np.exp(-1j * np.angle(np.concatenate([self._response(f) for f in pieces])))
            self._factors[size] = turns / self._gains(frequencies)
        return self._factors[size]

    def _gains(self, frequencies: Doubles) -> Doubles:
        """Beyond the band, they are those of its edges."""
        if self._band is None:
            return np.ones(len(frequencies))
        inside = np.linspace(self._band[0], self._band[1], _GAIN_POINTS)
        gains = np.abs(self._response(inside))
        without_notches = np.maximum(gains, median_filter(gains, _NOTCH_POINTS, mode="mirror"))
        return np.asarray(np.interp(frequencies, inside, np.maximum(without_notches, _LEAST_GAIN)))


class ZeroPhase:
    """A Hamming-windowed sinc, forwards and backwards, with the ends reflected about themselves.

    Each run of finite samples is filtered on its own. One that is shorter than the filter is NaN.
    With a `low` edge, each run first loses its offset.
    """

    def __init__(
        self, rate: float, low: float | None, high: float | None, length: float | None
    ) -> None:
        edges, kind = band_edges(low, high)
        if edges[-1] >= rate / 2:
            raise ValueError(
                f"a filter's edge, {edges[-1]:g} Hz, is not below the Nyquist frequency.\n"
                f"Use less than {rate / 2:g} Hz."
            )
        self.taps = tap_count(edges, length, rate)
        once = firwin(self.taps, edges, pass_zero=kind, fs=rate)
        self._twice = fftconvolve(once, once)
        self._rate = rate
        self._band = [low or 0.0, high or rate / 2]
        self._undoing: Undoing | None = None

    def need_room(self, rows: float) -> None:
        """Refuse stretches of so few `rows` that all of them would be NaN."""
        if rows < self.taps:
            raise SettingError(
                f"length: the filter takes {self.taps / self._rate:.3g} s, but has only "
                f"{rows / self._rate:.3g} s of signal.\nSet a shorter `length`, or give it more.",
                setting="length",
            )

    def undo(self, response: Factors) -> None:
        """From here on, give the band as it was before filters with this `response`."""
        self._undoing = Undoing(self._rate, response, self._band)

    def __call__(self, samples: Doubles, analytic: bool = False) -> Array:
        """One channel; with `analytic`, as its analytic signal."""
        result = np.full(len(samples), np.nan, complex if analytic else float)
        for first, stop in runs_of(np.isfinite(samples)):
            if stop - first >= self.taps:
                filtered = self._filtered(samples[first:stop])
                result[first:stop] = hilbert(filtered) if analytic else filtered
        return result

    def _filtered(self, run: Doubles) -> Doubles:
        padded = np.pad(run - self._offset_of(run), self.taps - 1, "reflect", reflect_type="odd")
        filtered: Doubles = fftconvolve(padded, self._twice, "valid")
        return filtered if self._undoing is None else self._undoing(filtered)

    def _offset_of(self, run: Doubles) -> float:
        """Kramer and Eden's short filters pass a centred signal's mean, as they do its drift."""
        if not self._band[0]:
            return 0.0
        if not np.ptp(run):
            return float(run[0])  # exactly, which a mean need not be
        mean = float(run.mean())
        leaks = self._twice.sum() > _LEAKING_GAIN
        return 0.0 if leaks and abs(mean) < _CENTRED * run.std() else mean
