"""The `phase` node."""

import math
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.calibration import Calibration, Fault, Verdict
from spectrode.dsp.filters.phase import FilterBank, Truth, confidence, fit_filters, reach
from spectrode.engine import (
    Band,
    Events,
    EventsInfo,
    Live,
    NodeSettings,
    Processor,
    Seconds,
    Signal,
    SignalInfo,
    ports_of,
)
from spectrode.engine.display import MINOR, Display
from spectrode.engine.response import Response
from spectrode.nodes._shared.calibrating import CalibrationReporter
from spectrode.nodes._shared.doubt import Doubt
from spectrode.nodes._shared.phase_band import truth_in_band

LABEL = "phase"
"""Of its events."""
_LEAST_CYCLES = 20
"""Cycles of the band's lowest frequency that the fit needs, besides the filter's own length."""
_NOW = 0
_AHEAD = 1
"""Each channel has two filters: one for the phase now, and one for its forecast."""
_FILTERS = 4
"""The real and the imaginary part of each."""
_QUARTER_CYCLE = np.pi / 2
_ARTEFACT = 12.0
"""A part of the calibration that varies so many times as much as the rest is left out."""


class Phase(Processor):
    """The causal phase and amplitude of a rhythm, and events ahead of a chosen phase.

    It takes a signal, time x channel. Ports `phase` (radians, 0 at the peak), `amplitude` (in the
    signal's unit) and `confidence` are time x channel, with a row per input sample after the
    calibration. The confidence is the chance that the phase is right within 45°. The phase is
    the one that the signal had before any filters.
    Port `events`, with a `target` and one channel: at most one per cycle, for a `trigger` to send
    at the time `due`, so that the stimulus lands on the target at `lands`.
    """

    class Settings(NodeSettings):
        band: Band
        """[low, high], in Hz."""
        calibration: Seconds[PositiveFloat] = 30.0
        """The first seconds of signal, to which the filter is fitted. They need the rhythm. A
        channel that is flat, clipped or mostly NaN in them is calibrated again."""
        target: Live[float | None] = None
        """The phase to hit: 0 is the peak, and 3.14 the trough."""
        output_delay: Seconds[NonNegativeFloat] = 0.0
        """Seconds from sending a trigger to the stimulus, plus the amplifier's own delay."""
        notice: Seconds[NonNegativeFloat] = 0.015
        """Seconds by which an event precedes `due`. It must cover a chunk and its way here."""
        min_confidence: Live[float] = Field(0.8, ge=0, le=1)
        """No event below this confidence in the forecast."""
        min_amplitude: Live[NonNegativeFloat] = 0.0
        """No event below this amplitude, in the signal's unit."""

    settings: Settings
    ports = ports_of(
        phase=SignalInfo, amplitude=SignalInfo, confidence=SignalInfo, events=EventsInfo
    )

    _input: SignalInfo
    _truth: Truth
    _samples_ahead: int
    """How far the forecast reaches."""
    _calibration: Calibration
    _reporter: CalibrationReporter
    _stretches: list[list[Array]]
    """The calibration's chunks so far, in one list for each stretch between gaps."""
    _bank: FilterBank
    _taps: Doubles
    """Channel x filter x tap: the real and imaginary part for now, then those for ahead."""
    _squared_errors: Doubles
    """Channel x (now, ahead): the mean squared error of each fit. NaN until there is one."""
    _ceilings: Doubles
    """Channel x (now, ahead): the most confidence that each fit has earned."""
    _deviations: Doubles
    """Of each channel's band during the calibration."""
    _warn_at: float | None
    """The time by which the lack of events is reported. None before the first forecast."""
    _last_offset: float
    """The latest forecast phase less the target, in radians. NaN if there is none."""
    _in_new_cycle: bool
    """Whether the forecast has been far from the target since it last crossed it."""
    _doubt: Doubt

    def port_displays(self) -> dict[str, Display]:
        return {"amplitude": MINOR, "confidence": MINOR}

    def prepare(self, signal: SignalInfo) -> dict[str, SignalInfo | EventsInfo]:
        settings = self.settings
        self._input = signal
        self._truth = truth_in_band(settings.band, signal, self.log)
        self.check_settings(settings)
        # The forecast also makes up for the delay of the filters before this node.
        seconds_ahead = settings.notice + settings.output_delay + signal.delay
        self._samples_ahead = round(seconds_ahead * signal.rate)
        filter_reach = reach(settings.band, signal.rate)
        self._check_calibration(filter_reach)

        channels = len(signal.channels)
        rows = round(settings.calibration * signal.rate)
        self._calibration = Calibration(channels, rows, outlier=_ARTEFACT, has_level=False)
        self._reporter = CalibrationReporter(self.log, signal.channels, rows, signal.rate)
        self._taps = np.full((channels, _FILTERS, filter_reach + 1), np.nan)
        self._squared_errors = np.full((channels, 2), np.nan)
        self._ceilings = np.ones((channels, 2))
        self._deviations = np.full(channels, np.nan)
        self._warn_at = None
        self._stretches = [[]]
        self._bank = FilterBank(channels=channels, length=filter_reach + 1)
        self._forget_cycle()
        self._doubt = Doubt(signal.rate)
        self.calibrating()
        described = signal.replace(response=Response()).noting("phase", band=list(settings.band))
        return {
            "phase": described.replace(unit="rad"),
            "amplitude": described,
            "confidence": described.replace(unit="1"),
            "events": EventsInfo(values=["due", "lands", "amplitude", "confidence"]),
        }

    def _check_calibration(self, filter_reach: int) -> None:
        low, _ = self.settings.band
        margins = (2 * filter_reach + self._truth.lag + self._samples_ahead) / self._input.rate
        least = margins + _LEAST_CYCLES / low
        if self.settings.calibration < least:
            raise SettingError(
                f"calibration is too short for this band.\nUse {math.ceil(least)} s or more.",
                setting="calibration",
            )

    def check_settings(self, settings: Settings) -> None:
        if settings.target is None:
            return
        if len(self._input.channels) > 1:
            raise SettingError(
                "target needs an input of one channel.\nPut a select node first.", setting="target"
            )
        if abs(settings.target) > 2 * math.pi:
            raise SettingError(
                "target is in radians.\nUse 0 for the peak, and 3.14 for the trough.",
                setting="target",
            )

    def settings_changed(self) -> None:
        self._forget_cycle()

    def process(self, signal: Signal) -> dict[str, Any] | None:
        calibration = self._calibration
        if calibration.is_complete:
            return self._estimate(signal)
        parts = []
        while len(signal):
            count = len(signal) if calibration.is_complete else calibration.missing
            piece = signal.take(slice(count))
            signal = signal.take(slice(count, None))
            if not calibration.pending.all():
                parts.append(self._estimate(piece))
            if not calibration.is_complete:
                self._calibrate(piece.data)
        if len(parts) > 1:  # of several channels, so there are no events
            return {port: Signal.join([part[port] for part in parts]) for port in parts[0]}
        return parts[0] if parts else None

    def _estimate(self, signal: Signal) -> dict[str, Any]:
        real, imaginary, real_ahead, imaginary_ahead = self._bank.push(signal.data, self._taps)
        self._reporter.scored(real / self._deviations)
        amplitude = np.hypot(real, imaginary)
        phase = signal.with_data(np.arctan2(imaginary, real))
        self.calibrated(phase.times)
        results: dict[str, Signal | Events] = {
            "phase": phase,
            "amplitude": phase.with_data(amplitude),
            "confidence": phase.with_data(self._confidence(amplitude, _NOW)),
        }
        if self.settings.target is not None and len(phase):
            results["events"] = self._events(phase.times, real_ahead[:, 0], imaginary_ahead[:, 0])
        return results

    def _confidence(self, amplitude: Doubles, horizon: int) -> Doubles:
        chance = confidence(amplitude, self._squared_errors[:, horizon])
        return np.asarray(np.minimum(chance, self._ceilings[:, horizon]))

    def _calibrate(self, samples: Array) -> None:
        """Take no more than the calibration is missing. At its end, fit the channels that pass."""
        calibration = self._calibration
        is_first = calibration.pending.all()
        self._stretches[-1].append(samples)
        verdict = calibration.push(samples)
        if verdict is None:
            return
        stretches = [chunks for chunks in self._stretches if chunks]
        self._stretches = [[]]
        for channel in np.flatnonzero(verdict.faults == Fault.MISSING).tolist():
            calibration.reject(verdict, channel, Fault.MISSING)  # scraps are of no use to a fit
        for channel in np.flatnonzero(verdict.accepted).tolist():
            self._fit(channel, stretches, verdict)
        self._reporter.judged(verdict, is_held_up=bool(calibration.pending.all()))
        if is_first and verdict.accepted.any():
            history = self._taps.shape[2] - 1
            self._bank.push(np.concatenate(stretches[-1])[-history:], self._taps)

    def _fit(self, channel: int, stretches: list[list[Array]], verdict: Verdict) -> None:
        chunks = [chunk[:, channel] for stretch in stretches for chunk in stretch]
        samples = np.concatenate(chunks, dtype=float)
        samples[~self._calibration.sound(verdict, channel, samples)] = np.nan
        ends = np.cumsum([sum(map(len, stretch)) for stretch in stretches])
        fit = fit_filters(
            stretches=np.split(samples, ends[:-1]),
            band=self.settings.band,
            rate=self._input.rate,
            truth=self._truth,
            horizons=[0, self._samples_ahead],
        )
        if fit is None:
            self._calibration.reject(verdict, channel, Fault.BROKEN)
            return
        self._taps[channel] = fit.taps
        self._squared_errors[channel] = fit.squared_errors
        self._ceilings[channel] = fit.ceilings
        self._deviations[channel] = fit.deviation

    def _events(self, times: Doubles, real: Doubles, imaginary: Doubles) -> Events:
        """An event wherever the forecast, given as an analytic signal, crosses the target."""
        settings = self.settings
        assert settings.target is not None
        offsets = (np.arctan2(imaginary, real) - settings.target + np.pi) % (2 * np.pi) - np.pi
        previous = np.concatenate([[self._last_offset], offsets[:-1]])
        self._last_offset = offsets[-1]
        rows = self._crossing_rows(previous, offsets)

        amplitude = np.hypot(real[rows], imaginary[rows])
        chance = self._confidence(amplitude, _AHEAD)
        samples_since_crossing = offsets[rows] / (offsets[rows] - previous[rows])
        seconds_ahead = (self._samples_ahead - samples_since_crossing) / self._input.rate
        lands = times[rows] + seconds_ahead - self._input.delay
        values = {
            "due": lands - settings.output_delay,
            "lands": lands,
            "amplitude": amplitude,
            "confidence": chance,
        }
        events = Events(times[rows], np.full(len(rows), LABEL), values)
        is_clear = (chance >= settings.min_confidence) & (amplitude >= settings.min_amplitude)
        clear = events.take(is_clear)
        clear.unknown = self._doubt.spans(times, np.isnan(offsets))
        self._report_silence(times, clear)
        return clear

    def _report_silence(self, times: Doubles, events: Events) -> None:
        """Warn once when there has been no event for as long as the calibration took."""
        patience = self.settings.calibration
        if len(events):
            self._warn_at = events.times[-1] + patience
        elif self._warn_at is None:
            self._warn_at = times[0] + patience
        if times[-1] > self._warn_at:
            self._warn_at = math.inf
            self.log.warning(
                "no event for %g s: the rhythm is absent or weak, the calibration was poor, or "
                "a forecast of %.0f ms, with the filters' lag, is too far for it.\n"
                "See port `confidence`; lower min_confidence or min_amplitude, or restart.",
                patience,
                1000 * (self._samples_ahead + self._truth.lag) / self._input.rate,
            )

    def _crossing_rows(self, previous: Doubles, offsets: Doubles) -> list[int]:
        """Where the offset from the target rises through 0: once a cycle, however it wavers."""
        is_crossing = (previous < 0) & (offsets >= 0) & (offsets - previous < _QUARTER_CYCLE)
        is_far = np.abs(offsets) > _QUARTER_CYCLE
        rows = []
        for row in np.flatnonzero(is_crossing | is_far).tolist():
            if is_crossing[row] and self._in_new_cycle:
                rows.append(row)
            self._in_new_cycle = not is_crossing[row]
        return rows

    def _forget_cycle(self) -> None:
        self._last_offset = np.nan
        self._in_new_cycle = False

    def reset(self) -> None:
        self._bank.reset()
        self._forget_cycle()
        if not self._calibration.is_complete:
            self._stretches.append([])
