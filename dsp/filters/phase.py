"""The phase of a rhythm, now or a little ahead, from past samples only.

The truth is taken to be the analytic signal after a zero-phase, second-order Butterworth
band-pass. That needs the future, so a causal complex filter is fitted to it by least squares.
"""

import numpy as np
from scipy.signal import butter, fftconvolve, sosfreqz
from scipy.special import ndtr

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.jit import kernel, reads, writes

_KNOTS = 20


def reach(band: tuple[float, float], rate: float) -> int:
    """Samples to either side beyond which the zero-phase filter has died away."""
    return round(rate * max(4 / (band[1] - band[0]), 3 / band[0]))


def zero_phase_taps(band: tuple[float, float], rate: float) -> Array:
    """The complex response, centred, that gives the true analytic signal by convolution."""
    half = reach(band, rate)
    sections = butter(2, band, "bandpass", fs=rate, output="sos")
    gain = np.abs(sosfreqz(sections, 4 * half)[1]) ** 2
    response = np.fft.ifft(2 * gain, 8 * half)  # nothing at negative frequencies
    taps = np.r_[response[-half:], response[: half + 1]]
    return np.asarray(taps - taps.mean())


def _basis(length: int) -> Doubles:
    """Filters to combine, by lag: tents that widen with age, each less the newest sample.

    So few weights cannot overfit, and none of them passes an offset.
    """
    knots = np.unique(np.round(length / 150 * (151 ** np.linspace(0, 1, _KNOTS) - 1)))
    tents = np.array([np.interp(np.arange(length + 1), knots, one) for one in np.eye(len(knots))])
    tents /= tents.sum(axis=1, keepdims=True)
    return np.asarray(tents[1:] - tents[0])


def fit_filters(
    stretches: list[Doubles], band: tuple[float, float], rate: float, horizons: list[int]
) -> tuple[Doubles, Doubles]:
    """From one channel's unbroken `stretches`, a filter for each horizon, in samples ahead.

    Returns (horizon, real or imaginary) x tap, oldest tap first, and each horizon's mean squared
    error. Both are NaN if the channel was flat, or NaN too often.
    """
    half, truth = reach(band, rate), zero_phase_taps(band, rate)
    basis, stride = _basis(half), max(1, int(rate / band[1] / 16))
    inputs, targets = [np.empty((0, len(basis)))], [np.empty((0, len(horizons)), complex)]
    for samples in stretches:
        rows = np.arange(half, len(samples) - half - max(horizons), stride)
        spoilt = np.cumsum(np.r_[0, ~np.isfinite(samples)])
        rows = rows[spoilt[rows + half + max(horizons) + 1] == spoilt[rows - half]]
        if len(rows):
            clean = np.where(np.isfinite(samples), samples - samples[rows[0]], 0)
            inputs.append(fftconvolve(clean[None], basis, axes=1)[:, rows].T)
            targets.append(fftconvolve(clean, truth, "same")[rows[:, None] + horizons])
    x, y = np.concatenate(inputs), np.concatenate(targets)
    if len(x) < 10 * len(basis) or not x.any():
        return np.full((2 * len(horizons), half + 1), np.nan), np.full(len(horizons), np.nan)
    scatter = np.einsum("ni,nj->ij", x, x)  # no BLAS: its threads could change the last bits
    weights = np.linalg.solve(
        scatter + 1e-6 * np.diag(np.diag(scatter)), np.einsum("ni,nh->ih", x, y)
    )
    errors = (np.abs(np.einsum("ni,ih->nh", x, weights) - y) ** 2).mean(axis=0)
    taps = np.einsum("ih,il->hl", weights, basis)[:, ::-1]
    return np.stack([taps.real, taps.imag], axis=1).reshape(-1, half + 1), errors


def confidence(amplitude: Doubles, squared_error: Doubles) -> Doubles:
    """The chance that the true phase is within 45 degrees, if the error is Gaussian."""
    return np.asarray(ndtr(amplitude / np.sqrt(squared_error)) ** 2)


@kernel(reads("float64", 2), reads("float64", 3), writes("float64", 3), reorder=True)
def _apply(history: Doubles, taps: Doubles, results: Doubles) -> None:
    for channel in range(len(history)):
        for row in range(results.shape[1]):
            window = history[channel, row:]
            for index in range(taps.shape[1]):
                weights, total = taps[channel, index], 0.0
                for tap in range(len(weights)):
                    total += weights[tap] * window[tap]
                results[index, row, channel] = total


class FilterBank:
    """Several FIR filters for each channel, each channel with its own."""

    def __init__(self, channels: int, length: int) -> None:
        self._length, self._history = length, np.empty((channels, 0))
        self._apply = _apply.compiled

    def reset(self) -> None:
        self._history = self._history[:, :0]

    def push(self, samples: Array, taps: Doubles) -> Doubles:
        """With `taps` as channel x filter x tap: filter x time x channel, once a window is full."""
        known = np.ascontiguousarray(np.concatenate([self._history, samples.T], axis=1), np.float64)
        count = max(0, known.shape[1] - self._length + 1)
        results = np.empty((taps.shape[1], count, len(known)))
        self._apply(known, taps, results)
        self._history = known[:, count:]
        return results
