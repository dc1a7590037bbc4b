"""A signal's values between its samples."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import kernel, reads, writes

_REACH = 32
"""Rows to each side that make a value. This keeps frequencies up to 0.46 of the rate."""
_KAISER_BETA = 7.5
_FRACTIONS = 2048
"""A position is rounded to this many parts of a row."""


@kernel(reads("float64", 2), reads("int64"), reads("float64", 2), writes("float64", 2))
def _weigh(rows: Doubles, places: Indices, weights: Doubles, result: Doubles) -> None:
    """Add to each row of `result` its weighted `rows`. `places` count in fractions of a row."""
    for index in range(len(places)):
        first, fraction = divmod(places[index], len(weights))
        total = result[index]
        for tap in range(weights.shape[1]):
            weight = weights[fraction, tap]
            values = rows[first + tap]
            for channel in range(len(total)):
                total[channel] += weight * values[channel]


class Interpolator:
    """Band-limited interpolation, with a windowed sinc."""

    def __init__(self) -> None:
        fractions = np.arange(_FRACTIONS)[:, None] / _FRACTIONS
        distances = np.arange(1 - _REACH, _REACH + 1) - fractions
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (distances / _REACH) ** 2))
        weights = np.sinc(distances) * window
        self._weights = weights / weights.sum(axis=1, keepdims=True)  # an offset stays as it is
        self._weigh = _weigh.compiled

    def __call__(self, samples: Array, positions: Array) -> Doubles:
        """Take time x channel; give it at `positions`, in rows. Beyond its ends it is mirrored."""
        places = np.rint(positions * _FRACTIONS).astype(np.int64)
        before = _REACH + max(0, -(places.min() // _FRACTIONS))
        after = _REACH + max(0, places.max() // _FRACTIONS + 1 - len(samples))
        rows = np.pad(np.asarray(samples, np.float64), [(before, after), (0, 0)], "symmetric")
        result = np.zeros((len(positions), rows.shape[1]))
        first_taps = places + (before + 1 - _REACH) * _FRACTIONS
        self._weigh(np.ascontiguousarray(rows), first_taps, self._weights, result)
        return result
