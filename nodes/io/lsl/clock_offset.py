"""From a sender's clock to this computer's."""

import contextlib
import logging
import socket
from typing import Any

import pylsl

_JUMP = 0.5
"""An offset that changes by this many seconds has been reset; it has not drifted."""
_IN_STEP = 2.0
"""Seconds by which believable stamps may differ from the local clock."""
_REFRESH = 2.0


class ClockOffset:
    """What to add to a stream's stamps. It changes smoothly, so that time never runs back."""

    def __init__(self, inlet: Any, host: str, log: logging.Logger) -> None:
        self._inlet, self._log = inlet, log
        self._local = host == socket.gethostname()
        self._anchor = 0.0  # makes up for resets that the measurement does not show
        self.value = self._measured = self._measure(timeout=5.0)
        self._refreshed = pylsl.local_clock()
        self._checked = False
        self.in_step = False

    def _measure(self, timeout: float) -> float:
        offset: float = self._inlet.time_correction(timeout)
        # On one computer both clocks are the same, and a measurement would only add its noise.
        return 0.0 if self._local and abs(offset) < 1e-3 else offset

    def follow(self, newest: float, now: float, most: float) -> None:
        """Move by at most `most` towards the measured offset, and judge the `newest` stamp."""
        if now > self._refreshed + _REFRESH:
            self._refreshed = now
            with contextlib.suppress(pylsl.util.TimeoutError):
                measured = self._measure(timeout=0.0)
                if abs(measured - self._measured) > _JUMP:
                    anchor = self._anchor + self._measured - measured
                    self._anchor = anchor if abs(anchor) > _JUMP else 0.0
                self._measured = measured
        self.value += max(-most, min(self._measured + self._anchor - self.value, most))
        self.in_step = self.believable(newest, now)
        if not self._checked and not self.in_step:
            self._log.warning(
                "its stamps are %+.1f s from the LSL clock, so it will not line up with other "
                "streams; the sender should stamp with local_clock()",
                newest + self.value - now,
            )
        self._checked = True

    def believable(self, stamp: float, now: float) -> bool:
        return abs(stamp + self.value - now) < _IN_STEP

    def anchor(self, stamp: float, time: float) -> None:
        """After a reset of the sender's clock: from now on `stamp` means `time`."""
        self.value = time - stamp
        self._anchor = self.value - self._measured
        self._checked = True
