"""The phase of a rhythm, now or a little ahead, from past samples only.

The truth is taken to be the analytic signal after a zero-phase, second-order Butterworth
band-pass. That needs the future, so a causal complex filter is fitted to it by least squares.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, fftconvolve, sosfreqz
from scipy.special import ndtr

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.jit import kernel, reads, writes

# The zero-phase filter has died away after the longer of these two.
_REACH_IN_BANDWIDTH_PERIODS = 4
_REACH_IN_SLOWEST_PERIODS = 3

_LEAST_GAIN_TURNED = 0.1
"""As a share of the gain in the band. Below it the truth fades out, as at a notch's phase jump."""

_KNOTS = 20
_KNOT_GROWTH = 150
"""Knots lie about this many times as far apart at the oldest lag as at the newest."""
_ROWS_PER_PERIOD = 16
"""Of the band's fastest rhythm. More rows would tell the fit nothing new."""
_LEAST_ROWS_PER_WEIGHT = 10
_RIDGE = 1e-6
"""The share by which the diagonal of the normal equations is raised, to keep them solvable."""

# How the confidence is held against the calibration.
_RIGHT_WITHIN = np.pi / 4
_PARTS = 5
_SUREST_SHARE = 0.25
_CHANCE_SHORTFALL = 0.1
"""The share of right forecasts may fall this far below their confidence by chance."""


class Fit(NamedTuple):
    """One channel's filters."""

    taps: Doubles
    """(Horizon, real or imaginary) x tap, oldest tap first."""
    squared_errors: Doubles
    """The mean for each horizon."""
    ceilings: Doubles
    """The most confidence that each horizon has earned."""
    deviation: float
    """Of the band-passed signal."""


class Truth(NamedTuple):
    """How the true analytic signal follows from the samples, looking both ways."""

    taps: Array
    """Complex and centred, for a convolution."""
    lag: int
    """Its result is this many samples late, since the band is."""


def reach(band: tuple[float, float], rate: float) -> int:
    """Samples to either side beyond which the zero-phase filter has died away."""
    low, high = band
    seconds = max(_REACH_IN_BANDWIDTH_PERIODS / (high - low), _REACH_IN_SLOWEST_PERIODS / low)
    return round(rate * seconds)


