"""The background's covariance, which the paper calls its kernel, and templates under it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats

Whitener = Callable[[Doubles, float], Doubles]
"""Multiplies label x channel x feature by the inverse square root of a shrunk covariance."""


@dataclass(frozen=True)
class Group:
    """Channels whose features mean the same, such as one input of a join."""

    channels: Array
    axes: dict[str, int]
    """The size of each feature axis. Features beyond their product are padding."""

    def kept(self, shares: dict[str, float]) -> Array:
        """The features that remain when some axes are cut to a share of their length."""
        index = np.arange(int(np.prod(list(self.axes.values())))).reshape(tuple(self.axes.values()))
        cuts = (
            slice(int(np.ceil(shares.get(name, 1) * n - 1e-9))) for name, n in self.axes.items()
        )
        return np.ravel(index[tuple(cuts)])


def _inverse_root(variances: Array, shrinkage: float) -> Doubles:
    """Features are standardised, so the target of shrinkage is the identity."""
    return np.asarray(((1 - shrinkage) * np.maximum(variances, 0) + shrinkage) ** -0.5)


class Full:
    """Every feature of every channel against every other."""

    name = "full"

    def __init__(self, background: Floats, groups: list[Group]) -> None:
        flat = background.reshape(len(background), -1)
        self._matrix = (flat.T @ flat).astype(float) / len(flat)

    def whitener(self, used: Array) -> Whitener:
        """For the features that the mask `used`, channel x feature, picks."""
        index = np.flatnonzero(used)
        variances, axes = np.linalg.eigh(self._matrix[np.ix_(index, index)])

        def whiten(templates: Doubles, shrinkage: float) -> Doubles:
            white = np.zeros_like(templates)
            white[:, used] = (
                templates[:, used] @ axes * _inverse_root(variances, shrinkage) @ axes.T
            )
            return white

        return whiten


class Separable:
    """Within each group, a covariance of channels times one of features (a Kronecker product).

    Each factor is averaged over the other's axis, so both are well known even with 256 channels.
    """

    name = "separable"

    def __init__(self, background: Floats, groups: list[Group]) -> None:
        self._groups = []
        for group in groups:
            rows = background if len(groups) == 1 else background[:, group.channels]
            by_feature = rows.reshape(-1, rows.shape[2])
            by_channel = rows.swapaxes(0, 1).reshape(rows.shape[1], -1)
            channels = np.linalg.eigh(_correlation(by_channel @ by_channel.T))
            self._groups.append((group.channels, channels, _correlation(by_feature.T @ by_feature)))

    def whitener(self, used: Array) -> Whitener:
        parts = []
        for channels, over_channels, features in self._groups:
            kept = np.flatnonzero(used[channels].any(axis=0))
            parts.append(
                (channels, kept, over_channels, np.linalg.eigh(features[np.ix_(kept, kept)]))
            )

        def whiten(templates: Doubles, shrinkage: float) -> Doubles:
            white = np.zeros_like(templates)
            for channels, kept, (across, left), (along, right) in parts:
                block = (slice(None), channels[:, None], kept)
                scaled = left.T @ templates[block] @ right
                scaled *= _inverse_root(np.outer(across, along), shrinkage)
                white[block] = left @ scaled @ right.T
            return np.asarray(white * used)

        return whiten


def _correlation(scatter: Array) -> Doubles:
    scale = np.sqrt(np.maximum(np.diag(scatter).astype(float), 1e-30))
    return np.asarray(scatter / np.outer(scale, scale))


def denoise(white: Doubles, events: float, groups: list[Group]) -> Doubles:
    """Shrink a whitened mean of `events` events, channel x feature, by what is only its noise.

    Each entry is taken to have a true value of variance a[channel] * b[feature], in units of its
    sampling variance. Both factors are fitted by maximum likelihood, and the entry becomes its
    posterior mean. So channels and features that carry nothing drop out, however many they are.
    """
    result = np.zeros_like(white)
    for group in groups:
        block = white[group.channels]
        energy, present = events * block**2, block != 0
        a, b = np.ones((len(block), 1)), np.ones((1, block.shape[1]))
        for _ in range(20):
            precision = present / (1 + a * b)
            a *= (b * energy * precision**2).sum(1, keepdims=True) / (
                (b * precision).sum(1, keepdims=True) + 1e-30
            )
            precision = present / (1 + a * b)
            b *= (a * energy * precision**2).sum(0, keepdims=True) / (
                (a * precision).sum(0, keepdims=True) + 1e-30
            )
        result[group.channels] = block * a * b / (1 + a * b)
    return result
