"""Telling the user of pairs of units for which one common threshold of coherence is too low."""

import logging
from collections.abc import Sequence

import numpy as np

from spectrode.engine.messages import Array
from spectrode.nodes._shared.validity import RangeWarnings

_TOLERATED_DISCOUNT = 1.2
"""Over that of the median pair."""
_FAR_FEWER = 5.0
"""Times the chance coincidences of the median pair. Less than that may be luck."""
_BLOCKS_WHILE_RUNNING = 100
_BLOCKS_AT_THE_END = 10
"""The first trials always hold few spikes, so a running node waits longer than one that ends."""


class SparsePairs:
    def __init__(self, names: Sequence[str], log: logging.Logger) -> None:
        self._names = names
        self._warnings = RangeWarnings(log)
        self._blocks = np.zeros(len(names), np.int64)
        """For each pair, over how many of the latest windows or trials it has been sparse."""

    def note(self, discounts: Array, usual: float, blocks: int) -> None:
        """From an estimate of so many `blocks`: each pair's discount, and the median one."""
        limit = max(_TOLERATED_DISCOUNT * usual, 1 + _FAR_FEWER * (usual - 1))
        self._blocks = np.where(discounts > limit, np.maximum(self._blocks + 1, blocks), 0)
        self._warn(_BLOCKS_WHILE_RUNNING)

    def finish(self) -> None:
        self._warn(_BLOCKS_AT_THE_END)

    def _warn(self, least_blocks: int) -> None:
        if self._blocks.max() >= least_blocks:
            name = self._names[int(self._blocks.argmax())]
            self._warnings.warn(
                "the port `threshold`",
                f"{name} has far fewer spikes than other pairs",
                "Use the port `thresholds`, which has each pair's own, or pool more.",
            )
