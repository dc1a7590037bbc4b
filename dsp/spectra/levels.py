"""Fitting an autoregression to short windows whose levels, or DC offsets, are unknown.

A short window's mean is mostly the signal's own slow part. Taking it off digs a hole at 0 Hz, whose
rim looks like a peak. Leaving it in is no better if offsets differ between the windows.

So there are two fits. One gives all windows the same level. The other gives each its own, and puts
back the uncertainty of that level, which is expectation-maximisation of the restricted likelihood.
That likelihood is blind to offsets, and so it can judge between the two.
"""

import math
from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import TINY, Doubles
from spectrode.dsp.spectra.autoregression import Autoregression, Lattice, fit_lattice

_LEAST_SHARING = 4
"""So many windows' worth of samples are needed to find a common level."""
_STEPS_TO_JUDGE = 4
_MOST_STEPS = 24
_MOST_SLOWNESS = 16
_MOST_SCATTER = 1.5
"""Means that vary more than this many times as much as the model expects hold offsets."""
_LEAST_TREND = 10
"""A trend over fewer windows than this is mostly the signal's own slow part."""
_CHANCE_GAIN = 3
"""Levels of their own must gain so much log-likelihood, and 1 for each term of their covariance."""


class Fitted(NamedTuple):
    model: Autoregression
    centred: Doubles
    """The windows, less their common mean or their own."""


class _Levels(NamedTuple):
    """What a model says of the windows' levels."""

    means: Doubles
    """Window x channel."""
    spread: Doubles
    """The lower root of the covariance of their errors."""


class _Predictors:
    """A lattice up to one order. A window's first samples are predicted by the lower orders."""

    def __init__(self, lattice: Lattice, order: int) -> None:
        self.order = order
        self.model = lattice.model(order)
        self._noise = lattice.noise[: order + 1]
        self._precisions = np.linalg.inv(self._noise)
        channels = self._noise.shape[1]
        self._filters = np.empty((order + 1, order + 1, channels, channels))
        """Order x lag x channel x channel, from lag 0 on. They give the errors of prediction."""
        self._filters[:, 0] = np.eye(channels)
        self._filters[:, 1:] = -lattice.forward[: order + 1, :order]

    def levels(self, windows: Doubles) -> _Levels | None:
        """By generalised least squares. None if the model leaves them open."""
        order = self.order
        count, length, channels = windows.shape
        gains = self._filters.sum(axis=1).swapaxes(1, 2) @ self._precisions
        terms = gains[:, None] @ self._filters
        weights = np.zeros((length, channels, channels))
        for lag in range(order + 1):
            weights[: order - lag] += terms[lag:order, lag]
            weights[order - lag : length - lag] += terms[order, lag]
        try:
            covariance = np.linalg.inv(weights.sum(axis=0))
            spread = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return None
        sums = windows.reshape(count, -1) @ weights.swapaxes(1, 2).reshape(-1, channels)
        return _Levels(means=sums @ covariance.T, spread=spread)

    def restricted_likelihood(self, windows: Doubles) -> float:
        """Its logarithm, but for a constant."""
        order = self.order
        count, length, channels = windows.shape
        levels = self.levels(windows)
        if levels is None:
            return -math.inf
        samples = (windows - levels.means[:, None]).transpose(1, 2, 0).copy()
        errors = np.zeros((length, channels, count))
        for lag in range(order + 1):
            errors[lag:order] += self._filters[lag:order, lag] @ samples[: order - lag]
            errors[order:] += self._filters[order, lag] @ samples[order - lag : length - lag]
        orders = np.minimum(np.arange(length), order)
        squares = np.sum(errors * (self._precisions[orders] @ errors))
        volume = np.linalg.slogdet(self._noise).logabsdet[orders].sum()
        volume -= 2 * np.log(levels.spread.diagonal()).sum()
        return -float(squares + count * volume) / 2


