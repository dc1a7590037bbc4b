"""A signal's values between its samples."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import kernel, reads, writes

_REACH = 32
"""Rows to each side that make a value. This keeps frequencies up to 0.46 of the rate."""
_KAISER_BETA = 7.5
_FRACTIONS = 4096
"""A position is rounded to this many parts of a row."""
_LEAST_POWER = 1e-300
_ORDER = 24
_FITTED_ROWS = 256
"""Each end of a signal is continued by an autoregression of `_ORDER`, fitted to so many rows."""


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
        """Take time x channel; give it at `positions`, in rows. Beyond its ends it is predicted.

        Mirroring would leave a kink there, which drowns the frequencies at which it is weak.
        """
        places = np.rint(positions * _FRACTIONS).astype(np.int64)
        before = _REACH + max(0, -(places.min() // _FRACTIONS))
        after = _REACH + max(0, places.max() // _FRACTIONS + 1 - len(samples))
        known = np.asarray(samples, np.float64)
        rows = np.concatenate(
            [_predicted(known[::-1], before)[::-1], known, _predicted(known, after)]
        )
        result = np.zeros((len(positions), rows.shape[1]))
        first_taps = places + (before + 1 - _REACH) * _FRACTIONS
        self._weigh(np.ascontiguousarray(rows), first_taps, self._weights, result)
        return result


def _predicted(samples: Doubles, count: int) -> Doubles:
    """The next `count` rows of time x channel."""
    latest = samples[-_FITTED_ROWS:]
    order = min(_ORDER, len(latest) // 3)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = latest.mean(axis=0)
        centred = latest - mean
        weights = _burg(centred, order)[::-1]
        rows = np.concatenate([centred[len(centred) - order :], np.zeros((count, len(mean)))])
        for row in range(count):
            rows[order + row] = (weights * rows[row : order + row]).sum(axis=0)
        return np.asarray(rows[order:] + mean)


def _burg(samples: Doubles, order: int) -> Doubles:
    """Lag x channel: the weights that predict a row from those before it. They never diverge."""
    weights = np.zeros((order, samples.shape[1]))
    forward = samples
    backward = samples
    for lag in range(order):
        forward = forward[1:]
        backward = backward[:-1]
        power = (forward * forward + backward * backward).sum(axis=0)
        reflection = 2 * (forward * backward).sum(axis=0) / np.maximum(power, _LEAST_POWER)
        weights[:lag] -= reflection * weights[:lag][::-1]
        weights[lag] = reflection
        forward, backward = forward - reflection * backward, backward - reflection * forward
    return weights
