"""From a sender's clock to this computer's."""

import contextlib
import logging
import socket
from collections.abc import Callable
from typing import Any

import pylsl

from spectrode.engine.messages import Array
from spectrode.nodes.io.lsl.restamping import Restamper

_JUMP = 0.5
"""An offset that changes by this many seconds has been reset; it has not drifted."""
IN_STEP = 2.0
"""Seconds by which believable stamps may differ from the local clock."""
_MEASURE_EVERY = 2.0
_FIRST_TIMEOUT = 5.0
"""Seconds to wait for the first measurement. Later ones are never waited for."""
_NOISE_UNDER_LOAD = 0.1
"""Seconds. A smaller offset to a sender with this computer's name is none."""
_NOISE_AT_REST = 1e-3
"""Seconds. A smaller one proves that it shares this clock, whatever is measured later."""


class ClockOffset:
    """What to add to a stream's stamps. It changes smoothly, so that time never runs back.

    The `inlet` measures it against the sender on `host`. `local_clock` reads this computer's LSL
    clock, which each `now` is on.
    """

    def __init__(
        self,
        inlet: Any,
        *,
        host: str,
        local_clock: Callable[[], float],
        log: logging.Logger,
        restamper: Restamper | None = None,
    ) -> None:
        self.inlet = inlet
        """None once it has been released."""
        self._log = log
        self._restamper = restamper
        self._same_name = host == socket.gethostname()
        self._same_clock = False
        self._measured = self._measure(timeout=_FIRST_TIMEOUT)
        self._measured_at = local_clock()
        self._correction = 0.0
        """Added to the measurement, to make up for resets that it does not show."""
        self._first_stamp_judged = False
        self.value = self._measured
        """In seconds."""

    def _measure(self, timeout: float) -> float:
        offset: float = self.inlet.time_correction(timeout)
        if not self._same_name:
            return offset
        # On one computer both clocks are the same, and a measurement would only add its noise.
        self._same_clock |= abs(offset) < _NOISE_AT_REST
        return 0.0 if self._same_clock or abs(offset) < _NOISE_UNDER_LOAD else offset

    def arrived(self, stamps: Array, now: float) -> None:
        """Take note of each pull that brings `stamps`, before they are dated."""
        if self._restamper is None:
            return
        self._measured = self._restamper.offset(float(stamps[-1]), now)
        if abs(self._measured + self._correction - self.value) > _JUMP:
            self.value = self._measured + self._correction

    def adjust(self, now: float, most: float) -> None:
        """Move by at most `most` towards the measured offset."""
        if self._restamper is None and now > self._measured_at + _MEASURE_EVERY:
            self._measured_at = now
            # The next pull reports a loss. The samples in hand must still be passed on.
            with contextlib.suppress(pylsl.util.TimeoutError, pylsl.util.LostError):
                self._take_measurement(self._measure(timeout=0.0))
        error = self._measured + self._correction - self.value
        self.value += max(-most, min(error, most))

    def follow(self, newest: float, now: float, most: float) -> None:
        """Adjust, and judge the `newest` stamp."""
        self.adjust(now, most)
        if not self._first_stamp_judged and not self.believable(newest, now):
            self._log.warning(
                "its stamps are %+.1f s from the LSL clock, so it will not line up with other "
                "streams; the sender should stamp with local_clock()",
                newest + self.value - now,
            )
        self._first_stamp_judged = True

    def _take_measurement(self, measured: float) -> None:
        if abs(measured - self._measured) > _JUMP:
            # A reset moves no stamp by itself. If it was corrected for, the two now cancel.
            correction = self._correction + self._measured - measured
            self._correction = correction if abs(correction) > _JUMP else 0.0
        self._measured = measured

    def believable(self, stamp: float, now: float) -> bool:
        """Whether a sample with this `stamp` can have been taken about `now`."""
        return abs(stamp + self.value - now) < IN_STEP

    def anchor(self, stamp: float, time: float) -> None:
        """After a reset of the sender's clock: from now on `stamp` means `time`."""
        self.value = time - stamp
        self._correction = self.value - self._measured
        self._first_stamp_judged = True

    @property
    def is_corrected(self) -> bool:
        return self._correction != 0

    def uncorrected(self, stamp: float) -> float:
        """The time of `stamp` by the measured offset alone."""
        return stamp + self._measured

    def take_back(self) -> None:
        """The sender's clock is right again, so no `anchor` counts any more."""
        self.value = self._measured
        self._correction = 0.0
