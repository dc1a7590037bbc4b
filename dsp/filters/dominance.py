"""Finding a channel that spoils an average reference."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices

_ROWS = 32
"""So many rows make one verdict."""
_ROW_RATE = 7.3
"""About so many are looked at in a second. It is in step with no mains frequency."""
_LEAST_RATIO = 10.0
"""Among few channels, one must be so many times the usual size to stand out."""
_FEWEST_CHANNELS = 3
"""Of fewer, none can be told to be the odd one."""


class Dominance:
    """Looks at a few rows a second, for members that are lastingly far larger than the others.

    One dominates if its share of the mean is larger than what the usual channel has of its own.
    """

    def __init__(self, members: Array, rate: float) -> None:
        self._members = np.flatnonzero(members)
        self._stride = max(1, round(rate / _ROW_RATE))
        self._skip = 0
        """Rows before the next that is looked at."""
        self._rows: list[Array] = []

    def push(self, samples: Array) -> list[int]:
        """Take time x channel. Give the channels that dominate, whenever there is a verdict."""
        first = self._skip
        self._skip = (first - len(samples)) % self._stride
        found: list[int] = []
        for row in range(first, len(samples), self._stride):
            self._rows.append(samples[row, self._members])
            if len(self._rows) == _ROWS:
                found += self._judge(np.array(self._rows, np.float64)).tolist()
                self._rows = []
        return found

    def _judge(self, rows: Doubles) -> Indices:
        known = np.isfinite(rows).all(axis=0)
        count = int(known.sum())
        if count < _FEWEST_CHANNELS:
            return self._members[:0]
        changes = np.diff(rows[:, known], axis=0)  # which have no offsets
        own = changes - _middle(changes)[:, None]
        sizes = _middle(np.abs(own).T)
        usual = _middle(sizes)
        dominates = (usual > 0) & (sizes > usual * max(count, _LEAST_RATIO))
        return np.asarray(self._members[known][dominates])


def _middle(values: Doubles) -> Doubles:
    """About the median along the last axis, and faster."""
    return np.asarray(np.sort(values, axis=-1)[..., values.shape[-1] // 2])
