"""The `bursts` node."""

from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.peaks import peak_frequency
from spectrode.engine import Band, Events, EventsInfo, NodeSettings, Processor, Signal, SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.doubt import Doubt

# The labels of its events.
START = "start"
END = "end"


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
        prominence: NonNegativeFloat = 3.0
        """Decibels by which the peak must stand above the spectrum on both sides."""

    settings: Settings

    _input: SignalInfo
    _frequencies: Array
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
        self._frequencies = spectra.replace(axes=axes).frequencies
        low, high = self.settings.band
        if not any(low <= frequency <= high for frequency in self._frequencies[1:-1]):
            raise SettingError(
                "band holds no frequency with a neighbour on each side.\n"
                "Widen it, or the range of the spectra.",
                setting="band",
            )
        self._moment_name = "lag" if len(self._lags) else "event_time"
        self._doubt = Doubt(spectra.rate)
        self.reset()
        return EventsInfo(values=[self._moment_name, "channel", "frequency"])

    def reset(self) -> None:
        self._last_peaks = np.full((1, len(self._input.channels)), np.nan)
        self._last_moments = np.zeros(len(self._input.channels))

    def process(self, spectra: Signal) -> Events | None:
        settings = self.settings
        peaks = peak_frequency(spectra.data, self._frequencies, settings.band, settings.prominence)
        is_spoilt = np.asarray(~np.isfinite(spectra.data).all(axis=-1))
        if len(self._lags):
            edges = []
            for row, time in enumerate(spectra.times):
                self.reset()
                times = np.full(len(self._lags), time)
                edges += self._edges(peaks[row].T, is_spoilt[row].T, times, centres=self._lags)
        else:
            centres = spectra.times - self._input.delay
            edges = self._edges(peaks, is_spoilt, spectra.times, centres)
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

    def _edges(self, peaks: Array, is_spoilt: Array, times: Array, centres: Array) -> list[_Edge]:
        """Where `peaks`, window x channel, appear or vanish. The last two arrays go by window."""
        joined = np.concatenate([self._last_peaks, peaks])
        for row in np.flatnonzero(is_spoilt.any(axis=1)):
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
