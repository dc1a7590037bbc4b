"""The background's covariance, which the paper calls its kernel, and templates under it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import TINY, Array, Doubles, Floats

Whitener = Callable[[Doubles, float], Doubles]
"""Multiplies label x channel x feature by the inverse square root of a shrunk covariance.

Its second argument is the shrinkage, from 0 for none to 1 for the identity.
"""

_ROUNDING = 1e-9  # a share that makes a whole number must not be rounded up to the next
_DENOISING_ROUNDS = 20
_DENOISED_AT_ONCE = 16_000
"""Numbers. Small means are taken together, as far as the work stays in the processor's cache."""


def shortened(length: int, share: float) -> int:
    """The length of an axis that is cut to a `share` of itself, rounded up."""
    return int(np.ceil(share * length - _ROUNDING))


@dataclass(frozen=True)
class Group:
    """Channels whose features mean the same, such as one input of a join."""

    channels: Array
    axes: dict[str, int]
    """The size of each feature axis. Features beyond their product are padding."""

    def kept(self, shares: dict[str, float]) -> Array:
        """The features that remain when some axes are cut to a share of their length."""
        shape = tuple(self.axes.values())
        features = np.arange(int(np.prod(shape))).reshape(shape)
        cuts = [slice(shortened(length, shares.get(axis, 1))) for axis, length in self.axes.items()]
        return np.ravel(features[tuple(cuts)])


class _PrincipalAxes(NamedTuple):
    """The eigenvalues and eigenvectors of a covariance."""

    variances: Doubles
    axes: Doubles
    """One in each column."""

    @classmethod
    def of(cls, covariance: Doubles) -> "_PrincipalAxes":
        variances, axes = np.linalg.eigh(covariance)
        return cls(variances, axes)


def _inverse_root(variances: Array, shrinkage: float) -> Doubles:
    """Features are standardised, so the target of shrinkage is the identity."""
    return np.asarray(((1 - shrinkage) * np.maximum(variances, 0) + shrinkage) ** -0.5)


def _correlation(scatter: Array) -> Doubles:
    scale = np.sqrt(np.maximum(np.diag(scatter).astype(float), TINY))
    return np.asarray(scatter / np.outer(scale, scale))


class Full:
    """Every feature of every channel against every other.

    `background` is time x channel x feature, less its mean.
    """

    name = "full"

    def __init__(self, background: Floats, groups: list[Group]) -> None:
        flat = background.reshape(len(background), -1)
        self._matrix = (flat.T @ flat).astype(float) / len(flat)

    def whitener(self, used: Array) -> Whitener:
        """For the features that the mask `used`, channel x feature, picks."""
        kept = np.flatnonzero(used)
        variances, axes = _PrincipalAxes.of(self._matrix[np.ix_(kept, kept)])

        def whiten(templates: Doubles, shrinkage: float) -> Doubles:
            white = np.zeros_like(templates)
            scaled = templates[:, used] @ axes * _inverse_root(variances, shrinkage)
            white[:, used] = scaled @ axes.T
            return white

        return whiten


class _Factors(NamedTuple):
    """The two factors of one group's covariance."""

    channels: Array
    over_channels: _PrincipalAxes
    feature_correlation: Doubles
    """Not decomposed yet, because each whitener uses other features."""


class Separable:
    """Within each group, a covariance of channels times one of features (a Kronecker product).

    Each factor is averaged over the other's axis, so both are well known even with 256 channels.
    `background` is time x channel x feature, less its mean.
    """

    name = "separable"

    def __init__(self, background: Floats, groups: list[Group]) -> None:
        self._factors = []
        for group in groups:
            rows = background if len(groups) == 1 else background[:, group.channels]
            by_feature = rows.reshape(-1, rows.shape[2])
            by_channel = rows.swapaxes(0, 1).reshape(rows.shape[1], -1)
            factors = _Factors(
                channels=group.channels,
                over_channels=_PrincipalAxes.of(_correlation(by_channel @ by_channel.T)),
                feature_correlation=_correlation(by_feature.T @ by_feature),
            )
            self._factors.append(factors)

    def whitener(self, used: Array) -> Whitener:
        """For the features that the mask `used`, channel x feature, picks."""
        group_whiteners = [_group_whitener(factors, used) for factors in self._factors]

        def whiten(templates: Doubles, shrinkage: float) -> Doubles:
            white = np.zeros_like(templates)
            for whiten_group in group_whiteners:
                whiten_group(templates, shrinkage, white)
            return np.asarray(white * used)

        return whiten


def _group_whitener(factors: _Factors, used: Array) -> Callable[[Doubles, float, Doubles], None]:
    """Like a `Whitener`, but it writes one group's part of the result into its third argument."""
    kept = np.flatnonzero(used[factors.channels].any(axis=0))
    block = (slice(None), factors.channels[:, None], kept)
    over_channels = factors.over_channels
    over_features = _PrincipalAxes.of(factors.feature_correlation[np.ix_(kept, kept)])
    variances = np.outer(over_channels.variances, over_features.variances)

    def whiten_group(templates: Doubles, shrinkage: float, white: Doubles) -> None:
        scaled = over_channels.axes.T @ templates[block] @ over_features.axes
        scaled *= _inverse_root(variances, shrinkage)
        white[block] = over_channels.axes @ scaled @ over_features.axes.T

    return whiten_group


def denoise(white: Doubles, events: Array, groups: list[Group]) -> Doubles:
    """Shrink whitened means, mean x channel x feature, by what is only their noise.

    `events` has the number of events behind each mean. Each entry is taken to have a true value of
    variance a[channel] * b[feature], in units of its sampling variance. Both factors are fitted by
    maximum likelihood, and the entry becomes its posterior mean. So channels and features that
    carry nothing drop out, however many they are.
    """
    result = np.zeros_like(white)
    for group in groups:
        at_once = max(1, _DENOISED_AT_ONCE // (len(group.channels) * white.shape[2]))
        for first in range(0, len(white), at_once):
            means = slice(first, first + at_once)
            block = white[means].take(group.channels, axis=1)
            result[means, group.channels] = _posterior_means(block, events[means])
    return result


def _posterior_means(block: Doubles, events: Array) -> Doubles:
    """Of one group: mean x channel x feature."""
    energy = events[:, None, None] * block**2
    present = (block != 0).astype(float)
    means, channels, features = block.shape
    a = np.ones((means, channels, 1))
    b = np.ones((means, 1, features))
    for _ in range(_DENOISING_ROUNDS):
        a *= _likelihood_step(a, b, energy, present, axis=2)
        b *= _likelihood_step(b, a, energy, present, axis=1)
    return np.asarray(block * a * b / (1 + a * b))


def _likelihood_step(
    factor: Doubles, other: Doubles, energy: Doubles, present: Doubles, axis: int
) -> Doubles:
    """What one `factor` of the variance is multiplied by, while the `other`, along `axis`, stays.

    It works in place, since this is where training spends most of its time.
    """
    spread_out = np.empty_like(energy)
    spread_out[:] = other
    precision = factor * spread_out
    precision += 1
    np.divide(present, precision, out=precision)
    expected = (spread_out * precision).sum(axis, keepdims=True)
    precision *= precision
    spread_out *= energy
    spread_out *= precision
    observed = spread_out.sum(axis, keepdims=True)
    return np.asarray(observed / (expected + TINY))
