"""Where each channel of a referenced signal usually lies."""

from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Doubles


class Usual(NamedTuple):
    """Each field has a value for each channel."""

    levels: Doubles
    spreads: Doubles
    """How far the samples are from the level of their moment."""
    wander: Doubles
    """How far that level is from the usual one."""


class LevelHistory:
    """Medians of the last `length` notes. A fault that fills under half does not move them."""

    def __init__(self, channels: int, length: int) -> None:
        self._levels = np.full((channels, length), np.nan)
        self._spreads = np.full((channels, length), np.nan)
        self._notes = 0
        self._medians: Usual | None = None
        """Worked out when they are first asked for, which on a sound signal is never."""

    def note(self, levels: Doubles, spreads: Doubles) -> None:
        """A level is NaN if the channel has not been seen yet."""
        place = self._notes % self._levels.shape[1]
        self._levels[:, place] = levels
        self._spreads[:, place] = np.where(np.isnan(levels), np.nan, spreads)
        self._notes += 1
        self._medians = None

    def move(self, step: float) -> None:
        """Add `step` to all levels."""
        self._levels += step
        if self._medians is not None:
            self._medians = self._medians._replace(levels=self._medians.levels + step)

    def usual(self, levels: Doubles, spreads: Doubles) -> Usual:
        """The present `levels` and `spreads` stand in for a channel without notes."""
        if self._medians is None:
            middle = _middle(self._levels)
            wander = _middle(np.abs(self._levels - middle[:, None]))
            self._medians = Usual(middle, _middle(self._spreads), wander)
        is_new = np.isnan(self._medians.levels)
        return Usual(
            levels=np.where(is_new, levels, self._medians.levels),
            spreads=np.where(is_new, spreads, self._medians.spreads),
            wander=np.where(is_new, 0.0, self._medians.wander),
        )


def _middle(notes: Doubles) -> Doubles:
    """The lower median of each row, passing over NaN. It never lies between two clusters."""
    ordered = np.sort(notes, axis=1)
    known = np.count_nonzero(~np.isnan(notes), axis=1)
    return np.asarray(ordered[np.arange(len(notes)), (known - 1) // 2])
