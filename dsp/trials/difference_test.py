"""Whether two groups of trials have the same mean at all lags, if they may vary differently."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.trials.averages import Mean

_TIE = 1 - 1e-9
"""A draw that reaches this share of the observed statistic is as large, but for rounding."""
_LEAST_VARIANCE = 0.25
"""A group's variance counts as at least this share of that of both together."""


def studentised_test(
    a: Array, b: Array, inflation: Doubles, resamples: int, seed: list[int]
) -> Doubles:
    """Each channel's p-value for its largest t over lags. Groups are trial x channel x lag.

    It is the larger of two. Permuting labels is exact if the groups have one distribution, of any
    shape. Rotating contrasts is exact if they are normal, whatever their sizes and variances.
    `inflation`, channel x lag, is by what factor the trials understate the difference's variance.
    """
    draws: dict[tuple[int, int], _Draws] = {}
    p_values = np.full(a.shape[1], np.nan)
    for channel in range(a.shape[1]):
        small, large = sorted(_filled(a[:, channel], b[:, channel]), key=len)
        if len(small) < 2:
            continue
        sizes = (len(small), len(large))
        if sizes not in draws:
            draws[sizes] = _Draws(*sizes, resamples, np.random.default_rng(seed))
        p_values[channel] = draws[sizes].p_value(small, large, inflation[channel])
    return p_values


def _filled(a: Array, b: Array) -> tuple[Doubles, Doubles]:
    """One channel's trials less the mean of all. Missing values are 0, and missing trials go."""
    first, second = (group[np.isfinite(group).any(axis=1)] for group in (a, b))
    both = np.concatenate([first, second])
    departures = np.where(np.isfinite(both), both - Mean.of(both).value, 0.0)
    return departures[: len(first)], departures[len(first) :]


class _Draws:
    """For groups of two sizes. In each table, the first row leaves the trials as they are."""

    def __init__(self, small: int, large: int, resamples: int, random: np.random.Generator) -> None:
        self._members = np.tile(np.arange(small + large) < small, (1 + resamples, 1)).astype(float)
        """Draw x trial: 1 for those that make the small group."""
        self._members[1:] = random.permuted(self._members[1:], axis=1)
        directions = np.vstack([np.ones(small), random.standard_normal((resamples, small))])
        self._directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def p_value(self, small: Doubles, large: Doubles, inflation: Doubles) -> float:
        """Both are trial x lag, and have together a mean of 0."""
        permuted = self._permuted(small, large)
        permuted[0] /= inflation
        rotated = self._rotated(small, large)
        rotated[0] /= inflation + (1 - inflation) * rotated[0]  # which divides its t² by that
        tests = (permuted.max(axis=1), rotated.max(axis=1))
        return max(float(np.mean(largest >= _TIE * largest[0])) for largest in tests)

    def _permuted(self, small: Doubles, large: Doubles) -> Doubles:
        """The square of Welch's t, draw x lag, apart from a constant factor."""
        both = _unit_columns(np.concatenate([small, large]))
        sums_squared = (self._members @ both) ** 2  # the large group's are the same
        squares = self._members @ both**2
        least = _LEAST_VARIANCE / len(both)
        variance = sum(
            np.maximum((own - sums_squared / size) / (size - 1), least) / size
            for own, size in ((squares, len(small)), (1 - squares, len(large)))
        )
        return np.asarray(sums_squared / variance)

    def _rotated(self, small: Doubles, large: Doubles) -> Doubles:
        """Scheffé's contrasts are independent and alike, with the difference as their mean.

        Their t grows with the cosine between them and a constant. This is its square, draw x lag.
        """
        partners = large[np.arange(len(small)) * len(large) // len(small)]
        spread = np.sqrt(len(small) / len(large)) * (partners - partners.mean(axis=0))
        contrasts = small - large.mean(axis=0) - spread
        return np.asarray((self._directions @ _unit_columns(contrasts)) ** 2)


def _unit_columns(values: Doubles) -> Doubles:
    """Columns of zeros stay as they are."""
    norms = np.linalg.norm(values, axis=0)
    return np.asarray(values / np.where(norms > 0, norms, 1.0))
