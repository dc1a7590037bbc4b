"""Telling a channel that is sampled all the time from one that is sent one code per event."""

import math
from collections import deque

_ON_PACE = 0.02
"""Seconds by which the interval between two samples may differ from the declared one."""
_PAUSE = 0.25
"""Seconds beyond that interval, after which a channel that has sent only codes has paused."""
_SAMPLES_TO_PROVE = 16
_LEAST_REPEATS = 12
"""Of so many samples of a sampled channel, at least these equal the one before."""
_LONGEST_BLOCK = 0.5
"""Seconds of samples that may have been stamped at once."""


class Pace:
    """Many senders of markers declare a rate although they push only when something happens.

    A sampled channel shows itself by repeating a level at that rate. It then counts as one for
    good, so that its silence is never taken for the absence of events.
    """

    def __init__(self, rate: float, sampled: bool | None, *, is_text: bool) -> None:
        self.is_final = sampled is not None or not rate
        self.sampled = False if not rate or (is_text and sampled is None) else sampled
        """None until it shows."""
        self._period = 1 / rate if rate else math.inf
        self._is_text = is_text
        self._times: deque[float] = deque(maxlen=_SAMPLES_TO_PROVE)
        self._repeats: deque[bool] = deque(maxlen=_SAMPLES_TO_PROVE)
        self._level = math.nan
        self._has_sent_a_code = False

    @property
    def pause(self) -> float:
        """Seconds without a sample, after which `paused` is due."""
        return self._period + _PAUSE

    def paused(self) -> None:
        if self.sampled is None and self._has_sent_a_code:
            self.sampled = False

    def take(self, time: float, level: float) -> None:
        """Each sample, until `is_final`. An empty one has the level 0."""
        interval = time - self._times[-1] if self._times else 0.0
        if interval > self.pause:
            self.paused()
        repeats = level == self._level
        self._times.append(time)
        self._repeats.append(repeats)
        self._level = level
        self._has_sent_a_code |= level != 0
        is_on_pace = abs(interval - self._period) <= _ON_PACE
        if self._is_text:
            is_proven = repeats and level == 0 and (is_on_pace or self._keeps_its_rate())
        elif self.sampled is None:
            is_proven = repeats and (is_on_pace or level == 0)
        else:
            is_proven = self._keeps_its_rate() and sum(self._repeats) >= _LEAST_REPEATS
        if self.sampled is None and not is_proven and len(self._times) == _SAMPLES_TO_PROVE:
            self.sampled = False
            is_proven = self._keeps_its_rate()
        if is_proven:
            self.sampled = True
            self.is_final = True

    def _keeps_its_rate(self) -> bool:
        if len(self._times) < _SAMPLES_TO_PROVE:
            return False
        expected = (_SAMPLES_TO_PROVE - 1) * self._period
        span = self._times[-1] - self._times[0]
        return expected / 2 - _LONGEST_BLOCK <= span <= 2 * expected + _ON_PACE
