"""The `bursts` node."""

from typing import Any

import numpy as np
from pydantic import NonNegativeFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.peaks import peak_frequency
from spectrode.engine import Band, Events, EventsInfo, NodeSettings, Processor, Signal, SignalInfo
from spectrode.engine.messages import Array


class Bursts(Processor):
    """The `start` and `end` of a spectral peak in a band, from `amvar` or any other spectra.

    A peak needs one cycle in the window. So a burst began one cycle before the end of the first
    window that shows it, and ended one cycle after the start of the first that does not. That is
    each event's `event_time`; it also has the `channel` and the peak's `frequency`. Given spectra
    by lag, every row yields its own events, with a `lag` in place of the `event_time`.
    """

    class Settings(NodeSettings):
        band: Band
        """[low, high], in Hz."""
        prominence: NonNegativeFloat = 3.0
        """Decibels by which the peak must stand above the spectrum on both sides."""

    settings: Settings

    def prepare(self, spectra: SignalInfo) -> EventsInfo:
        self._lags = np.array(spectra.axes.get("lag", ()))
        axes = {name: values for name, values in spectra.axes.items() if name != "lag"}
        self._frequencies, (low, high) = spectra.replace(axes=axes).frequencies, self.settings.band
        if not any(low <= frequency <= high for frequency in self._frequencies[1:-1]):
            raise SettingError(
                "band holds no frequency with a neighbour on each side.\n"
                "Widen it, or the range of the spectra.",
                setting="band",
            )
        self._info, self._moment = spectra, "lag" if len(self._lags) else "event_time"
        self.reset()
        return EventsInfo(values=[self._moment, "channel", "frequency"])

    def reset(self) -> None:
        self._peaks = np.full((1, len(self._info.channels)), np.nan)
        self._began = np.zeros(len(self._info.channels))

    def process(self, spectra: Signal) -> Events | None:
        s, found = self.settings, list[tuple[Any, ...]]()
        peaks = peak_frequency(spectra.data, self._frequencies, s.band, s.prominence)
        if len(self._lags):
            for time, row in zip(spectra.times, peaks, strict=True):
                self.reset()
                found += [(time, *edge) for _, *edge in self._edges(row.T, self._lags)]
        else:
            centres = spectra.times - self._info.delay
            found += [(spectra.times[row], *edge) for row, *edge in self._edges(peaks, centres)]
        if not found:
            return None
        times, labels, *values = map(np.array, zip(*found, strict=True))
        return Events(
            times, labels, dict(zip([self._moment, "channel", "frequency"], values, strict=True))
        )

    def _edges(self, peaks: Array, centres: Array) -> list[tuple[Any, ...]]:
        known = np.concatenate([self._peaks, peaks])
        self._peaks, edges = known[-1:], []
        for row, channel in zip(*np.nonzero(np.diff(np.isnan(known), axis=0)), strict=True):
            begins = np.isnan(known[row, channel])
            frequency = known[row + begins, channel]
            reach = self._info.span / 2 - 1 / frequency
            moment = centres[row] + (reach if begins else -reach)
            # A peak that hardly showed would end before it began.
            moment = self._began[channel] = moment if begins else max(moment, self._began[channel])
            name = self._info.channels[channel]
            edges.append((row, "start" if begins else "end", moment, name, frequency))
        return edges
