"""Telling the user of a channel that may have been dead, since its samples count all the same."""

import logging
from collections.abc import Sequence

import numpy as np

from spectrode.dsp.trials.flats import RESTLESS, moving_share
from spectrode.engine.messages import Array


class FlatChannels:
    """Warns once of a channel that is flat for a time, and otherwise changes at most samples.

    A switch is not restless, and a rate or a power that rests at 0 is at its natural floor.
    """

    def __init__(self, log: logging.Logger, names: Sequence[str]) -> None:
        self._log = log
        self._names = names
        self._has_told = False
        self._restlessness = np.zeros(len(names), np.int64)
        """The blocks in which each channel changed at most samples, less those with few changes."""
        self._was_flat_at_zero = np.zeros(len(names), bool)
        self._was_flat_elsewhere = np.zeros(len(names), bool)
        self._was_negative = np.zeros(len(names), bool)

    def note(self, samples: Array) -> None:
        """A block, time x channel."""
        if self._has_told:
            return
        moving = moving_share(samples)
        lowest = np.fmin.reduce(samples, axis=0)
        self._restlessness += np.where(moving > RESTLESS, 1, np.where(moving > 0, -1, 0))
        self._was_flat_at_zero |= (moving == 0) & (lowest == 0)
        self._was_flat_elsewhere |= (moving == 0) & (lowest != 0)
        self._was_negative |= lowest < 0
        was_flat = self._was_flat_elsewhere | (self._was_flat_at_zero & self._was_negative)
        suspects = was_flat & (self._restlessness > 0)
        if suspects.any():
            self.tell(int(suspects.argmax()))

    def tell(self, channel: int) -> None:
        if not self._has_told:
            self._has_told = True
            self._log.warning(
                "%s is flat for a time, which counts as data.\n"
                "If it was dead then, leave that channel or that time out.",
                self._names[channel],
            )