def truth_filter(
    band: tuple[float, float],
    rate: float,
    response: Callable[[Doubles], Array] | None = None,
    lag: int = 0,
) -> Truth:
    """It also turns back the phase of earlier filters, but leaves their gain.

    `response` gives their factor at each frequency in Hz, and `lag` is their group delay in the
    band, in samples.
    """
    half = reach(band, rate)
    sections = butter(2, band, "bandpass", fs=rate, output="sos")
    points = 8 * half  # enough that the response does not wrap round
    radians, one_way = sosfreqz(sections, points // 2)
    gain = np.abs(one_way) ** 2
    if response is not None:
        factors = response(radians * rate / (2 * np.pi)) * np.exp(1j * radians * lag)
        sizes = np.abs(factors)
        floor = _LEAST_GAIN_TURNED * np.average(sizes, weights=gain)
        gain = gain * factors.conj() / np.maximum(sizes, floor)
    impulse = np.fft.ifft(2 * gain, points)  # nothing at negative frequencies
    taps = np.r_[impulse[-half:], impulse[: half + 1]]
    return Truth(taps=taps - taps.mean(), lag=lag)


def _basis(length: int) -> Doubles:
    """Filters to combine, by lag: tents that widen with age, each less the newest sample.

    So few weights cannot overfit, and none of them passes an offset.
    """
    growth = (_KNOT_GROWTH + 1) ** np.linspace(0, 1, _KNOTS) - 1
    knots = np.unique(np.round(length / _KNOT_GROWTH * growth))
    tents = np.array([np.interp(np.arange(length + 1), knots, one) for one in np.eye(len(knots))])
    tents /= tents.sum(axis=1, keepdims=True)
    return np.asarray(tents[1:] - tents[0])


def fit_filters(
    stretches: list[Doubles],
    band: tuple[float, float],
    rate: float,
    truth: Truth,
    horizons: list[int],
) -> Fit | None:
    """From one channel's unbroken `stretches`, a filter for each horizon, in samples ahead.

    None if the channel was flat, or NaN too often.
    """
    basis = _basis(reach(band, rate))
    weight_count, tap_count = basis.shape
    inputs, targets = _examples(stretches, basis, band, rate, truth, horizons)
    if len(inputs) < _LEAST_ROWS_PER_WEIGHT * weight_count or not inputs.any():
        return None

    weights = _least_squares(inputs, targets)
    errors = (np.abs(np.einsum("ni,ih->nh", inputs, weights) - targets) ** 2).mean(axis=0)
    taps = np.einsum("ih,il->hl", weights, basis)[:, ::-1]
    return Fit(
        taps=np.stack([taps.real, taps.imag], axis=1).reshape(-1, tap_count),
        squared_errors=errors,
        ceilings=_ceilings(inputs, targets, errors),
        deviation=float(targets[:, 0].real.std()),
    )


def _least_squares(inputs: Doubles, targets: Array) -> Array:
    """The weights, filter x horizon."""
    # No BLAS: its threads could change the last bits.
    scatter = np.einsum("ni,nj->ij", inputs, inputs)
    ridge = _RIDGE * np.diag(np.diag(scatter))
    return np.asarray(np.linalg.solve(scatter + ridge, np.einsum("ni,nh->ih", inputs, targets)))


def _ceilings(inputs: Doubles, targets: Array, squared_errors: Doubles) -> Doubles:
    """For each horizon, how often the surest forecasts can be right, if that belies `confidence`.

    Its formula takes a large forecast for a sure one. For a rhythm of steady size whose frequency
    wanders, that is false of a far forecast. Each part of the rows is judged by a fit to the rest.
    """
    forecasts = np.empty(targets.shape, complex)
    for part in np.array_split(np.arange(len(inputs)), _PARTS):
        weights = _least_squares(np.delete(inputs, part, 0), np.delete(targets, part, 0))
        forecasts[part] = np.einsum("ni,ih->nh", inputs[part], weights)
    sizes = np.abs(forecasts)
    is_sure = sizes >= np.quantile(sizes, 1 - _SUREST_SHARE, axis=0)
    is_right = np.abs(np.angle(forecasts * targets.conj())) < _RIGHT_WITHIN
    observed = is_right.mean(axis=0, where=is_sure)
    claimed = confidence(sizes, squared_errors).mean(axis=0, where=is_sure)
    earned = observed + _CHANCE_SHORTFALL
    return np.where(earned < claimed, earned, 1.0)


def _examples(
    stretches: list[Doubles],
    basis: Doubles,
    band: tuple[float, float],
    rate: float,
    truth: Truth,
    horizons: list[int],
) -> tuple[Doubles, Array]:
    """What the basis gives, row x filter, and the true analytic signal ahead, row x horizon.

    Only rows with finite samples as far as both reach are used.
    """
    _, high = band
    stride = max(1, int(rate / high / _ROWS_PER_PERIOD))
    offsets = truth.lag + np.array(horizons)
    behind = reach(band, rate)
    ahead = behind + offsets.max()
    inputs = [np.empty((0, len(basis)))]
    targets = [np.empty((0, len(horizons)), complex)]
    for samples in stretches:
        rows = np.arange(behind, len(samples) - ahead, stride)
        spoilt_before = np.cumsum(np.r_[0, ~np.isfinite(samples)])
        rows = rows[spoilt_before[rows + ahead + 1] == spoilt_before[rows - behind]]
        if len(rows):
            clean = np.where(np.isfinite(samples), samples - samples[rows[0]], 0)
            inputs.append(fftconvolve(clean[None], basis, axes=1)[:, rows].T)
            targets.append(fftconvolve(clean, truth.taps, "same")[rows[:, None] + offsets])
    return np.concatenate(inputs), np.concatenate(targets)


def confidence(amplitude: Doubles, squared_error: Doubles) -> Doubles:
    """The chance that the true phase is within 45 degrees, if the error is Gaussian."""
    return np.asarray(ndtr(amplitude / np.sqrt(squared_error)) ** 2)


@kernel(reads("float64", 2), reads("float64", 3), writes("float64", 3), reorder=True)
def _apply(history: Doubles, taps: Doubles, results: Doubles) -> None:
    for channel in range(len(history)):
        for row in range(results.shape[1]):
            window = history[channel, row:]
            for index in range(taps.shape[1]):
                weights = taps[channel, index]
                total = 0.0
                for tap in range(len(weights)):
                    total += weights[tap] * window[tap]
                results[index, row, channel] = total


class FilterBank:
    """Several FIR filters for each channel, each channel with its own."""

    def __init__(self, channels: int, length: int) -> None:
        self._length = length
        self._history = np.empty((channels, 0))
        """Channel x time: the samples that the next window starts with."""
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
