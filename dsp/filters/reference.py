"""Taking a common reference off all channels."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.jit import kernel, reads, writes


@kernel(writes("float64", 2), reads("float64"), reorder=True)
def _less_mean(rows: Doubles, members: Doubles) -> None:
    """In place. `members` is 1 for each channel that counts towards the mean, and else 0."""
    for row in range(len(rows)):
        values = rows[row]
        total = 0.0
        count = 0.0
        for channel in range(len(values)):
            finite = abs(values[channel]) < np.inf
            total += values[channel] * members[channel] if finite else 0.0
            count += members[channel] if finite else 0.0
        mean = total / count
        for channel in range(len(values)):
            values[channel] -= mean


class CommonReference:
    """The mean or median of the `members`, a mask of channels. NaN samples take no part in it."""

    def __init__(self, members: Array, median: bool) -> None:
        self._members = members
        self._weights = members.astype(np.float64)
        self._median = median
        self._less_mean = _less_mean.compiled

    def __call__(self, samples: Array) -> Doubles:
        """Take time x channel; give the same, less the reference."""
        rows = np.array(samples, np.float64, order="C")
        if not self._median:
            self._less_mean(rows, self._weights)
            return rows
        # NumPy's vectorised sort is several times as fast as its median. It puts NaN last.
        ordered = samples.compress(self._members, axis=1)
        ordered.sort(axis=1)
        count = ordered.shape[1] - np.isnan(ordered).sum(axis=1, keepdims=True)
        middle = np.take_along_axis(ordered, np.c_[(count - 1) // 2, count // 2], axis=1)
        with np.errstate(invalid="ignore"):
            rows -= middle.mean(axis=1, keepdims=True, dtype=np.float64)
        return rows
