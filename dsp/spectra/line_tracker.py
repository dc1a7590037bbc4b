"""Subtracting a drifting line and its harmonics, causally."""

import numpy as np
from numpy.typing import ArrayLike

from spectrode.dsp.arrays import Array, Doubles, as_rows
from spectrode.dsp.multitaper.tapers import check_window, slepian_tapers

_PLAIN_F = 10.0
"""The F ratio at which a line counts half towards the estimate of the frequency."""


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
        self._past = (np.arange(length) - (length - 1) / 2) / rate
        self._future = self._past[-1] + np.arange(1, step + 1) / rate
        self._level, self._slope = self._tapers.sum(axis=1), self._tapers @ self._past
        self._orders, self._limits = (
            np.arange(1, harmonics + 1),
            (frequency - drift, frequency + drift),
        )
        self._recent = np.zeros((length + step, channels))
        self._length, self._nominal = length, frequency
        self.reset()

    def reset(self) -> None:
        self._filled, self._model = 0, np.empty((0, self._recent.shape[1]))
        self.frequency = self._nominal

    def push(self, samples: ArrayLike) -> tuple[Doubles, Doubles]:
        """The cleaned samples, from the first full window on, and the frequency used for each."""
        rows = as_rows(samples, self._recent.shape[1:], np.float64, "time x channel")
        cleaned, frequencies, length = [rows[:0]], [np.empty(0)], self._length
        while len(rows):
            at, room = self._filled, (len(self._recent) if len(self._model) else length)
            part, rows = rows[: room - at], rows[room - at :]
            self._recent[at : at + len(part)] = part
            self._filled += len(part)
            if len(self._model):
                cleaned.append(part - self._model[at - length : self._filled - length])
                frequencies.append(np.full(len(part), self.frequency))
            if self._filled == room:
                self._recent[:length] = self._recent[room - length : room]
                self._filled = length
                self._refit(self._recent[:length], 1 if len(self._model) else 5)
        return np.concatenate(cleaned), np.concatenate(frequencies)

    def _refit(self, window: Doubles, rounds: int) -> None:
        with np.errstate(all="ignore"):
            centred = window - window.mean(axis=0)
            for _ in range(rounds):
                self.frequency = float(
                    np.clip(self.frequency + self._error(centred), *self._limits)
                )
            waves = np.exp(2j * np.pi * self.frequency * np.outer(self._future, self._orders))
            self._model = 2 * (waves @ self._along(self._level, self._transforms(centred))).real

    def _transforms(self, centred: Doubles) -> Array:
        """Harmonic x taper x channel."""
        angles = 2 * np.pi * self.frequency * np.outer(self._orders, self._past)[:, None]
        cosine, sine = ((wave(angles) * self._tapers) @ centred for wave in (np.cos, np.sin))
        return np.asarray(cosine - 1j * sine)

    @staticmethod
    def _along(shape: Doubles, transforms: Array) -> Array:
        return np.asarray(np.einsum("k,hkc->hc", shape / (shape @ shape), transforms))

    def _error(self, centred: Doubles) -> float:
        """How fast the lines' phases turn, in Hz of the fundamental, weighted by their clarity."""
        transforms = self._transforms(centred)
        level, slope = self._along(self._level, transforms), self._along(self._slope, transforms)
        fitted = self._level[:, None] * level[:, None] + self._slope[:, None] * slope[:, None]
        noise = (np.abs(transforms - fitted) ** 2).sum(axis=1) / (len(self._tapers) - 2)
        clarity = np.abs(level) ** 2 * (self._level @ self._level) / noise
        orders = self._orders[:, None]
        errors, weights = (slope / level).imag / (2 * np.pi * orders), clarity * orders**2
        usable = np.isfinite(errors * weights)
        return float((errors * weights)[usable].sum() / (weights[usable].sum() + _PLAIN_F))
