"""The `phase_check` node."""

import numpy as np
from pydantic import NonNegativeFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.phase import zero_phase_taps
from spectrode.engine import Band, Events, EventsInfo, NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.phase_band import check_band

_LATE = 2.0
"""Seconds of signal kept for events that arrive late."""


class PhaseCheck(Processor):
    """The phase that each trigger really hit, measured afterwards with a zero-phase filter.

    Its events come a few cycles later, with `lands`, `phase` and `amplitude`. The phase is NaN
    where a gap or NaN is too near. A stimulation artefact in the signal will bias it.
    """

    class Settings(NodeSettings):
        band: Band
        """[low, high], in Hz."""
        output_delay: NonNegativeFloat = 0.0
        """Seconds from each event to its stimulus."""

    settings: Settings

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> EventsInfo:
        check_band(self.settings.band, signal)
        if len(signal.channels) > 1:
            raise SettingError(
                "input `signal` must have one channel.\nPut a select node first.", setting="input"
            )
        self._info, self._taps = signal, zero_phase_taps(self.settings.band, signal.rate)[::-1]
        self._half = len(self._taps) // 2
        self._recent, self._waiting = signal.empty(), Events(np.empty(0), np.empty(0))
        self._resultant, self._count = 0j, 0
        return EventsInfo(values=["lands", "phase", "amplitude"])

    def process(self, signal: Signal, events: Events) -> Events | None:
        rate, delay = self._info.rate, self.settings.output_delay
        self._recent = recent = Signal.join([self._recent, signal])
        waiting = Events.join([self._waiting, Events(events.times, events.labels)])
        decided = waiting.times + delay + self._info.delay + (self._half + 2) / rate
        due = decided <= signal.until
        self._waiting, ready = waiting.take(~due), waiting.take(due)
        self._recent = recent.take(slice(-len(self._taps) - round(_LATE * rate), None))
        if not len(ready):
            return None
        lands = ready.times + delay
        found = np.array([self._at(recent, time + self._info.delay) for time in lands.tolist()])
        for value in found[np.isfinite(found) & (found != 0)]:
            self._resultant, self._count = self._resultant + value / abs(value), self._count + 1
        values = {"lands": lands, "phase": np.angle(found), "amplitude": np.abs(found)}
        return Events(decided[due], ready.labels, values)

    def _at(self, recent: Signal, time: float) -> complex:
        row = int(np.searchsorted(recent.times, time, side="right")) - 1
        if row < self._half or row + self._half + 2 > len(recent):
            return complex(np.nan, np.nan)
        window = recent.data[row - self._half : row + self._half + 2, 0]
        share = (time - recent.times[row]) * self._info.rate
        return complex((((1 - share) * window[:-1] + share * window[1:]) * self._taps).sum())

    def reset(self) -> None:
        self._recent = self._info.empty()

    def finish(self) -> None:
        if self._count:
            mean = self._resultant / self._count
            self.log.info(
                "%d triggers hit a mean phase of %+.2f rad, with a vector strength of %.2f",
                *(self._count, np.angle(mean), abs(mean)),
            )
