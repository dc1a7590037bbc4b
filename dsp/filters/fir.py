"""Causal FIR filters on a stream, with decimation."""

import numpy as np
from numpy.typing import ArrayLike

from spectrode.dsp.arrays import Doubles, aligned_zeros, as_rows, divide_up
from spectrode.dsp.jit import INT, kernel, reads, writes
from spectrode.dsp.simd.lanes import load, load_first, splat, store, store_first
from spectrode.dsp.simd.vector import LANES


@kernel(
    reads("float64", 2),  # samples
    writes("float64", 2),  # sums
    INT,  # head
    INT,  # due
    INT,  # step
    writes("float64", 2),  # rings
    reads("float64"),  # weights_twice
)
def _slide(
    samples: Doubles,
    sums: Doubles,
    head: int,
    due: int,
    step: int,
    rings: Doubles,
    weights_twice: Doubles,
) -> None:
    """Write `samples` to the rings from `head` on, and a sum after `due` rows, then every `step`.

    The weights come two times over, so any turn of a ring finds them in one piece.
    """
    channels = samples.shape[1]
    taps = rings.shape[1] // LANES
    for block in range(len(rings)):
        ring = rings[block]
        channel = block * LANES
        at = head
        left = due
        result = 0
        for row in range(len(samples)):
            values = load_first(samples, row * channels + channel, channels - channel)
            store(ring, at * LANES, values)
            at = at + 1 if at + 1 < taps else 0
            left -= 1
            if left:
                continue
            weights = weights_twice[taps - at :]
            # Four sums run side by side, to hide the latency of a multiply-add.
            a = splat(0.0)
            b = splat(0.0)
            c = splat(0.0)
            d = splat(0.0)
            for tap in range(0, taps - 3, 4):
                a = a + load(ring, tap * LANES) * splat(weights[tap])
                b = b + load(ring, (tap + 1) * LANES) * splat(weights[tap + 1])
                c = c + load(ring, (tap + 2) * LANES) * splat(weights[tap + 2])
                d = d + load(ring, (tap + 3) * LANES) * splat(weights[tap + 3])
            for tap in range(taps // 4 * 4, taps):
                a = a + load(ring, tap * LANES) * splat(weights[tap])
            store_first(sums, result * channels + channel, channels - channel, (a + b) + (c + d))
            left = step
            result += 1


class SlidingSum:
    """A weighted sum over the last rows, every `step` rows from the first full window on.

    `weights` are oldest first.
    """

    def __init__(self, weights: Doubles, columns: int, step: int = 1) -> None:
        self._taps = len(weights)
        self._columns = columns
        self._step = step
        self._weights_twice = np.tile(np.asarray(weights, np.float64), 2)
        blocks = divide_up(columns, LANES)
        self._rings = aligned_zeros(blocks * self._taps * LANES, np.float64).reshape(blocks, -1)
        self._head = 0
        self.due = self._taps
        """How many more rows complete the next sum."""
        self._slide = _slide.compiled

    def reset(self) -> None:
        self._head = 0
        self.due = self._taps

    def push(self, samples: ArrayLike) -> Doubles:
        """Take time x column; give the sums that they complete, sum x column."""
        rows = as_rows(samples, (self._columns,), np.float64, "time x channel")
        count = max(0, (len(rows) - self.due) // self._step + 1)
        sums = np.empty((count, self._columns))
        self._slide(rows, sums, self._head, self.due, self._step, self._rings, self._weights_twice)
        self._head = (self._head + len(rows)) % self._taps
        self.due += count * self._step - len(rows)
        return sums
