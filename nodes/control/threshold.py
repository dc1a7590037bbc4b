"""The `threshold` node."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.hysteresis import (
    ACTIVE,
    COLUMNS_CROSSED,
    ONSET,
    UNANNOUNCED,
    Hysteresis,
)
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import (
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
from spectrode.nodes._shared.calibrating import StandardScores
from spectrode.nodes._shared.checks import need_unit
from spectrode.nodes._shared.doubt import Doubt
from spectrode.recording.declarations import HasCorrectedPorts

_SIGNS = {"above": 1.0, "below": -1.0}
"""For each direction, the factor that makes the far side of the level the greater one."""
_LEAST_BASELINE_ROWS = 2
"""Fewer have no deviation."""
_STUCK_SECONDS = 20.0
"""Scores that stay beyond the level for this long do not fit their baseline."""


class Threshold(Processor, HasCorrectedPorts):
    """An event each time that a signal goes beyond a level.

    It takes any signal. Each band or other entry of a row counts as a channel. A channel must
    first be seen on the near side of `release`, so a start, a gap or NaN is never taken for a
    crossing.

    Port `events`: with the most extreme `value`, and how many `channels` were beyond the level.
    Port `active`, time x 1, as for a veto: 1 until it is released, with or without a crossing; 0
    when it is known to be off; NaN when it could be on. Port `value`, in the input's shape: what
    is compared with the level.
    """

    class Settings(NodeSettings):
        level: Live[float]
        """In the signal's unit; with a `baseline`, in standard deviations from its mean."""
        release: Live[float | None] = None
        """Hysteresis: a channel counts until it is back at this level. `level`, if unset."""
        direction: Literal["above", "below"] = "above"
        """The side of the level that counts."""
        min_duration: Live[Seconds[NonNegativeFloat]] = 0.0
        """Seconds for which the quorum must last before the event."""
        quorum: Live[PositiveInt] = 1
        """How many channels must be beyond the level at once."""
        baseline: Literal["calibrated", "running"] | None = None
        """`calibrated` keeps the calibration's mean and deviation. `running` goes on from there."""
        calibration: Seconds[PositiveFloat] = 10.0
        """With a baseline: the first seconds of signal, which set it and give no output. A
        channel that is flat, clipped or mostly NaN in them is calibrated again."""
        time_constant: Seconds[PositiveFloat] = 30.0
        """Seconds that a running baseline remembers. No value pulls by more than 4 deviations."""
        label: str = "crossing"
        """The events' label."""

        @model_validator(mode="after")
        def _releases_on_the_near_side(self) -> Self:
            sign = _SIGNS[self.direction]
            if self.release is not None and sign * self.release > sign * self.level:
                raise SettingError(
                    f"release {self.release:g} is {self.direction} the level of {self.level:g}.\n"
                    "Put it on the near side of the level.",
                    setting="release",
                )
            return self

    settings: Settings
    ports = ports_of(events=EventsInfo, active=SignalInfo, value=SignalInfo)
    corrected_ports: ClassVar = {"active": 2}  # it was 0 where it could not be known

    _rate: float
    _columns: int
    """How many numbers a row has."""
    _sign: float
    _hysteresis: Hysteresis
    _doubt: Doubt
    _baseline: StandardScores | None
    _farthest: float | None
    """The value that has come nearest to the far side, times `_sign`. None after an event."""
    _rows_on: int
    """With a baseline: for how many rows on end it has been active."""

    def port_displays(self) -> dict[str, Display]:
        return {"active": MINOR, "value": Display(levels=[self.settings.level])}

    def prepare(self, signal: SignalInfo) -> dict[str, EventsInfo | SignalInfo]:
        settings = self.settings
        self._rate = signal.rate
        self._columns = math.prod(signal.shape)
        self.check_settings(settings)
        self._sign = _SIGNS[settings.direction]
        self._hysteresis = Hysteresis(self._columns)
        self._doubt = Doubt(signal.rate)
        self._farthest = -math.inf
        self._rows_on = 0
        if settings.baseline is None:
            need_unit("level", signal)
            self._baseline = None
        else:
            self._baseline = self._new_baseline(signal)
            self.calibrating()
        return {
            "events": EventsInfo(values=["value", "channels"]),
            "active": signal.as_envelope().replace(channels=[settings.label], axes={}, unit="1"),
            "value": signal.replace(unit="SD") if settings.baseline else signal,
        }

    def _new_baseline(self, signal: SignalInfo) -> StandardScores:
        settings = self.settings
        calibration = sample_count(
            "calibration", settings.calibration, self._rate, at_least=_LEAST_BASELINE_ROWS
        )
        memory = 0.0
        if settings.baseline == "running":
            memory = max(_LEAST_BASELINE_ROWS, settings.time_constant * self._rate)
        return StandardScores(self.log, signal, calibration, memory)

    def check_settings(self, settings: Settings) -> None:
        if settings.quorum > self._columns:
            raise SettingError(
                f"quorum {settings.quorum} can never be met by {self._columns} channels.\n"
                "Lower it.",
                setting="quorum",
            )

    def process(self, signal: Signal) -> dict[str, Events | Signal]:
        settings = self.settings
        values = signal.data.reshape(len(signal), -1)
        if self._baseline is not None:
            values = self._baseline.push(values, settings.quorum)
        compared = signal.with_data(values.reshape(-1, *signal.data.shape[1:]))
        self.calibrated(compared.times)

        states = self._hysteresis.push(
            values,
            sign=self._sign,
            level=settings.level,
            release=settings.level if settings.release is None else settings.release,
            quorum=settings.quorum,
            least=round(settings.min_duration * self._rate) + 1,
        )
        if self._baseline is not None:
            self._report_if_stuck(states[ACTIVE])
        results: dict[str, Events | Signal] = {
            "value": compared,
            "active": compared.with_data(states[ACTIVE, :, np.newaxis]),
        }
        (onsets,) = states[ONSET].nonzero()
        if len(onsets):
            self._farthest = None
        elif self._farthest is not None and len(values):
            self._farthest = max(self._farthest, self._farthest_of(values))
        unknown = self._doubt.spans(compared.times, states[UNANNOUNCED])
        if len(onsets) or unknown:
            extremes = self._sign * np.nanmax(self._sign * values[onsets].astype(float), axis=1)
            results["events"] = Events(
                times=compared.times[onsets],
                labels=np.full(len(onsets), settings.label),
                values={
                    "value": extremes,
                    "channels": states[COLUMNS_CROSSED, onsets].astype(np.int64),
                },
                unknown=unknown,
            )
        return results

    def _farthest_of(self, values: Array) -> float:
        extreme = np.fmax if self._sign > 0 else np.fmin
        return self._sign * float(extreme.reduce(values, axis=None))

    def why_nothing(self) -> str:
        if self._farthest is None or self._farthest == -math.inf:
            return ""
        level = self.settings.level
        farthest = self._sign * self._farthest
        if self._farthest <= self._sign * level:
            return (
                f"its values came no nearer to the level of {level:g} than {farthest:.4g}.\n"
                "If you expected events, move the level."
            )
        return (
            f"its values reached {farthest:.4g}, but never crossed the level of {level:g} from "
            "the near side of `release`, on `quorum` channels, for `min_duration`.\n"
            "If you expected events, change one of those."
        )

    def _report_if_stuck(self, active: Doubles) -> None:
        (others,) = (active != 1).nonzero()
        if len(others) == len(active):
            self._rows_on = 0
            return
        most_rows = _STUCK_SECONDS * self._rate
        run_lengths = np.diff([-1 - self._rows_on, *others.tolist(), len(active)]) - 1
        is_reported = self._rows_on > most_rows  # which concerns the first of these runs
        self._rows_on = int(run_lengths[-1])
        if (run_lengths[int(is_reported) :] > most_rows).any():
            self.log.warning(
                "not released for %g s, so no new event can show: the baseline may not fit.\n"
                "Restart to calibrate again, or change `level` and `release`.",
                _STUCK_SECONDS,
            )

    def reset(self) -> None:
        self._hysteresis.reset()
