"""Coherence from tapered transforms, which are channel x estimate x frequency."""

import numpy as np

from spectrode.dsp.arrays import Array, Floats, Indices
from spectrode.dsp.jit import kernel, reads, writes
from spectrode.dsp.spectra.intervals import jackknife_variance, student

_BATCH_VALUES = 2**19
"""The jackknife takes pairs in batches of about this many numbers, to bound its memory."""
_ALMOST_ONE = 1 - 1e-9
"""The largest magnitude that is stabilised, since that of 1 is infinite."""


@kernel(
    reads("float32", 3),  # real
    reads("float32", 3),  # imag
    reads("int64", 2),  # pairs
    writes("float32", 2),  # cross_real
    writes("float32", 2),  # cross_imag
    writes("float32", 2),  # magnitudes
)
def _cross(
    real: Floats,
    imag: Floats,
    pairs: Indices,
    cross_real: Floats,
    cross_imag: Floats,
    magnitudes: Floats,
) -> None:
    """For each pair, add up X conj(Y) over the estimates, with X = a + ib and Y = c + id."""
    for pair in range(len(pairs)):
        x = pairs[pair, 0]
        y = pairs[pair, 1]
        sum_real = cross_real[pair]
        sum_imag = cross_imag[pair]
        magnitude = magnitudes[pair]
        for estimate in range(real.shape[1]):
            a = real[x, estimate]
            b = imag[x, estimate]
            c = real[y, estimate]
            d = imag[y, estimate]
            for f in range(len(a)):
                sum_real[f] += a[f] * c[f] + b[f] * d[f]
            for f in range(len(a)):
                sum_imag[f] += b[f] * c[f] - a[f] * d[f]
        for f in range(len(magnitude)):
            magnitude[f] = np.sqrt(sum_real[f] * sum_real[f] + sum_imag[f] * sum_imag[f])


def normalised(transforms: Array) -> Array:
    """Scaled to unit power. A channel without power gives NaN."""
    powers = np.square(transforms.real, dtype=float) + np.square(transforms.imag, dtype=float)
    scale = (powers.sum(axis=1) ** -0.5).astype(np.float32)
    return np.asarray(transforms * scale[:, None])


class PairCoherence:
    """Magnitude and phase for each pair of channels. Positive phase: the first one leads."""

    def __init__(self, pairs: Indices) -> None:
        self._pairs = np.ascontiguousarray(pairs, np.int64)
        self._cross = _cross.compiled

    def __call__(self, unit: Array) -> tuple[Floats, Floats]:
        """From `normalised` transforms: the magnitude and the phase, each pair x frequency."""
        real = np.ascontiguousarray(unit.real, np.float32)
        imag = np.ascontiguousarray(unit.imag, np.float32)
        shape = (len(self._pairs), unit.shape[2])
        cross_real = np.zeros(shape, np.float32)
        cross_imag = np.zeros(shape, np.float32)
        magnitude = np.zeros(shape, np.float32)
        self._cross(real, imag, self._pairs, cross_real, cross_imag, magnitude)
        np.minimum(magnitude, 1, out=magnitude)
        phase = np.arctan2(cross_imag, cross_real, out=cross_imag)
        return magnitude, phase

    def jackknife(self, unit: Array, independent: float, alpha: float) -> Array:
        """The magnitude's low and high limit, and the phase's standard error, stacked.

        `unit` holds `normalised` transforms, whose estimates are worth `independent` ones.
        """
        found = np.empty((3, len(self._pairs), unit.shape[2]), np.float32)
        unit = unit.astype(complex)
        power = unit.real**2 + unit.imag**2
        scale_without_one = (power.sum(axis=1, keepdims=True) - power) ** -0.5
        batch_size = max(1, _BATCH_VALUES // unit[0].size)
        for first in range(0, len(self._pairs), batch_size):
            batch = slice(first, first + batch_size)
            x, y = self._pairs[batch].T
            cross = unit[x] * unit[y].conj()
            whole = cross.sum(axis=1)
            without_one = (whole[:, None] - cross) * scale_without_one[x] * scale_without_one[y]
            magnitudes = np.abs(without_one)
            low, high = _magnitude_interval(np.abs(whole), magnitudes, independent, alpha)
            phase_error = _phase_error(without_one / magnitudes, independent)
            found[:, batch] = (low, high, phase_error)
        return found


def _magnitude_interval(
    magnitude: Array, without_one: Array, independent: float, alpha: float
) -> tuple[Array, Array]:
    """From a magnitude, and its delete-one estimates along axis 1."""
    spread = np.sqrt(jackknife_variance(_stabilised(without_one), independent))
    margin = student(independent, alpha) * spread
    bias = 0.5 / (independent - 1)
    centre = _stabilised(magnitude) - bias
    low = np.tanh(np.maximum(centre - margin, 0))
    high = np.maximum(np.tanh(centre + margin), np.minimum(magnitude, 1))
    return low, high


def _phase_error(directions: Array, independent: float) -> Array:
    """From the delete-one phases along axis 1, as complex numbers of size 1."""
    count = directions.shape[1]
    scatter = np.maximum(1 - np.abs(directions.mean(axis=1)), 0)
    return np.asarray(np.sqrt(2 * (count - 1) ** 2 / (independent - 1) * scatter))


def _stabilised(magnitude: Array) -> Array:
    """On the scale where its variance does not depend on its size."""
    return np.asarray(np.arctanh(np.minimum(magnitude, _ALMOST_ONE)))


def null_threshold(independent: float, alpha: float, tests: int) -> float:
    """Unrelated signals exceed this in any of `tests` with a probability of at most `alpha`."""
    alpha_per_test = -np.expm1(np.log1p(-alpha) / tests)
    if independent > 1:
        return float(np.sqrt(1 - alpha_per_test ** (1 / (independent - 1))))
    return 1.0
