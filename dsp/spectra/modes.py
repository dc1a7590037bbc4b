"""Singular value decompositions across channels: in time, and at each frequency."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from spectrode.dsp.arrays import Array, Doubles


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


def space_frequency_mode(transforms: Array) -> tuple[Doubles, Array]:
    """From channel x estimate x frequency: the leading mode's share of the power, and the mode.

    The mode is frequency x channel, of unit length. Channels that are not finite are left out.
    """
    good = np.asarray(np.isfinite(transforms).all(axis=(1, 2)))
    matrices = np.where(good[:, None, None], transforms, 0).transpose(2, 0, 1).astype(complex)
    adjoint = matrices.conj().swapaxes(1, 2)
    channels, estimates = matrices.shape[1:]
    if channels <= estimates:
        values, vectors = np.linalg.eigh(matrices @ adjoint)
        mode = vectors[..., -1]
    else:
        values, vectors = np.linalg.eigh(adjoint @ matrices)
        mode = (matrices @ vectors[..., -1:])[..., 0]
    mode /= np.linalg.norm(mode, axis=1, keepdims=True)
    mode[:, ~good] = np.nan
    return values[:, -1] / values.sum(axis=1), mode
