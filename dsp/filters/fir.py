"""Causal FIR filters on a stream, with decimation."""

import numpy as np
from numpy.typing import ArrayLike

from spectrode.dsp.arrays import Doubles, aligned_zeros, as_rows
from spectrode.dsp.jit import INT, kernel, reads, writes
from spectrode.dsp.simd.lanes import load, load_first, splat, store, store_first
from spectrode.dsp.simd.vector import LANES


@kernel(
    reads("float64", 2), writes("float64", 2), INT, INT, INT, writes("float64", 2), reads("float64")
)
def _slide(
    samples: Doubles, sums: Doubles, head: int, due: int, step: int, rings: Doubles, twice: Doubles
) -> None:
    """`twice` holds the weights two times over, so any turn of the ring finds them in one piece."""
    channels, taps = samples.shape[1], rings.shape[1] // LANES
    for block in range(len(rings)):
        ring, channel = rings[block], block * LANES
        at, left, result = head, due, 0
        for row in range(len(samples)):
            store(
                ring, at * LANES, load_first(samples, row * channels + channel, channels - channel)
            )
            at = at + 1 if at + 1 < taps else 0
            left -= 1
            if left:
                continue
            weights = twice[taps - at :]
            a = b = c = d = splat(0.0)
            for tap in range(0, taps - 3, 4):
                a = a + load(ring, tap * LANES) * splat(weights[tap])
                b = b + load(ring, (tap + 1) * LANES) * splat(weights[tap + 1])
                c = c + load(ring, (tap + 2) * LANES) * splat(weights[tap + 2])
                d = d + load(ring, (tap + 3) * LANES) * splat(weights[tap + 3])
            for tap in range(taps // 4 * 4, taps):
                a = a + load(ring, tap * LANES) * splat(weights[tap])
            store_first(sums, result * channels + channel, channels - channel, (a + b) + (c + d))
            left, result = step, result + 1


class SlidingSum:
    """A weighted sum over the last rows, every `step` rows from the first full window on.

    `weights` are oldest first.
    """

    def __init__(self, weights: Doubles, columns: int, step: int = 1) -> None:
        self._taps, self._columns, self._step = len(weights), columns, step
        blocks = -(-columns // LANES)
        rings = aligned_zeros(blocks * len(weights) * LANES, np.float64).reshape(blocks, -1)
        self._state = step, rings, np.tile(np.asarray(weights, np.float64), 2)
        self._slide = _slide.compiled
        self.reset()

    def reset(self) -> None:
        self._head = 0
        self.due = self._taps
        """How many more rows complete the next sum."""

    def push(self, samples: ArrayLike) -> Doubles:
        rows = as_rows(samples, (self._columns,), np.float64, "time x channel")
        count = max(0, (len(rows) - self.due) // self._step + 1)
        sums = np.empty((count, self._columns))
        self._slide(rows, sums, self._head, self.due, *self._state)
        self._head = (self._head + len(rows)) % self._taps
        self.due += count * self._step - len(rows)
        return sums
