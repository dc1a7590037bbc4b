"""Subtracting a drifting line and its harmonics, causally."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectrode.dsp.arrays import Array, Doubles, as_rows
from spectrode.dsp.multitaper.tapers import check_window, slepian_tapers

_PLAIN_F = 10.0
"""The F ratio at which a line counts half towards the estimate of the frequency."""
_FIRST_ROUNDS = 5
"""Corrections of the frequency in the first window, which starts from the nominal one."""


class _TaperedWaves(NamedTuple):
    """Harmonic x taper x time. One refit ends at the frequency at which the next begins."""

    frequency: float
    cosines: Doubles
    sines: Doubles


class LineTracker:
    """Each `step`, fits the lines to the last `length` samples and carries them on to the next.

    All channels share one frequency, which stays within `drift` of the nominal one.
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        frequency: float,
        harmonics: int,
        length: int,
        step: int,
        time_bandwidth: float,
        drift: float,
    ) -> None:
        check_window(rate, length, time_bandwidth, length)
        # The last two of the usual tapers would let the fit reach beyond the bandwidth.
        self._tapers = slepian_tapers(length, time_bandwidth, int(2 * time_bandwidth) - 3)
        self._length = length
        self._harmonics = np.arange(1, harmonics + 1)
        self._nominal = frequency
        self._lowest = frequency - drift
        self._highest = frequency + drift

        # Times count from the centre of the window.
        self._window_times = (np.arange(length) - (length - 1) / 2) / rate
        self._step_times = self._window_times[-1] + np.arange(1, step + 1) / rate
        self._level_shape = self._tapers.sum(axis=1)
        """What each taper makes of a constant amplitude."""
        self._slope_shape = self._tapers @ self._window_times
        """What each taper makes of an amplitude that grows with time."""

        self.frequency = frequency
        self._recent = np.zeros((length + step, channels))
        """The last window, and then the samples of the present step."""
        self._filled = 0
        self._prediction: Doubles | None = None
        """The lines during the present step, time x channel. None until a window is full."""
        self._tapered_waves = self._waves_at(frequency)

    def reset(self) -> None:
        self.frequency = self._nominal
        self._filled = 0
        self._prediction = None

    def push(self, samples: ArrayLike) -> tuple[Doubles, Doubles]:
        """The cleaned samples, from the first full window on, and the frequency used for each."""
        rows = as_rows(samples, self._recent.shape[1:], np.float64, "time x channel")
        length = self._length
        cleaned = [rows[:0]]
        frequencies = [np.empty(0)]
        while len(rows):
            refit_at = length if self._prediction is None else len(self._recent)
            start = self._filled
            part = rows[: refit_at - start]
            rows = rows[len(part) :]
            self._filled += len(part)
            self._recent[start : self._filled] = part
            if self._prediction is not None:
                cleaned.append(part - self._prediction[start - length : self._filled - length])
                frequencies.append(np.full(len(part), self.frequency))
            if self._filled == refit_at:
                self._recent[:length] = self._recent[refit_at - length : refit_at]
                self._filled = length
                self._refit(self._recent[:length])
        return np.concatenate(cleaned), np.concatenate(frequencies)

    def _refit(self, window: Doubles) -> None:
        """Correct the frequency, and predict the lines for the next step."""
        rounds = _FIRST_ROUNDS if self._prediction is None else 1
        with np.errstate(all="ignore"):
            centred = window - window.mean(axis=0)
            for _ in range(rounds):
                corrected = self.frequency + self._frequency_error(centred)
                self.frequency = float(np.clip(corrected, self._lowest, self._highest))
            times = np.outer(self._step_times, self._harmonics)
            waves = np.exp(2j * np.pi * self.frequency * times)
            amplitudes = _regress(self._transforms(centred), self._level_shape)
            self._prediction = 2 * (waves @ amplitudes).real

    def _transforms(self, centred: Doubles) -> Array:
        """Harmonic x taper x channel."""
        if self._tapered_waves.frequency != self.frequency:
            self._tapered_waves = self._waves_at(self.frequency)
        cosine = self._tapered_waves.cosines @ centred
        sine = self._tapered_waves.sines @ centred
        return np.asarray(cosine - 1j * sine)

    def _waves_at(self, frequency: float) -> _TaperedWaves:
        times = np.outer(self._harmonics, self._window_times)[:, None]
        angles = 2 * np.pi * frequency * times
        return _TaperedWaves(
            frequency, cosines=np.cos(angles) * self._tapers, sines=np.sin(angles) * self._tapers
        )

    def _frequency_error(self, centred: Doubles) -> float:
        """How fast the lines' phases turn, in Hz of the fundamental, weighted by their F ratio."""
        transforms = self._transforms(centred)
        level = _regress(transforms, self._level_shape)
        slope = _regress(transforms, self._slope_shape)
        fitted_level = self._level_shape[:, None] * level[:, None]
        fitted_slope = self._slope_shape[:, None] * slope[:, None]
        residuals = transforms - (fitted_level + fitted_slope)
        noise = (np.abs(residuals) ** 2).sum(axis=1) / (len(self._tapers) - 2)
        f_ratio = np.abs(level) ** 2 * (self._level_shape @ self._level_shape) / noise

        harmonics = self._harmonics[:, None]
        errors = (slope / level).imag / (2 * np.pi * harmonics)
        weights = f_ratio * harmonics**2
        weighted = errors * weights
        usable = np.isfinite(weighted)
        return float(weighted[usable].sum() / (weights[usable].sum() + _PLAIN_F))


def _regress(transforms: Array, shape: Doubles) -> Array:
    """Harmonic x channel: the multiple of `shape` that fits the transforms best over the tapers."""
    return np.asarray(np.einsum("k,hkc->hc", shape / (shape @ shape), transforms))
