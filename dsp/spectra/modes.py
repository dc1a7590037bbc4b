"""Singular value decompositions across channels: in time, and at each frequency."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.special import gammainccinv

from spectrode.dsp.arrays import Array, Doubles

_BISECTIONS = 10
_LARGEST_ARGUMENT = 1e3
"""Times one over the largest weight: how far the search for the edge of the eigenvalues goes."""
_TRACY_WIDOM_SHAPE = 79.6595
_TRACY_WIDOM_SCALE = 0.101037
_TRACY_WIDOM_SHIFT = 9.81961
"""Tracy and Widom's law for complex matrices is nearly this gamma distribution (Chiani, 2014)."""


class Modes(NamedTuple):
    """The leading terms of the singular value decomposition of time x channel."""

    values: Doubles
    """Singular values, largest first."""
    spatial: Doubles
    """Mode x channel, of unit length. 0 for channels that are not finite."""
    temporal: Doubles
    """Mode x time, of unit length."""
    energy: float
    """The sum of all squared singular values."""
    mean: Doubles
    """Of each channel, taken off first. NaN for channels that are not finite."""

    def truncated(self, rows: slice) -> Doubles:
        """Some rows of the samples, rebuilt from these modes."""
        return np.asarray((self.temporal[:, rows].T * self.values) @ self.spatial + self.mean)


def space_time_modes(samples: Doubles, count: int) -> Modes:
    """The leading modes of time x channel, less each channel's mean.

    They come from the Gram matrix of the shorter side, so many channels cost only linearly.
    """
    mean = samples.mean(axis=0)
    mean[~np.isfinite(mean)] = np.nan
    centred = np.where(np.isfinite(mean), samples - mean, 0)
    few_rows = len(centred) <= centred.shape[1]
    wide = centred if few_rows else centred.T
    gram = wide @ wide.T
    _, vectors = scipy.linalg.eigh(gram, subset_by_index=[len(gram) - count, len(gram) - 1])
    along_short_side = vectors.T[::-1]
    along_long_side = along_short_side @ wide
    values = np.linalg.norm(along_long_side, axis=1)
    along_long_side /= np.where(values > 0, values, 1)[:, None]
    return Modes(
        values=values,
        spatial=along_long_side if few_rows else along_short_side,
        temporal=along_short_side if few_rows else along_long_side,
        energy=float(np.trace(gram)),
        mean=mean,
    )


class LeadingMode(NamedTuple):
    """Of the space-frequency decomposition."""

    share: Doubles
    """Of the power, for each frequency."""
    mode: Array
    """Frequency x channel, of unit length. NaN for channels without a good block."""
    powers: Doubles
    """Frequency x channel, in a common unit."""
    taper_covariance: Array
    """Frequency x taper x taper, summed over channels and blocks."""


def space_frequency_mode(transforms: Array, good: Array) -> LeadingMode:
    """From channel x block x taper x frequency, and the mask of the good ones, block x channel.

    A channel's good blocks are scaled up to make good the power of its others.
    """
    channels, blocks, tapers, frequencies = transforms.shape
    present = good.mean(axis=0)
    boost = np.where(present > 0, present, 1) ** -0.5
    kept = np.where(good.T[:, :, None, None], transforms, 0).reshape(channels, -1, frequencies)
    matrices = kept.transpose(2, 0, 1).astype(complex)
    if not good.all():
        matrices *= boost[:, None]
    adjoint = matrices.conj().swapaxes(1, 2)
    if channels <= matrices.shape[2]:
        values, vectors = np.linalg.eigh(matrices @ adjoint)
        mode = vectors[..., -1]
        by_taper = matrices.reshape(frequencies, -1, tapers)
        covariance = by_taper.conj().swapaxes(1, 2) @ by_taper
    else:
        gram = adjoint @ matrices
        values, vectors = np.linalg.eigh(gram)
        mode = (matrices @ vectors[..., -1:])[..., 0]
        covariance = np.einsum("fbkbl->fkl", gram.reshape(-1, blocks, tapers, blocks, tapers))
    mode = mode * boost  # its products with the others still lack the blocks
    mode /= np.linalg.norm(mode, axis=1, keepdims=True)
    mode[:, present == 0] = np.nan
    mode[values[:, -1] <= 0] = np.nan
    powers = (matrices.real**2 + matrices.imag**2).sum(axis=2)
    share = values[:, -1] / values.sum(axis=1)
    return LeadingMode(share=share, mode=mode, powers=powers, taper_covariance=covariance)


def null_share(powers: Doubles, independent: Doubles, alpha: float) -> Doubles:
    """The leading mode's share that unrelated channels with these `powers` exceed by `alpha`.

    Their cross-spectral matrix is a sum of projections in random directions, among `independent`
    ones, each weighted by its channel's power. Free probability gives the edge of its eigenvalues
    as the minimum of `_inverse_stieltjes`. The largest scatters around that edge by Tracy and
    Widom's law, on a scale that follows from the curvature there.
    """
    weights = powers / powers.sum(axis=1, keepdims=True)
    dimensions = np.maximum(independent, 1)[:, None]
    low = np.zeros((len(weights), 1))
    high = np.log(_LARGEST_ARGUMENT / weights.max(axis=1, keepdims=True))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        rises = _scaled_slope(np.exp(middle), weights, dimensions) > 0
        low = np.where(rises, low, middle)
        high = np.where(rises, middle, high)

    below = np.exp(low)
    above = np.exp(high)
    best = (below + above) / 2
    rise = _scaled_slope(above, weights, dimensions) - _scaled_slope(below, weights, dimensions)
    curvature = rise / (above - below) / best**2
    scale = np.cbrt(curvature / 2 / dimensions**2)
    quantile = _TRACY_WIDOM_SCALE * gammainccinv(_TRACY_WIDOM_SHAPE, alpha) - _TRACY_WIDOM_SHIFT
    level = _inverse_stieltjes(best, weights, dimensions) + quantile * scale
    return np.where(independent > 1, np.minimum(level[:, 0], 1), 1)


def _inverse_stieltjes(argument: Doubles, weights: Doubles, dimensions: Doubles) -> Doubles:
    """Of the eigenvalues of the sum: 1 / argument, plus each projection's R-transform."""
    scaled = weights * argument
    roots = np.sqrt((1 - scaled) ** 2 + 4 * scaled / dimensions)
    return np.asarray((1 + (scaled - 1 + roots).sum(axis=1, keepdims=True) / 2) / argument)


def _scaled_slope(argument: Doubles, weights: Doubles, dimensions: Doubles) -> Doubles:
    """That of `_inverse_stieltjes`, times the argument squared."""
    scaled = weights * argument
    rest = 1 - scaled
    part = 2 * scaled / dimensions
    terms = 1 - (rest + part) / np.sqrt(rest**2 + 2 * part)
    return np.asarray(terms.sum(axis=1, keepdims=True) / 2 - 1)
