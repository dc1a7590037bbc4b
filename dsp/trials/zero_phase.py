"""Zero-phase filters. They look ahead, so they are for finished stretches only."""

import numpy as np
from scipy.signal import fftconvolve, firwin, hilbert

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.filters.design import band_edges, tap_count


class ZeroPhase:
    """A Hamming-windowed sinc, forwards and backwards, with the ends reflected about themselves.

    Each run of finite samples is filtered on its own. One that is shorter than the filter is NaN.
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

    def need_room(self, rows: float) -> None:
        """Refuse stretches of so few `rows` that all of them would be NaN."""
        if rows < self.taps:
            raise SettingError(
                f"length: the filter takes {self.taps / self._rate:.3g} s, but has only "
                f"{rows / self._rate:.3g} s of signal.\nSet a shorter `length`, or give it more.",
                setting="length",
            )

    def __call__(self, samples: Doubles, analytic: bool = False) -> Array:
        """One channel; with `analytic`, as its analytic signal."""
        result = np.full(len(samples), np.nan, complex if analytic else float)
        changes = np.flatnonzero(np.diff(np.isfinite(samples), prepend=False, append=False))
        for first, stop in changes.reshape(-1, 2):
            if stop - first >= self.taps:
                padded = np.pad(samples[first:stop], self.taps - 1, "reflect", reflect_type="odd")
                filtered = fftconvolve(padded, self._twice, "valid")
                result[first:stop] = hilbert(filtered) if analytic else filtered
        return result
