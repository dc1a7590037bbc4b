"""Checking a live signal's declared rate against its stamps, and against its arrivals."""

import logging
import math

from spectrode.dsp.timing.envelope import LARGEST_DRIFT
from spectrode.dsp.timing.sample_clock import SampleClock
from spectrode.nodes._shared.wrong_rate import is_wrong, rounded_rate, wrong_rate_warning
from spectrode.nodes.io.lsl.arrivals import AgeDrift
from spectrode.nodes.io.lsl.clock_offset import ClockOffset

_LOOK_EVERY = 0.05
_MEASURE_EVERY = 0.5
"""Seconds between two looks at the age, and between two at the stamps' rate."""
_FASTEST = 2.2
"""Samples that arrive more than so many times as fast as they are stamped are a fast replay."""


class RateWatch:
    """Warns once."""

    def __init__(self, declared: float, log: logging.Logger) -> None:
        self._declared = declared
        self._log = log
        self._age_drift = AgeDrift()
        self.looks_at = -math.inf
        """When `check` is due."""
        self._measures_at = -math.inf

    def check(self, clock: SampleClock, offset: ClockOffset, age: float, now: float) -> None:
        """`age` is that of the newest sample, which has arrived by `now`."""
        self.looks_at = now + _LOOK_EVERY
        age_drift = self._age_drift.add(age, now)
        if age_drift is None and now < self._measures_at:
            return
        self._measures_at = now + _MEASURE_EVERY
        if (by_stamps := clock.measured_rate) is None or offset.drift is None:
            return
        by_stamps /= 1 + offset.drift
        if is_wrong(by_stamps, self._declared):
            self._warn(wrong_rate_warning(by_stamps, self._declared))
        elif age_drift is not None and 0 < 1 - age_drift < _FASTEST:
            self._check_arrivals(by_stamps * (1 - age_drift))

    def _check_arrivals(self, measured: float) -> None:
        if not is_wrong(measured, self._declared):
            return
        rate = rounded_rate(measured)
        if abs(measured / self._declared - 1) < LARGEST_DRIFT:
            advice = "and `restamp: true`"
        else:
            advice = "and have the sender stamp with local_clock()"
        self._warn(
            f"its rate is given as {self._declared:g} Hz, but samples arrive at {rate:g} Hz, so "
            f"their times drift from the LSL clock; if that is the device's rate, set "
            f"`rate: {rate:g}` {advice}"
        )

    def _warn(self, message: str) -> None:
        self._log.warning("%s", message)
        self.looks_at = math.inf
