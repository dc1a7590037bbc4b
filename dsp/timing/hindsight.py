"""Mending a stored stream's times by what its stamps do later, which a live one cannot wait for."""

import numpy as np

from spectrode.dsp.timing.sample_clock import Stretch
from spectrode.dsp.timing.steps import Step

_HORIZON = 120.0
"""Seconds of samples within which a step that is taken back leaves no trace."""


class Hindsight:
    """Keeps stretches back for as long as a later one may change them. Their rows are numbers."""

    def __init__(self, rate: float) -> None:
        self._horizon = _HORIZON * rate
        self._kept: list[Stretch] = []
        """From the oldest that may still change."""
        self._first_rows: list[int] = []
        """Of each of them, counted as a `Step` counts."""
        self._next_row = 0

    def push(self, stretches: list[Stretch], final: bool) -> list[Stretch]:
        """Take what the sample clock has dated, and give what is settled."""
        settled = []
        for stretch in stretches:
            settled += self._settled()
            self._kept.append(stretch)
            self._first_rows.append(self._next_row)
            self._next_row += len(stretch.times)
            if stretch.step is not None and stretch.step.undoes:
                self._undo(stretch.step)
            elif stretch.lost:
                self._move_loss_before_guesses()
        return settled + self._settled(final)

    def _settled(self, final: bool = False) -> list[Stretch]:
        count = 0
        while count < len(self._kept) and (final or not self._may_change(count)):
            count += 1
        settled = self._kept[:count]
        del self._kept[:count]
        del self._first_rows[:count]
        return settled

    def _may_change(self, index: int) -> bool:
        stretch = self._kept[index]
        first_row = self._first_rows[index]
        is_open = stretch.step is not None or stretch.guessed or first_row == 0
        return is_open and self._next_row <= first_row + self._horizon

    def _undo(self, step: Step) -> None:
        """The newest stretch has returned from earlier steps. Erase those that are within reach."""
        out_of_reach = []
        lost = step.lost
        seconds = step.seconds
        for undone in step.undoes:
            first = self._place_of(undone)
            if step.row > undone.row + self._horizon or first is None:
                out_of_reach.append(undone)
                continue
            since = self._kept[first:-1]
            since[0].step = None
            if lost and step.seconds < 0:  # what is left of the step ahead is the loss
                since[0].step = undone._replace(seconds=undone.seconds + seconds, lost=lost)
                _shift(since, seconds)
                lost = 0
            elif step.seconds:
                seconds += undone.seconds
                _shift(since, -undone.seconds)
            else:
                _even_out(since, since[0].times[0] - undone.seconds, self._kept[-1].times[0])
        is_left = out_of_reach or lost
        remainder = step._replace(seconds=seconds, undoes=tuple(out_of_reach))
        self._kept[-1].step = remainder if is_left else None

    def _place_of(self, step: Step) -> int | None:
        """The kept stretch that begins with it, or at its row if it was never marked."""
        for index, stretch in enumerate(self._kept):
            is_marked = stretch.step is not None and stretch.step.row == step.row
            if is_marked or self._first_rows[index] == step.row:
                return index
        return None

    def _move_loss_before_guesses(self) -> None:
        """A sender that stalls and loses samples loses the oldest, and catches up on the rest."""
        step = self._kept[-1].step
        assert step is not None
        for index in reversed(range(len(self._kept) - 1)):
            stretch = self._kept[index]
            is_in_reach = step.row <= self._first_rows[index] + self._horizon
            if not (stretch.guessed and is_in_reach) or stretch.step is not None:
                return
            self._kept[index + 1].step = None
            stretch.times = stretch.times + step.seconds
            stretch.step = step


def _shift(stretches: list[Stretch], seconds: float) -> None:
    for stretch in stretches:
        stretch.times = stretch.times + seconds


def _even_out(stretches: list[Stretch], start: float, stop: float) -> None:
    """Space their samples evenly from `start` to just before `stop`."""
    lengths = [len(stretch.times) for stretch in stretches]
    times = np.linspace(start, stop, sum(lengths), endpoint=False)
    for stretch, part in zip(stretches, np.split(times, np.cumsum(lengths)[:-1]), strict=True):
        stretch.times = part
        stretch.step = None
