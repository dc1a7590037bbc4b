"""Telling a channel that is sampled all the time from one that is sent one code per event."""

import itertools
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
_SAMPLES_ON_TRIAL = 32
"""A channel that has only repeated a code may be judged again within so many samples."""
_PAUSES_TO_REVISE = 2
_SPARSE_SHARE = 0.25
"""It must have brought less than this share of what its rate promises."""


class Pace:
    """Many senders of markers declare a rate although they push only when something happens.

    A sampled channel shows itself by repeating a level at that rate. Its silence never changes
    that, so it is not taken for the absence of events. But equal codes that are pushed together
    look the same, so it is judged again if its first samples come in sparse bursts.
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
        self._trial: list[float] = []
        """The times of the samples since it repeated a code."""

    @property
    def is_on_trial(self) -> bool:
        """Whether it counts as sampled, but may yet prove not to be."""
        return bool(self.sampled) and not self.is_final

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
        if self.is_on_trial:
            self._try(time, repeats_zero=repeats and level == 0)
            return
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
            self.is_final = self.sampled is not None or level == 0
            self.sampled = True
            self._trial = [time]

    def _try(self, time: float, repeats_zero: bool) -> None:
        trial = self._trial
        trial.append(time)
        pauses = sum(later - earlier > self.pause for earlier, later in itertools.pairwise(trial))
        is_sparse = len(trial) * self._period < _SPARSE_SHARE * (time - trial[0])
        if repeats_zero or len(trial) >= _SAMPLES_ON_TRIAL:
            self.is_final = True
        elif is_sparse and pauses >= _PAUSES_TO_REVISE:
            self.sampled = False

    def _keeps_its_rate(self) -> bool:
        if len(self._times) < _SAMPLES_TO_PROVE:
            return False
        expected = (_SAMPLES_TO_PROVE - 1) * self._period
        span = self._times[-1] - self._times[0]
        return expected / 2 - _LONGEST_BLOCK <= span <= 2 * expected + _ON_PACE
