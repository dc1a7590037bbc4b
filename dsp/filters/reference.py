"""Taking a common reference off all channels."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.jit import kernel, reads, writes


@kernel(writes("float64", 2), reads("float64"), reorder=True)
def _less_mean(rows: Doubles, members: Doubles) -> None:
    for row in range(len(rows)):
        values = rows[row]
        total = count = 0.0
        for c in range(len(values)):
            finite = abs(values[c]) < np.inf
            total += values[c] * members[c] if finite else 0.0
            count += members[c] if finite else 0.0
        mean = total / count
        for c in range(len(values)):
            values[c] -= mean


class CommonReference:
    """The mean or median of the `members`, a mask of channels. NaN samples take no part in it."""

    def __init__(self, members: Array, median: bool) -> None:
        self._members, self._weights, self._median = members, members.astype(np.float64), median
        self._less_mean = _less_mean.compiled

    def __call__(self, samples: Array) -> Doubles:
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
