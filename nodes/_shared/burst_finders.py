"""The ways in which `bursts` finds a peak in each spectrum."""

import math

import numpy as np

from spectrode.dsp.spectra.excess import (
    Estimator,
    ExcessTest,
    NoiseLevels,
    Peaks,
    tapers_from_scatter,
)
from spectrode.dsp.spectra.peaks import peak_frequency
from spectrode.engine import SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.facts import Spectra

_CHANCE = 0.05
"""Of a false burst on a channel, in `_PERIOD` seconds or in `_ROWS_OF_TRIALS` rows."""
_PERIOD = 60.0
_ROWS_OF_TRIALS = 20
_TRIES_PER_WINDOW = 6
"""Windows that overlap give noise about this many chances in the length of one."""
_MEMORY = 30.0
"""Seconds over which the usual spectrum is averaged, or `_LEAST_MEMORY` windows."""
_LEAST_MEMORY = 30
_LEAST_WINDOWS_IN_TRIAL = 2
"""A trial must be this many windows long for their scatter to tell the noise."""
_MODEL_TIME_BANDWIDTH = 1.5
_MODEL_SHARE_OF_BAND = 0.25
"""A model's spectrum is smoothed over at least this share of the band, either way."""
_ROUNDING = 1e-6
_RATIO_UNITS = ("1", "nat")

Band = tuple[float, float]


class PeakFinder:
    """Takes windows in their order, as window x channel x frequency."""

    def find(self, spectra: Array, ongoing: Array) -> Peaks:
        """`ongoing` marks the channels that were in a burst before the first."""
        raise NotImplementedError


class ByProminence(PeakFinder):
    """A fixed height above the spectrum on both sides."""

    def __init__(self, info: SignalInfo, frequencies: Array, band: Band, prominence: float) -> None:
        self._evening = _evening_of_ends(info, frequencies)
        self._frequencies = frequencies
        self._band = band
        self._prominence = prominence

    def find(self, spectra: Array, ongoing: Array) -> Peaks:
        evened = spectra * self._evening
        found = peak_frequency(evened, self._frequencies, self._band, self._prominence)
        return Peaks(starting=found, going_on=found)


def _evening_of_ends(info: SignalInfo, frequencies: Array) -> Array:
    """A model's power is not doubled at 0 Hz and Nyquist, which would make peaks beside them."""
    spectra = Spectra.of(info)
    if spectra is None or spectra.rate is None or spectra.half_bandwidth is not None:
        return np.ones(len(frequencies))
    is_end = (frequencies == 0) | np.isclose(frequencies, spectra.rate / 2)
    return np.where(is_end & (info.unit not in _RATIO_UNITS), 2.0, 1.0)


class AgainstThePast(PeakFinder):
    """For a stream. Its usual spectrum is a running mean, which outlasts gaps."""

    def __init__(self, info: SignalInfo, estimator: Estimator, band: Band) -> None:
        self._test = ExcessTest(estimator, band)
        self._rows_per_window = max(1.0, info.rate * info.span)
        self._most_rows = max(_MEMORY * info.rate, _LEAST_MEMORY * self._rows_per_window)
        tries = min(info.rate, _TRIES_PER_WINDOW / estimator.window) * _PERIOD or _ROWS_OF_TRIALS
        chance = _CHANCE / max(1, tries) / self._test.tries
        self._noise = NoiseLevels(self._test.tapers, self._test.broadening, chance)
        self._usual = np.zeros(info.shape)
        self._rows = np.zeros((len(info.channels), 1))
        """In each channel's usual spectrum."""

    def find(self, spectra: Array, ongoing: Array) -> Peaks:
        decibels = self._test.decibels(spectra)
        counts = np.asarray(np.isfinite(decibels).all(axis=-1, keepdims=True))
        usual = np.empty_like(decibels)
        rows = np.empty(counts.shape)
        for row in range(len(spectra)):
            self._rows = np.minimum(self._rows + counts[row], self._most_rows)
            rows[row] = np.maximum(self._rows, 1)
            self._usual += np.where(counts[row], decibels[row] - self._usual, 0) / rows[row]
            usual[row] = self._usual
        levels = self._noise.after(np.maximum(1, rows / self._rows_per_window))
        decibels = np.where(counts, decibels, np.nan)
        return self._test.peaks(spectra, decibels, usual, levels, ongoing)


class AgainstTheTrial(PeakFinder):
    """For all lags of one estimate. Their scatter tells what its trials are worth."""

    def __init__(self, lags: Array, estimator: Estimator, band: Band) -> None:
        self._test = ExcessTest(estimator, band)
        self._windows = 1 + float(np.ptp(lags)) / estimator.window
        tries = min(len(lags), _TRIES_PER_WINDOW * self._windows) * self._test.tries
        self._chance = _CHANCE / _ROWS_OF_TRIALS / tries

    def find(self, spectra: Array, ongoing: Array) -> Peaks:
        counts = np.asarray(np.isfinite(self._test.decibels(spectra)).all(axis=-1))
        found = np.full((len(Peaks._fields), *spectra.shape[:2]), np.nan)
        for channel in range(spectra.shape[1]):
            lags = np.flatnonzero(counts[:, channel])
            if len(lags):
                found[:, lags, channel, None] = self._of_channel(spectra[lags, channel, None])
        return Peaks(*found)

    def _of_channel(self, spectra: Array) -> Peaks:
        decibels = self._test.decibels(spectra)
        usual = np.broadcast_to(np.median(decibels, axis=0), decibels.shape)
        tapers = self._test.tapers
        if self._windows >= _LEAST_WINDOWS_IN_TRIAL:
            # Few windows scatter less about their own median, and by chance less still.
            widening = 1 / (1 - 1 / math.sqrt(self._windows))
            deviation = widening * self._test.scatter(decibels, usual)
            tapers = np.maximum(tapers, tapers_from_scatter(deviation))
        levels = NoiseLevels(tapers, self._test.broadening, self._chance).after(self._windows)
        return self._test.peaks(spectra, decibels, usual, levels, ongoing=np.zeros(1, bool))


def estimator_of(info: SignalInfo, frequencies: Array, band: Band) -> Estimator | None:
    """None unless they are spectra of power that say how they were made."""
    spectra = Spectra.of(info)
    if spectra is None or spectra.rate is None or spectra.window is None:
        return None
    if info.unit in _RATIO_UNITS and not spectra.normalize:
        return None
    half_bandwidth = spectra.half_bandwidth
    tapers = spectra.tapers
    tapers_per_window = 0
    if tapers is None or half_bandwidth is None:
        seconds = max(info.span, spectra.window)
        half_bandwidth = _MODEL_SHARE_OF_BAND * (band[1] - band[0])
        if info.rate:
            half_bandwidth = max(half_bandwidth, _MODEL_TIME_BANDWIDTH / seconds)
        tapers = max(1.0, 2 * half_bandwidth * seconds)
    elif spectra.taper in (None, "slepian"):  # pooled spectra do not say, and have the usual number
        usual = math.floor(2 * half_bandwidth * spectra.window + _ROUNDING) - 1
        tapers_per_window = max(1, min(round(tapers), usual))
    else:
        tapers_per_window = 1
    return Estimator(
        frequencies=frequencies,
        nyquist=spectra.rate / 2,
        window=spectra.window,
        half_bandwidth=half_bandwidth,
        tapers=tapers,
        taper=spectra.taper or "slepian",
        tapers_per_window=tapers_per_window,
        gain=info.response.at,
    )
