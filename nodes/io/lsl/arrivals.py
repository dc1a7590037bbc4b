"""What the moments at which a signal's samples arrive say about their times.

A message's *age* is the time from its newest sample to its arrival. Any delay raises it, so only
its least values count: no sample arrives before it is taken.
"""

import math
from collections import deque
from itertools import pairwise

_STEADY_FOR = 0.25
"""Seconds for which samples must have come at their own pace."""
_STEADY_MESSAGES = 4
_SAME_AGE = 0.03
"""Seconds by which the ages of samples that come at their own pace may differ."""
_AGE_DRIFT = 1e-5
"""Seconds by which the least age is let rise with each message, so that it follows the sender."""
_DRIFT_SPAN = 1.5
_DRIFT_SPANS = 4
"""The drift is measured on the least ages of so many spans, of so many seconds each."""
_SAME_DRIFT = 0.2
"""The share by which it may differ from span to span."""


class Ages:
    """The least age so far, and whether it has settled, as it has not while a backlog lasts."""

    def __init__(self) -> None:
        self.least = math.inf
        self.has_been_steady = False
        self._settled_at = math.inf
        """The least age when it last fell by much."""
        self._steady_since = math.inf
        self._messages_since = 0

    def add(self, age: float, now: float) -> None:
        self.least = min(self.least + _AGE_DRIFT, age)
        self._messages_since += 1
        if age < self._settled_at - _SAME_AGE:
            self._settled_at = age
            self._steady_since = now
            self._messages_since = 0
        elif not self.has_been_steady and self._messages_since >= _STEADY_MESSAGES:
            self.has_been_steady = self.is_steady(age, now)

    def is_steady(self, age: float, now: float) -> bool:
        """Whether samples come at their own pace, given the `age` that was added last."""
        return now >= self._steady_since + _STEADY_FOR and age <= self.least + _SAME_AGE


class AgeDrift:
    """Whether the ages drift steadily, as when a sender counts its stamps too slowly."""

    def __init__(self) -> None:
        self._spans: deque[tuple[float, float]] = deque(maxlen=_DRIFT_SPANS)
        """Each one's least age, and the moment of that arrival."""
        self._least = (math.inf, math.inf)
        self._span_ends_at = -math.inf

    def add(self, age: float, now: float) -> float | None:
        """Seconds per second, at the end of a span, if the last few agree on it."""
        if age < self._least[0]:
            self._least = (age, now)
        if now < self._span_ends_at:
            return None
        self._spans.append(self._least)
        self._least = (math.inf, math.inf)
        self._span_ends_at = now + _DRIFT_SPAN
        drifts = [
            (later_age - age) / (later - moment)
            for (age, moment), (later_age, later) in pairwise(self._spans)
            if later > moment + _DRIFT_SPAN / 2
        ]
        if len(drifts) < _DRIFT_SPANS - 1:
            return None
        drift = sum(drifts) / len(drifts)
        return drift if max(drifts) - min(drifts) < _SAME_DRIFT * abs(drift) else None