def fit_windows(windows: Doubles, order: int, samples: int, by_aic: bool) -> Fitted | None:
    """The model of window x time x channel, in which there are so many distinct `samples`.

    With `by_aic`, `order` is the most that may be chosen. None if the data are singular.
    """
    length = windows.shape[1]
    worth = samples / length

    def fit(centred: Doubles, level: Doubles | None = None) -> _Predictors | None:
        lattice = fit_lattice(centred, order, level)
        if lattice.highest < (1 if by_aic else order):
            return None
        chosen = lattice.best_order(samples) if by_aic else order
        is_regular = (np.linalg.eigvalsh(lattice.noise[: chosen + 1]) > 0).all()
        return _Predictors(lattice, chosen) if is_regular else None

    means = windows.mean(axis=1)
    offsets = means - means.mean(axis=0)
    alone = windows - means[:, None]
    own = fit(alone)
    if own is None:
        return None

    # With few windows, more steps would only follow the noise in the level's variance.
    steps = min(1 + math.ceil(math.sqrt(worth)), _MOST_STEPS)
    path: list[_Levels] = []
    for step in range(1, steps + 1):
        levels = own.levels(alone)
        if levels is None:
            break
        path.append(levels)
        is_judged = worth >= _LEAST_SHARING and (step == steps or step % _STEPS_TO_JUDGE == 0)
        if is_judged and _may_be_chance(offsets, path, worth):
            together = alone + offsets[:, None]
            shared = fit(together)
            if shared and _is_as_good(shared, own, alone, worth):
                return Fitted(shared.model, together)
        if is_judged and step + _STEPS_TO_JUDGE <= steps:
            levels = _leap(path)
        own = fit(alone - levels.means[:, None], levels.spread) or own
    return Fitted(own.model, alone)


def _slowness(path: list[_Levels]) -> float:
    """The number of steps in which the last three come nearer to their end by a factor of e."""
    sizes = np.log([np.linalg.norm(levels.spread, axis=1) for levels in path[-3:]])
    slope = np.linalg.norm(sizes[1] - sizes[0])
    bend = np.linalg.norm(np.diff(sizes, 2, axis=0))
    return float(np.clip(slope / (bend + TINY), 1, _MOST_SLOWNESS))


def _leap(path: list[_Levels]) -> _Levels:
    """Where slow steps are heading: the squared extrapolation of Varadhan and Roland (2008)."""
    reach = _slowness(path)
    parts = zip(*path[-3:], strict=True)
    return _Levels(*(a + 2 * reach * (b - a) + reach**2 * (c - 2 * b + a) for a, b, c in parts))


def without_trend(windows: Doubles, first_rows: Doubles) -> Doubles:
    """Windows of one stream, which begin at these rows, less their common linear drift."""
    length = windows.shape[1]
    if np.ptp(first_rows) < _LEAST_TREND * length:
        return windows
    centres = first_rows - first_rows.mean()
    means = windows.mean(axis=1)
    slopes = centres @ (means - means.mean(axis=0)) / (centres @ centres)
    return np.asarray(windows - (centres[:, None] + np.arange(length))[..., None] * slopes)


def _may_be_chance(offsets: Doubles, path: list[_Levels], worth: float) -> bool:
    """Whether the windows' means, window x channel, scatter no more than the model expects."""
    count, channels = offsets.shape
    scores = np.linalg.solve(path[-1].spread, offsets.T)
    largest = np.linalg.eigvalsh(scores @ scores.T / count)[-1]
    # The slower the steps, the less the windows tell of what to expect.
    log_error = _slowness(path) * math.sqrt(2 / worth)
    allowed = _MOST_SCATTER * math.exp(2 * min(log_error, 1))
    return bool(largest < allowed * (1 + math.sqrt(channels / worth)) ** 2)


def _is_as_good(shared: _Predictors, own: _Predictors, windows: Doubles, worth: float) -> bool:
    count, _, channels = windows.shape
    gain = own.restricted_likelihood(windows) - shared.restricted_likelihood(windows)
    return bool(gain * worth / count < _CHANCE_GAIN + channels * (channels + 1) / 2)
