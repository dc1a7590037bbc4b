"""The times and the gaps of a stored signal that has a stamp for each sample."""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spectrode.dsp.timing.hindsight import Hindsight
from spectrode.dsp.timing.line import LARGEST_SLEW
from spectrode.dsp.timing.sample_clock import SampleClock, Stretch
from spectrode.dsp.timing.steps import Step
from spectrode.engine.messages import Array
from spectrode.engine.metrics import Metrics
from spectrode.formats.rows import Rows
from spectrode.nodes._shared.wrong_rate import is_wrong, wrong_rate_warning

_LEAST_STAMPS = 4096
"""To date at a time, however short the messages."""
_LONGEST_GLITCH = 8.0
"""Seconds. A file has no arrivals to tell a longer one from a loss and a step back."""
_LARGEST_ADJUSTMENT = 0.1
"""Seconds. A smaller step back is a sender that sets its stamps right, and the times follow it."""
_LEAST_RESTART = 10.0
"""Seconds. After a larger step back, the recording is taken to have started again."""
_RESTART_GAP = 1.0
"""Seconds that are put in there."""


class DatedRows(NamedTuple):
    rows: range
    times: Array
    gap: bool
    """Whether one lies just before them."""


def dated_rows(
    stamps: Rows, rows: range, rate: float, chunk: int, *, metrics: Metrics, log: logging.Logger
) -> Iterator[DatedRows]:
    """All `rows` in order, with times that rise. It reads the stamps ahead where that helps."""
    clock = SampleClock(rate, _LONGEST_GLITCH)
    hindsight = Hindsight(rate)
    joiner = _Joiner(rate, rows.start, metrics, log)
    has_warned = False
    size = chunk * math.ceil(_LEAST_STAMPS / chunk)
    for first in rows[::size]:
        stop = min(first + size, rows.stop)
        own_stamps = np.array(stamps[first:stop], float)
        final = stop == rows.stop
        stretches = clock.push(own_stamps, np.empty((stop - first, 0)), final)
        measured = clock.measured_rate
        if measured and is_wrong(measured, rate) and not has_warned:
            log.warning("%s", wrong_rate_warning(measured, rate))
            has_warned = True
        for stretch in stretches:
            _report_glitch(stretch, log)
        yield from map(joiner.joined, hindsight.push(stretches, final))


def _report_glitch(stretch: Stretch, log: logging.Logger) -> None:
    """It could also be a loss and a step back, so it is not mended in silence."""
    step = stretch.step
    if step is not None and step.undoes and step.seconds:
        log.warning(
            "its stamps were off by %+.3f s for %.3f s before %.3f s; this is taken as a glitch, "
            "and not as a loss",
            -step.seconds,
            (step.row - step.undoes[0].row) * step.period,
            stretch.times[0],
        )


class _Joiner:
    """Puts stretches end to end, and reports the steps between them."""

    def __init__(self, rate: float, first_row: int, metrics: Metrics, log: logging.Logger) -> None:
        self._metrics = metrics
        self._log = log
        self._period = 1 / rate
        self._next_row = first_row
        self._until = -math.inf
        self._shift = 0.0
        """What is added to the times, to make up for steps back."""
        self._shifts: dict[int, float] = {}
        """The part of it that each of them accounts for, by the step's row."""

    def joined(self, stretch: Stretch) -> DatedRows:
        step = stretch.step
        gap = step is not None and self._cross(step, time=float(stretch.times[0]))
        times = stretch.times + self._shift
        self._keep_rising(times)
        self._until = float(times[-1])
        rows = range(self._next_row, self._next_row + len(times))
        self._next_row = rows.stop
        return DatedRows(rows, times, gap)

    def _cross(self, step: Step, time: float) -> bool:
        """Whether the step is a gap."""
        self._period = step.period
        for undone in step.undoes:
            self._shift -= self._shifts.pop(undone.row, 0.0)
            if undone.lost:
                self._metrics.dropped -= undone.lost
                self._log.warning("the %d samples that seemed to be missing were not", undone.lost)
        if step.lost:
            self._metrics.dropped += step.lost
            self._log.warning("%d samples are missing before %.3f s", step.lost, time)
        elif step.seconds > 0 and not step.undoes:
            self._log.warning("its clock leaps to %.3f s; going on after a gap", time)

        overlap = self._until + step.period - (time + self._shift)
        if step.seconds < 0 and overlap > (_LEAST_RESTART if step.undoes else _LARGEST_ADJUSTMENT):
            is_restart = overlap > _LEAST_RESTART
            if is_restart:
                self._log.warning("its clock restarts at %.3f s; going on after a gap", time)
            else:
                self._log.warning("its clock steps back to %.3f s; counting on after a gap", time)
            self._shifts[step.row] = overlap + is_restart * (_RESTART_GAP - step.period)
            self._shift += self._shifts[step.row]
        return step.lost > 0 or abs(step.seconds) > _LARGEST_ADJUSTMENT

    def _keep_rising(self, times: Array) -> None:
        """Times that have been used up are replaced by closer ones, until they are reached."""
        for row in range(len(times)):
            if times[row] > self._until:
                return
            self._until += (1 - LARGEST_SLEW) * self._period
            times[row] = self._until
