"""The `phase` node."""

import math

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.filters.phase import FilterBank, confidence, fit_filters, reach
from spectrode.engine import (
    Band,
    Events,
    EventsInfo,
    Live,
    NodeSettings,
    Processor,
    Signal,
    SignalInfo,
    ports_of,
)
from spectrode.engine.display import MINOR, Display
from spectrode.nodes._shared.phase_band import check_band


class Phase(Processor):
    """The causal phase and amplitude of a rhythm, and events ahead of a chosen phase.

    Ports `phase` (radians, 0 at the peak), `amplitude` and `confidence` have a row per input
    sample after the calibration. The confidence is the chance that the phase is right within 45°.
    Port `events`, with a `target` and one channel: at most one per cycle, for a `trigger` to send
    at the time `due`, so that the stimulus lands on the target at `lands`.
    """

    class Settings(NodeSettings):
        band: Band
        """[low, high], in Hz."""
        calibration: PositiveFloat = 30.0
        """The first seconds of signal, to which the filter is fitted. They need the rhythm."""
        target: Live[float | None] = None
        """The phase to hit: 0 is the peak, and 3.14 the trough."""
        output_delay: NonNegativeFloat = 0.0
        """Seconds from sending a trigger to the stimulus, plus the amplifier's own delay."""
        notice: NonNegativeFloat = 0.015
        """Seconds by which an event precedes `due`. It must cover a chunk and its way here."""
        min_confidence: Live[float] = Field(0.8, ge=0, le=1)
        """No event below this confidence in the forecast."""
        min_amplitude: Live[NonNegativeFloat] = 0.0
        """No event below this amplitude, in the signal's unit."""

    settings: Settings
    ports = ports_of(
        phase=SignalInfo, amplitude=SignalInfo, confidence=SignalInfo, events=EventsInfo
    )

    def port_displays(self) -> dict[str, Display]:
        return {"amplitude": MINOR, "confidence": MINOR}

    def prepare(self, signal: SignalInfo) -> dict[str, SignalInfo | EventsInfo]:
        s, self._input = self.settings, signal
        check_band(s.band, signal)
        self.check_settings(s)
        half = reach(s.band, signal.rate)
        # The forecast also makes up for the delay of the filters before this node.
        self._ahead = round((s.notice + s.output_delay + signal.delay) * signal.rate)
        self._missing = round(s.calibration * signal.rate)
        least = (2 * half + self._ahead) / signal.rate + 20 / s.band[0]
        if s.calibration < least:
            raise SettingError(
                f"calibration is too short for this band.\nUse {math.ceil(least)} s or more.",
                setting="calibration",
            )
        self._stretches: list[list[Array]] = [[]]
        self._bank = FilterBank(len(signal.channels), half + 1)
        self._previous, self._cocked = np.nan, False
        self.calibrating()
        described = signal.noting("phase", band=list(s.band))
        return {
            "phase": described.replace(unit="rad"),
            "amplitude": described,
            "confidence": described.replace(unit="1"),
            "events": EventsInfo(values=["due", "lands", "amplitude", "confidence"]),
        }

    def check_settings(self, settings: Settings) -> None:
        if settings.target is not None and len(self._input.channels) > 1:
            raise SettingError(
                "target needs an input of one channel.\nPut a select node first.", setting="target"
            )
        if settings.target is not None and abs(settings.target) > 2 * math.pi:
            raise SettingError(
                "target is in radians.\nUse 0 for the peak, and 3.14 for the trough.",
                setting="target",
            )

    def settings_changed(self) -> None:
        self._previous, self._cocked = np.nan, False

    def process(self, signal: Signal) -> dict[str, Signal | Events] | None:
        samples = signal.data
        if self._missing:
            self._stretches[-1].append(samples[: self._missing])
            samples, self._missing = samples[self._missing :], max(0, self._missing - len(samples))
            if self._missing:
                return None
            self._fit()
        real, imaginary, *ahead = self._bank.push(samples, self._taps)
        amplitude = np.hypot(real, imaginary)
        phase = signal.with_data(np.arctan2(imaginary, real))
        self.calibrated(phase.times)
        results: dict[str, Signal | Events] = {
            "phase": phase,
            "amplitude": phase.with_data(amplitude),
        }
        results["confidence"] = phase.with_data(confidence(amplitude, self._errors[:, 0]))
        if self.settings.target is not None and len(phase):
            results["events"] = self._crossings(phase.times, ahead[0][:, 0], ahead[1][:, 0])
        return results

    def _fit(self) -> None:
        s, info = self.settings, self._input
        empty = np.empty((0, len(info.channels)))
        stretches = [np.concatenate([empty, *parts]) for parts in self._stretches]
        fits = [
            fit_filters([rows[:, c] for rows in stretches], s.band, info.rate, [0, self._ahead])
            for c in range(len(info.channels))
        ]
        self._taps, self._errors = (np.array(part) for part in zip(*fits, strict=True))
        if (failed := np.isnan(self._errors[:, 0])).any():
            names = ", ".join(np.array(info.channels)[failed][:8])
            self.log.warning("no phase for %s: flat or broken during the calibration", names)
        self._bank.push(stretches[-1][1 - self._taps.shape[2] :], self._taps)
        self._stretches = []

    def _crossings(self, times: Doubles, real: Doubles, imaginary: Doubles) -> Events:
        s, rate = self.settings, self._input.rate
        assert s.target is not None
        beyond = (np.arctan2(imaginary, real) - s.target + np.pi) % (2 * np.pi) - np.pi
        before, self._previous = np.concatenate([[self._previous], beyond[:-1]]), beyond[-1]
        crossing = (before < 0) & (beyond >= 0) & (beyond - before < np.pi / 2)
        rows = []
        for row in np.flatnonzero(crossing | (np.abs(beyond) > np.pi / 2)).tolist():
            if crossing[row] and self._cocked:
                rows.append(row)
            self._cocked = not crossing[row]  # once a cycle, however the estimate wavers
        amplitude = np.hypot(real[rows], imaginary[rows])
        sure = confidence(amplitude, self._errors[0, 1])
        early = beyond[rows] / (beyond[rows] - before[rows])  # the crossing lies between two rows
        lands = times[rows] + (self._ahead - early) / rate - self._input.delay
        values = {"due": lands - s.output_delay, "lands": lands, "amplitude": amplitude}
        events = Events(times[rows], np.full(len(rows), "phase"), values | {"confidence": sure})
        return events.take((sure >= s.min_confidence) & (amplitude >= s.min_amplitude))

    def reset(self) -> None:
        self._bank.reset()
        self.settings_changed()
        if self._missing:
            self._stretches.append([])
