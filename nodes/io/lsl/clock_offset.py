"""From a sender's clock to this computer's."""

import contextlib
import logging
import math
import socket
from collections.abc import Callable
from typing import Any

import numpy as np
import pylsl

from spectrode.engine.messages import Array
from spectrode.nodes.io.lsl.restamping import Restamper

_JUMP = 0.5
"""An offset that changes by this many seconds has been reset; it has not drifted."""
_SAME_STEP = 0.25
"""The share by which a measured step may differ from the one that the stamps took."""
_ROUNDING = 1e-6
"""Seconds of correction that are none."""
IN_STEP = 2.0
"""Seconds by which believable stamps may differ from the local clock."""
_SLEW = 0.01
_RESTAMPING_SLEW = 0.25
_FIRST_LOOK = 0.1
"""Seconds for which a signal's first samples wait, while its offset is found by restamping."""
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
        self._serves_signal = False
        self._takes_shared = False
        self._known_at = math.inf if restamper else -math.inf
        self._measured = 0.0 if restamper else self._measure(timeout=_FIRST_TIMEOUT)
        self._measured_at = local_clock()
        self._correction = 0.0
        """Added to the measurement, to make up for resets that it does not show."""
        self._first_stamp_judged = False
        self.value = self._measured
        """In seconds."""
        if restamper is not None:
            restamper.restart(host)

    def _measure(self, timeout: float) -> float:
        offset: float = self.inlet.time_correction(timeout)
        if not self._same_name:
            return offset
        # On one computer both clocks are the same, and a measurement would only add its noise.
        self._same_clock |= abs(offset) < _NOISE_AT_REST
        return 0.0 if self._same_clock or abs(offset) < _NOISE_UNDER_LOAD else offset

    def serve_signal(self) -> None:
        """A signal's decoder will `follow` its smoothed times, and `move` this at each step."""
        self._serves_signal = True

    def serve_trigger_channel(self) -> None:
        """It is dated like a signal, but when restamped it keeps to a real signal's offset."""
        self._takes_shared = True

    def serve_markers(self) -> None:
        """The stream has proved to be no signal."""
        self._serves_signal = False

    def is_known(self, now: float) -> bool:
        """Restamping must see a whole block first, and one pull may bring only its start."""
        return now >= self._known_at

    @property
    def slew(self) -> float:
        """Seconds per second by which a signal's offset may change."""
        return _RESTAMPING_SLEW if self._restamper else _SLEW

    @property
    def drift(self) -> float | None:
        """Seconds that restamping adds to the offset per second of the stamps, once it is known."""
        return self._restamper.drift if self._restamper else 0.0

    def arrived(self, stamps: Array, now: float) -> None:
        """Take note of each pull that brings `stamps`, before they are dated."""
        restamper = self._restamper
        if restamper is None or (self._serves_signal and self.is_known(now)):
            return
        self._known_at = min(self._known_at, now + _FIRST_LOOK)
        usable = stamps[np.isfinite(stamps)]
        if len(usable):
            find = restamper.own_offset if self._serves_signal else restamper.shared_offset
            self._measured = find(float(usable[-1]), now)
            self.value = self._measured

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
        if self._restamper is not None and self._takes_shared:
            shared = self._restamper.shared_offset(newest, now, self._correction)
            self._measured = shared - self._correction
        elif self._restamper is not None:  # it sees one clock, whatever steps have been corrected
            self._measured = self._restamper.own_offset(newest + self._correction, now)
        self.adjust(now, most)
        if self._restamper is not None and not self._takes_shared:
            self._restamper.share(self.value, now)
        if not self._first_stamp_judged and not self.believable(newest, now):
            self._log.warning(
                "its stamps are %+.1f s from the LSL clock, so it will not line up with other "
                "streams; the sender should stamp with local_clock(), or set `restamp: true`",
                newest + self.value - now,
            )
        self._first_stamp_judged = True

    def _take_measurement(self, measured: float) -> None:
        change = measured - self._measured
        remainder = self._correction - change
        if abs(remainder) < min(_JUMP, _SAME_STEP * abs(change)):
            self._correction = 0.0  # the step that it made up for has been measured
        elif abs(change) > _JUMP:  # a reset moves no stamp by itself
            self._correction = remainder if abs(remainder) > _JUMP else 0.0
        self._measured = measured

    def believable(self, stamp: float, now: float) -> bool:
        """Whether a sample with this `stamp` can have been taken about `now`."""
        return abs(stamp + self.value - now) < IN_STEP

    @property
    def is_corrected(self) -> bool:
        return self._correction != 0

    @property
    def to_measured(self) -> float:
        """The `move` that takes every correction back."""
        return -self._correction

    def move(self, seconds: float) -> None:
        """Correct for a step of the sender's clock."""
        self.value += seconds
        self._correction += seconds
        if abs(self._correction) < _ROUNDING:
            self._correction = 0.0
        if abs(self._measured + self._correction - self.value) < _ROUNDING:
            self.value = self._measured + self._correction
        self._first_stamp_judged = True
