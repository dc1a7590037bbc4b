"""The `threshold` node."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.detection.crossings import Baseline, Hysteresis
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import (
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
from spectrode.nodes._shared.checks import need_unit


class Threshold(Processor):
    """An event each time that a signal goes beyond a level.

    Port `events`: with the most extreme `value`, and how many `channels` were beyond the level.
    Port `active`: 1 until it is released, as for a veto. Port `value`: what is compared with the
    level. Each band or other entry of a row counts as a channel. A channel must first be seen on
    the near side of `release`, so a start, a gap or NaN is never taken for a crossing.
    """

    class Settings(NodeSettings):
        level: Live[float]
        """In the signal's unit; with a `baseline`, in standard deviations from its mean."""
        release: Live[float | None] = None
        """Hysteresis: a channel counts until it is back at this level. `level`, if unset."""
        direction: Literal["above", "below"] = "above"
        """The side of the level that counts."""
        min_duration: Live[NonNegativeFloat] = 0.0
        """Seconds for which the quorum must last before the event."""
        quorum: Live[PositiveInt] = 1
        """How many channels must be beyond the level at once."""
        baseline: Literal["calibrated", "running"] | None = None
        """`calibrated` keeps the calibration's mean and deviation. `running` goes on from there."""
        calibration: PositiveFloat = 10.0
        """With a baseline: the first seconds of signal, which set it and give no output."""
        time_constant: PositiveFloat = 30.0
        """Seconds that a running baseline remembers. No value pulls by more than 4 deviations."""
        label: str = "crossing"
        """The events' label."""

        @model_validator(mode="after")
        def _releases_on_the_near_side(self) -> Self:
            sign = 1 if self.direction == "above" else -1
            if self.release is not None and sign * self.release > sign * self.level:
                raise SettingError(
                    f"release {self.release:g} is {self.direction} the level of {self.level:g}.\n"
                    "Put it on the near side of the level.",
                    setting="release",
                )
            return self

    settings: Settings
    ports = ports_of(events=EventsInfo, active=SignalInfo, value=SignalInfo)

    def port_displays(self) -> dict[str, Display]:
        return {"active": MINOR, "value": Display(levels=[self.settings.level])}

    def prepare(self, signal: SignalInfo) -> dict[str, EventsInfo | SignalInfo]:
        s, self._rate, self._columns = self.settings, signal.rate, math.prod(signal.shape)
        self.check_settings(s)
        self._hysteresis, self._baseline = Hysteresis(self._columns), None
        if s.baseline is None:
            need_unit("level", signal)
        else:
            rows = sample_count("calibration", s.calibration, signal.rate, 2)
            memory = max(2, s.time_constant * signal.rate) if s.baseline == "running" else 0
            self._baseline = Baseline(self._columns, rows, memory)
            self.calibrating()
        return {
            "events": EventsInfo(values=["value", "channels"]),
            "active": signal.replace(channels=[s.label], axes={}, unit="1"),
            "value": signal.replace(unit="SD") if s.baseline else signal,
        }

    def check_settings(self, settings: Settings) -> None:
        if settings.quorum > self._columns:
            raise SettingError(
                f"quorum {settings.quorum} can never be met by {self._columns} channels.\n"
                "Lower it.",
                setting="quorum",
            )

    def process(self, signal: Signal) -> dict[str, Events | Signal]:
        s, values = self.settings, signal.data.reshape(len(signal), -1)
        if self._baseline is not None:
            values = self._baseline.push(values)
        compared = signal.with_data(values.reshape(-1, *signal.data.shape[1:]))
        self.calibrated(compared.times)
        sign, least = (
            1.0 if s.direction == "above" else -1.0,
            round(s.min_duration * self._rate) + 1,
        )
        release = s.level if s.release is None else s.release
        counts = self._hysteresis.push(values, sign, s.level, release, s.quorum, least)
        results: dict[str, Events | Signal] = {"value": compared}
        results["active"] = compared.with_data(counts[:, :1])
        if len(rows := counts[:, 1].nonzero()[0]):
            peaks = sign * np.nanmax(sign * values[rows].astype(float), axis=1)
            found = {"value": peaks, "channels": counts[rows, 2]}
            results["events"] = Events(compared.times[rows], np.full(len(rows), s.label), found)
        return results

    def reset(self) -> None:
        self._hysteresis.reset()
