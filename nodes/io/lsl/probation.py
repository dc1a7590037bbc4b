"""Finding where samples belong in time, after their sender's clock has jumped."""

import math

_STEADY_FOR = 0.25
"""Seconds for which samples must have come at their own pace."""
_SAME_AGE = 0.03
"""Seconds by which the ages of samples that come at their own pace may differ."""


class Probation:
    """Only their arrival can date them, and that says nothing while a backlog is worked off."""

    def __init__(self) -> None:
        self.least_age = math.inf
        """Of a message's newest sample on arrival, as the samples are dated for the time being."""
        self._steady_since = math.inf

    def is_over(self, age: float, now: float) -> bool:
        """Take the age of the newest sample that has arrived by `now`."""
        if age < self.least_age - _SAME_AGE:
            self._steady_since = now
        self.least_age = min(self.least_age, age)
        return now >= self._steady_since + _STEADY_FOR and age <= self.least_age + _SAME_AGE
