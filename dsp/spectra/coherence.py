"""Coherence from tapered transforms, which are channel x estimate x frequency."""

import numpy as np

from spectrode.dsp.arrays import Array, Floats, Indices
from spectrode.dsp.jit import kernel, reads, writes
from spectrode.dsp.spectra.intervals import jackknife_variance, student

_MOST_VALUES = 2**19


@kernel(*[reads("float32", 3)] * 2, reads("int64", 2), *[writes("float32", 2)] * 3)
def _cross(
    real: Floats, imag: Floats, pairs: Indices, re: Floats, im: Floats, size: Floats
) -> None:
    for pair in range(len(pairs)):
        x, y = pairs[pair, 0], pairs[pair, 1]
        sum_re, sum_im, magnitude = re[pair], im[pair], size[pair]
        for k in range(real.shape[1]):
            a, b, c, d = real[x, k], imag[x, k], real[y, k], imag[y, k]
            for f in range(len(a)):
                sum_re[f] += a[f] * c[f] + b[f] * d[f]
            for f in range(len(a)):
                sum_im[f] += b[f] * c[f] - a[f] * d[f]
        for f in range(len(magnitude)):
            magnitude[f] = np.sqrt(sum_re[f] * sum_re[f] + sum_im[f] * sum_im[f])


def normalised(transforms: Array) -> Array:
    """Scaled to unit power. A channel without power gives NaN."""
    power = (np.square(transforms.real, dtype=float) + np.square(transforms.imag, dtype=float)).sum(
        1
    )
    return np.asarray(transforms * (power**-0.5).astype(np.float32)[:, None])


class PairCoherence:
    """Magnitude and phase for each pair of channels. Positive phase: the first one leads."""

    def __init__(self, pairs: Indices) -> None:
        self._pairs, self._cross = np.ascontiguousarray(pairs, np.int64), _cross.compiled

    def __call__(self, unit: Array) -> tuple[Floats, Floats]:
        """`unit` holds `normalised` transforms."""
        real, imag = (np.ascontiguousarray(part, np.float32) for part in (unit.real, unit.imag))
        re, im, size = (np.zeros((len(self._pairs), unit.shape[2]), np.float32) for _ in range(3))
        self._cross(real, imag, self._pairs, re, im, size)
        return np.minimum(size, 1, out=size), np.arctan2(im, re, out=im)

    def jackknife(self, unit: Array, independent: float, alpha: float) -> Array:
        """The magnitude's low and high limit, and the phase's standard error, stacked."""
        count, found = unit.shape[1], np.empty((3, len(self._pairs), unit.shape[2]), np.float32)
        unit = unit.astype(complex)
        power = unit.real**2 + unit.imag**2
        rest = (power.sum(axis=1, keepdims=True) - power) ** -0.5
        batch = max(1, _MOST_VALUES // unit[0].size)
        for first in range(0, len(self._pairs), batch):
            x, y = self._pairs[first : first + batch].T
            cross = unit[x] * unit[y].conj()
            whole = cross.sum(axis=1)
            without_one = (whole[:, None] - cross) * rest[x] * rest[y]
            sizes = np.abs(without_one)
            spread = np.sqrt(jackknife_variance(_stabilised(sizes), independent))
            margin = student(independent, alpha) * spread
            centre = _stabilised(np.abs(whole)) - 0.5 / (independent - 1)  # less its bias
            scatter = np.maximum(1 - np.abs((without_one / sizes).mean(axis=1)), 0)
            found[:, first : first + batch] = (
                np.tanh(np.maximum(centre - margin, 0)),
                np.maximum(np.tanh(centre + margin), np.minimum(np.abs(whole), 1)),
                np.sqrt(2 * (count - 1) ** 2 / (independent - 1) * scatter),
            )
        return found


def _stabilised(magnitude: Array) -> Array:
    return np.asarray(np.arctanh(np.minimum(magnitude, 1 - 1e-9)))


def null_threshold(independent: float, alpha: float, tests: int) -> float:
    """Unrelated signals exceed this in any of `tests` with a probability of at most `alpha`."""
    single = -np.expm1(np.log1p(-alpha) / tests)
    return float(np.sqrt(1 - single ** (1 / (independent - 1)))) if independent > 1 else 1.0
