"""The `phase_check` node."""

import numpy as np
from pydantic import NonNegativeFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array
from spectrode.engine import (
    Band,
    Events,
    EventsInfo,
    NodeSettings,
    Processor,
    Seconds,
    Signal,
    SignalInfo,
)
from spectrode.nodes._shared.phase_band import truth_in_band

_LATE = 2.0
"""Seconds of signal kept for events that arrive late."""
_BRACKET = 2
"""A time is interpolated between two rows, so the filter needs this many beyond its reach."""


class PhaseCheck(Processor):
    """The phase that each trigger really hit, measured afterwards with a zero-phase filter.

    It takes a `signal` of one channel, and the triggers as `events`. It gives each event again a
    few cycles later, with `lands` (the stimulus's time), `phase` (radians, 0 at the peak) and
    `amplitude` (in the signal's unit). The phase is the one that the signal had before any
    filters. It is NaN where a gap or NaN lies within 4 / bandwidth seconds, or 3 periods of the low
    edge. A stimulation artefact will bias it.
    """

    class Settings(NodeSettings):
        band: Band
        """[low, high], in Hz."""
        output_delay: Seconds[NonNegativeFloat] = 0.0
        """Seconds from each event to its stimulus."""

    settings: Settings

    _input: SignalInfo
    _taps: Array
    """The zero-phase filter: complex, for the oldest sample first."""
    _reach: int
    """Its taps to either side of the centre."""
    _lag: float
    """Seconds by which the filters before this node have delayed the band."""
    _recent: Signal
    _waiting: Events
    """The events for which not enough of the signal has come yet."""
    _resultant: complex
    """The sum of a unit vector for each phase that was hit."""
    _hits: int
    _unmeasured: int
    """The events whose phase was NaN."""

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> EventsInfo:
        truth = truth_in_band(self.settings.band, signal, self.log)
        if len(signal.channels) > 1:
            raise SettingError(
                "input `signal` must have one channel.\nPut a select node first.", setting="input"
            )
        self._input = signal
        self._taps = truth.taps[::-1]
        self._lag = signal.delay + truth.lag / signal.rate
        self._reach = len(self._taps) // 2
        self._recent = signal.empty()
        self._waiting = EventsInfo().empty()
        self._resultant = 0j
        self._hits = 0
        self._unmeasured = 0
        are_candidates = "due" in events.values and "expires" not in events.values
        if are_candidates and not self.settings.output_delay:
            self.log.warning(
                "its events come ahead of their stimuli, so it measures an earlier phase.\n"
                "Take them from the trigger."
            )
        return EventsInfo(values=["lands", "phase", "amplitude"])

    def process(self, signal: Signal, events: Events) -> Events | None:
        rate = self._input.rate
        recent = Signal.join([self._recent, signal])
        samples_kept = len(self._taps) + round(_LATE * rate)
        self._recent = recent.take(slice(-samples_kept, None))

        waiting = Events.join([self._waiting, Events(events.times, events.labels)])
        lands = waiting.times + self.settings.output_delay
        in_signal = lands + self._lag
        measurable_at = in_signal + (self._reach + _BRACKET) / rate
        ready = measurable_at <= signal.until
        self._waiting = waiting.take(~ready)
        if not ready.any():
            return None

        analytic = np.array([self._analytic_at(recent, time) for time in in_signal[ready].tolist()])
        self._count_hits(analytic)
        values = {"lands": lands[ready], "phase": np.angle(analytic), "amplitude": np.abs(analytic)}
        return Events(measurable_at[ready], waiting.labels[ready], values)

    def _analytic_at(self, recent: Signal, time: float) -> complex:
        """The band's analytic signal at `time`; NaN if the filter would reach beyond `recent`."""
        row = int(np.searchsorted(recent.times, time, side="right")) - 1
        start = row - self._reach
        stop = row + self._reach + _BRACKET
        if start < 0 or stop > len(recent):
            return complex(np.nan, np.nan)
        window = recent.data[start:stop, 0]
        share = (time - recent.times[row]) * self._input.rate
        interpolated = (1 - share) * window[:-1] + share * window[1:]
        return complex((interpolated * self._taps).sum())

    def _count_hits(self, analytic: Array) -> None:
        has_phase = np.isfinite(analytic) & (analytic != 0)
        self._unmeasured += int(np.count_nonzero(~has_phase))
        for value in analytic[has_phase]:
            self._resultant += value / abs(value)
            self._hits += 1

    def reset(self) -> None:
        self._recent = self._input.empty()

    def why_nothing(self) -> str:
        if not len(self._waiting):
            return ""
        wait = self.settings.output_delay + self._lag + self._reach / self._input.rate
        return (
            f"the signal ended within {wait:.3g} s of every event.\n"
            "Give it more signal; and note that `output_delay` is in seconds."
        )

    def finish(self) -> None:
        if self._unmeasured > self._hits:
            self.log.warning(
                "%d of %d events have no phase: NaN or a gap lay within %.2g s of them.\n"
                "Take the signal from before `blank`, or give that `fill: hold`.",
                self._unmeasured,
                self._unmeasured + self._hits,
                self._reach / self._input.rate,
            )
        if self._hits:
            mean = self._resultant / self._hits
            self.log.info(
                "%d triggers hit a mean phase of %+.2f rad, with a vector strength of %.2f",
                self._hits,
                np.angle(mean),
                abs(mean),
            )
