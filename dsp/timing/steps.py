"""The steps that a stream's stamps have taken, and which of them a later one takes back."""

import math
from collections import deque
from typing import NamedTuple

_REMEMBERED = 16
_SMALL_STEP = 0.1
_SMALL_STEP_MEMORY = 60.0
"""Seconds after which a smaller step is forgotten, since another may match it by chance."""
_UNMISTAKABLE_STEP = 30.0
"""Seconds. No larger one is matched by chance."""
_REST_SHARE = 0.25
"""A step back to the old line may hide a loss of up to this share of its size."""
_RELATED = 5.0
"""Seconds within which it may hide a loss of any size."""
_OPENING = 0.3
_LONGEST_OPENING_LOSS = 60.0
"""Seconds. Within the first of these, a step back or one beyond the second mends the start."""
LONGEST_LOSS = 86_400.0
"""Seconds. Stamps that leap further have changed their clock."""


class Step(NamedTuple):
    """A place at which the times leave the line that they were on."""

    row: int
    """How many samples came before it."""
    seconds: float
    """By how much the next time is later than it would have been."""
    period: float
    precision: float
    """Seconds by which another step may differ, and still be of the same size."""
    lost: int = 0
    """The samples that this stands for. The stamps cannot tell a loss from a step ahead."""
    undoes: tuple["Step", ...] = ()
    """Earlier steps from which the stamps have hereby returned. Their samples were not lost."""


class OpenSteps:
    """Those that the stamps may still return from.

    After `longest_glitch` seconds, a step that a loss or another step may match by chance stands.
    """

    def __init__(self, longest_glitch: float) -> None:
        self._longest_glitch = longest_glitch
        self._steps: deque[Step] = deque(maxlen=_REMEMBERED)
        self._has_stepped = False

    def add(self, row: int, seconds: float, *, period: float, precision: float) -> Step:
        """Say what a step means, given those before it."""
        is_first = not self._has_stepped and row * period <= _OPENING
        self._has_stepped = True
        if is_first and not 0 < seconds < _LONGEST_OPENING_LOSS:  # the first stamps were wrong
            self._steps.append(Step(0, -seconds, period, precision))
        self._forget(smaller_than=_SMALL_STEP, before=row - _SMALL_STEP_MEMORY / period)
        self._forget(smaller_than=_UNMISTAKABLE_STEP, before=row - self._longest_glitch / period)
        undone = self._undone_by(seconds, precision, recent=row - _RELATED / period)
        for step in undone:
            self._steps.remove(step)
        rest = seconds + sum(step.seconds for step in undone)
        is_loss = (precision if undone else 0) < rest < LONGEST_LOSS
        lost = max(1, round(rest / period)) if is_loss else 0
        step = Step(row, seconds, period, precision, lost, undone)
        if not undone:
            self._steps.append(step)
        elif lost and seconds < 0:  # the stamps may yet come back the rest of the way
            self._steps.append(undone[0]._replace(seconds=rest, lost=lost))
        return step

    def close_last(self, row: int) -> Step:
        """The stamps have crept back from the last step."""
        last = self._steps.pop()
        return last._replace(row=row, seconds=0.0, lost=0, undoes=(last,))

    def _forget(self, smaller_than: float, before: float) -> None:
        for step in list(self._steps):
            if step.row < before and abs(step.seconds) < smaller_than:
                self._steps.remove(step)

    def _undone_by(self, seconds: float, precision: float, recent: float) -> tuple[Step, ...]:
        """One of them, or the last few together; or else the last one, along with a loss."""
        steps = tuple(self._steps)
        for first in reversed(range(len(steps))):
            for undone in (steps[first : first + 1], steps[first:]):
                sizes = [step.seconds for step in undone]
                is_by_chance = abs(seconds) < _REST_SHARE * abs(sizes[0])
                if abs(seconds + sum(sizes)) <= precision and not is_by_chance:
                    return undone
        if not steps or steps[-1].seconds * seconds > 0:
            return ()
        last = steps[-1]
        is_related = last.row >= recent and min(abs(seconds), abs(last.seconds)) >= _SMALL_STEP
        largest_rest = math.inf if is_related else _REST_SHARE * abs(last.seconds)
        return (last,) if 0 < seconds + last.seconds < largest_rest else ()
