"""The `bursts` node."""

from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat

from spectrode.common.errors import SettingError
from spectrode.engine import Band, Events, EventsInfo, NodeSettings, Processor, Signal, SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.burst_finders import (
    AgainstThePast,
    AgainstTheTrial,
    ByProminence,
    PeakFinder,
    estimator_of,
)
from spectrode.nodes._shared.doubt import Doubt
from spectrode.nodes._shared.filtered_band import warn_if_filtered_away
from spectrode.nodes._shared.smoothed_band import warn_if_smoothed_over
from spectrode.nodes._shared.validity import RangeWarnings

# The labels of its events.
START = "start"
END = "end"

_FALLBACK_PROMINENCE = 3.0
"""In decibels, for spectra whose noise is unknown."""


class _Edge(NamedTuple):
    """The start or the end of a burst."""

    time: float
    """Of the row that showed it."""
    label: str
    moment: float
    """When it happened, as a stream time or a lag."""
    channel: str
    frequency: float


class Bursts(Processor):
    """The `start` and `end` of a spectral peak in a band, from `amvar` or any other spectra.

    It takes spectra, time x channel x frequency, and gives events with those two labels.

    A peak needs one cycle in the window. So a burst began one cycle before the end of the first
    window that shows it, and ended one cycle after the start of the first that does not. That is
    each event's `event_time`; it also has the `channel` and the peak's `frequency`. Given spectra
    by lag, every row yields its own events, with a `lag` in place of the `event_time`. A spectrum
    with NaN neither starts nor ends a burst.
    """

    class Settings(NodeSettings):
        band: Band
        """[low, high], in Hz."""
        prominence: NonNegativeFloat | None = None
        """Decibels by which the peak must stand above the spectrum on both sides. If unset, it
        must stand above the channel's usual spectrum by more than noise does: the chance of a false
        burst is then at most 5% a minute."""

    settings: Settings

    _input: SignalInfo
    _finder: PeakFinder
    _delay: float
    """Seconds by which the band's power is late, in a row's time or in its lags."""
    _lags: Array
    """Empty, unless the spectra are by lag."""
    _moment_name: str
    """Of the value that says when a burst began or ended."""
    _last_peaks: Array
    """1 x channel: the peak's frequency in the latest window, or NaN where it had none."""
    _last_moments: Array
    """For each channel, the moment of its latest edge."""
    _doubt: Doubt

    def prepare(self, spectra: SignalInfo) -> EventsInfo:
        self._input = spectra
        self._lags = np.array(spectra.axes.get("lag", ()))
        axes = {name: values for name, values in spectra.axes.items() if name != "lag"}
        frequencies = spectra.replace(axes=axes).frequencies
        low, high = self.settings.band
        if not any(low <= frequency <= high for frequency in frequencies[1:-1]):
            raise SettingError(
                "band holds no frequency with a neighbour on each side.\n"
                "Widen it, or the range of the spectra.",
                setting="band",
            )
        warn_if_filtered_away(self.log, spectra, self.settings.band)
        warn_if_smoothed_over(
            self.log,
            spectra,
            {"the band": self.settings.band},
            harm="a burst beside the band may count as inside, and one inside may be missed",
        )
        self._finder = self._choose_finder(frequencies)
        self._delay = spectra.as_envelope(self.settings.band).delay
        if len(self._lags):  # trials are cut later by the lag of the waveform
            self._delay -= spectra.delay + spectra.response.waveform_lag
        self._moment_name = "lag" if len(self._lags) else "event_time"
        self._doubt = Doubt(spectra.rate)
        self.reset()
        return EventsInfo(values=[self._moment_name, "channel", "frequency"])

    def _choose_finder(self, frequencies: Array) -> PeakFinder:
        band = self.settings.band
        if self.settings.prominence is not None:
            return ByProminence(self._input, frequencies, band, self.settings.prominence)
        estimator = estimator_of(self._input, frequencies, band)
        if estimator is None:
            RangeWarnings(self.log).warn(
                "the test against noise",
                why="the input is no power, or does not say how its spectra were made",
                advice=f"Set `prominence`. Until then it is {_FALLBACK_PROMINENCE:g} dB.",
            )
            return ByProminence(self._input, frequencies, band, _FALLBACK_PROMINENCE)
        if len(self._lags):
            return AgainstTheTrial(self._lags, estimator, band)
        return AgainstThePast(self._input, estimator, band)

    def why_nothing(self) -> str | None:
        low, high = self.settings.band
        if self.settings.prominence is None:
            return (
                f"no peak from {low:g} to {high:g} Hz stood out from the noise.\n"
                "That is right if there was no burst. Weak ones need a window as long as they are."
            )
        return (
            f"no peak from {low:g} to {high:g} Hz had a prominence of "
            f"{self.settings.prominence:g} dB.\n"
            "That is right if there was no burst. To find weaker ones, lower it or leave it unset."
        )

    def reset(self) -> None:
        self._last_peaks = np.full((1, len(self._input.channels)), np.nan)
        self._last_moments = np.zeros(len(self._input.channels))

    def process(self, spectra: Signal) -> Events | None:
        is_spoilt = np.asarray(~np.isfinite(spectra.data).all(axis=-1))
        if len(self._lags):
            edges = []
            centres = self._lags - self._delay
            for row, time in enumerate(spectra.times):
                self.reset()
                times = np.full(len(self._lags), time)
                windows = spectra.data[row].swapaxes(0, 1)
                edges += self._edges(windows, is_spoilt[row].T, times, centres)
        else:
            centres = spectra.times - self._delay
            edges = self._edges(spectra.data, is_spoilt, spectra.times, centres)
        spoilt_counts = is_spoilt.reshape(len(spectra), -1).sum(axis=1)
        unknown = self._doubt.spans(spectra.times, spoilt_counts)
        if not edges and not unknown:
            return None
        return Events(
            times=np.array([edge.time for edge in edges]),
            labels=np.array([edge.label for edge in edges]),
            values={
                self._moment_name: np.array([edge.moment for edge in edges]),
                "channel": np.array([edge.channel for edge in edges]),
                "frequency": np.array([edge.frequency for edge in edges]),
            },
            unknown=unknown,
        )

    def _edges(self, spectra: Array, is_spoilt: Array, times: Array, centres: Array) -> list[_Edge]:
        """Where peaks appear or vanish. All four arrays go by window, the first two by channel."""
        peaks = self._finder.find(spectra, ongoing=~np.isnan(self._last_peaks[0]))
        joined = np.concatenate([self._last_peaks, peaks.starting])
        only_goes_on = np.isnan(peaks.starting) & ~np.isnan(peaks.going_on)
        for row in np.flatnonzero((is_spoilt | only_goes_on).any(axis=1)):
            goes_on = only_goes_on[row] & ~np.isnan(joined[row])
            joined[row + 1, goes_on] = peaks.going_on[row, goes_on]
            joined[row + 1] = np.where(is_spoilt[row], joined[row], joined[row + 1])
        before = joined[:-1]
        after = joined[1:]
        self._last_peaks = joined[-1:]
        edges = []
        for row, channel in zip(*np.nonzero(np.isnan(before) != np.isnan(after)), strict=True):
            begins = np.isnan(before[row, channel])
            frequency = after[row, channel] if begins else before[row, channel]
            from_centre = self._input.span / 2 - 1 / frequency
            if begins:
                moment = centres[row] + from_centre
            else:  # A peak that hardly showed would end before it began.
                moment = max(centres[row] - from_centre, self._last_moments[channel])
            self._last_moments[channel] = moment
            edges.append(
                _Edge(
                    time=times[row],
                    label=START if begins else END,
                    moment=moment,
                    channel=self._input.channels[channel],
                    frequency=frequency,
                )
            )
        return edges
