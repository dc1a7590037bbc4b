"""Multivariate autoregressive models, and the spectra that follow from them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.spectra.lattice import ERROR_ARRAYS, WORK_MATRICES, recursion

LONG_TRIAL = 100
"""From this many samples on, a trial's own mean and deviation are steady enough to use."""
_USUAL_SIZES = 3
"""Chance makes a short trial up to this many times larger or smaller than the median."""
_DEPENDENT = 1e-10
"""An eigenvalue of the channels' correlations that only rounding keeps from 0."""


class Autoregression(NamedTuple):
    """x[t] = sum over k of coefficients[k] @ x[t - 1 - k], plus noise of this covariance."""

    coefficients: Doubles
    """Lag x channel x channel."""
    noise: Doubles

    def aic(self, samples: float) -> float:
        """Akaike's criterion per sample, for a fit to this many `samples`."""
        log_determinant = np.linalg.slogdet(self.noise).logabsdet
        return float(log_determinant + 2 * self.coefficients.size / samples)

    def transfer(self, cycles: Doubles) -> Array:
        """Frequency x channel x channel, at frequencies in cycles per sample."""
        turns = np.vander(np.exp(-2j * np.pi * cycles), len(self.coefficients) + 1, increasing=True)
        terms = np.tensordot(turns[:, 1:], self.coefficients, 1)
        return np.asarray(np.linalg.inv(np.eye(len(self.noise)) - terms))

    def spectral_factors(self, cycles: Doubles) -> Array:
        """Times its adjoint, each is the spectral matrix: two-sided, per cycle per sample."""
        transfer = self.transfer(cycles)
        rows = transfer.reshape(-1, len(self.noise))  # one product, and not one for each frequency
        return np.asarray(rows @ np.linalg.cholesky(self.noise)).reshape(transfer.shape)

    def granger(self, cycles: Doubles) -> Doubles:
        """For two channels: Geweke's causality from the first to the second, then back."""
        transfer = self.transfer(cycles)
        noise = self.noise
        causalities = []
        for source, target in ((0, 1), (1, 0)):
            share = noise[source, target] / noise[target, target]
            own = transfer[:, target, target] + share * transfer[:, target, source]
            driven = np.abs(transfer[:, target, source]) ** 2
            driven *= noise[source, source] - share * noise[source, target]
            causalities.append(np.log1p(driven / (noise[target, target] * np.abs(own) ** 2)))
        return np.array(causalities)


class Lattice(NamedTuple):
    """The models of all orders from 0 on."""

    forward: Doubles
    """Order x lag x channel x channel. Lags beyond the order are 0."""
    noise: Doubles
    """Order x channel x channel."""

    @property
    def highest(self) -> int:
        """The highest order; -1 if there is none."""
        return len(self.noise) - 1

    def model(self, order: int) -> Autoregression:
        return Autoregression(coefficients=self.forward[order, :order], noise=self.noise[order])

    def best_order(self, samples: float) -> int:
        """From 1 on, by `Autoregression.aic`."""
        coefficients = np.arange(1, len(self.noise)) * self.noise[0].size
        criteria = np.linalg.slogdet(self.noise[1:]).logabsdet + 2 * coefficients / samples
        return 1 + int(criteria.argmin())


def fit_lattice(trials: Doubles, order: int, level: Doubles | None = None) -> Lattice:
    """Up to `order`, for trial x time x channel.

    The mean must be 0. With `level`, each trial lacks an unknown constant, whose covariance is
    `level @ level.T`. The orders end early where the noise becomes singular, as with flat or
    duplicated channels.
    """
    count, length, channels = trials.shape
    if not 0 < order < length:
        raise SettingError(
            f"order {order} needs more than {length} samples in a window.", setting="order"
        )
    errors = np.empty((ERROR_ARRAYS, channels, count * length))
    errors[:2] = trials.reshape(-1, channels).T
    constants = np.zeros((channels, channels))
    if level is not None:
        constants += np.sqrt(count) * level
    forward = np.zeros((order + 1, order, channels, channels))
    backward = np.empty_like(forward)
    noise = np.empty((order + 1, channels, channels))
    work = np.empty((WORK_MATRICES, channels, channels))
    reached = recursion.compiled(errors, length, constants, forward, backward, noise, work)
    return Lattice(forward=forward[: reached + 1], noise=noise[: reached + 1])


def fit_orders(trials: Doubles, order: int) -> list[Autoregression]:
    """The models of `fit_lattice`, from order 1 on."""
    lattice = fit_lattice(trials, order)
    return [lattice.model(lags) for lags in range(1, lattice.highest + 1)]


def are_dependent(trials: Doubles) -> bool:
    """Whether a channel of trial x time x channel is a weighted sum of the others."""
    count, length, channels = trials.shape
    if channels < 2 or count * (length - 1) <= channels:
        return False
    rows = (trials - trials.mean(axis=1, keepdims=True)).reshape(-1, channels)
    if not rows.any(axis=0).all():
        return False
    return bool(np.linalg.eigvalsh(np.corrcoef(rows.T))[0] < _DEPENDENT)


def largest_root(trials: Doubles, order: int) -> float:
    """Of the least-squares model. The recursion cannot show growth: its roots are always inside."""
    channels = trials.shape[2]
    spans = sliding_window_view(trials, order + 1, axis=1)[..., ::-1].swapaxes(2, 3)
    rows = spans.reshape(-1, (order + 1) * channels)  # the present, then the past
    products = rows.T @ rows
    past = products[channels:]
    companion = np.eye(order * channels, k=-channels)
    try:
        companion[:channels] = np.linalg.solve(past[:, channels:], past[:, :channels]).T
        return float(np.abs(np.linalg.eigvals(companion)).max())
    except np.linalg.LinAlgError:
        return np.nan


def ensemble(trials: Doubles) -> Doubles:
    """Nalatore and Rangarajan's preprocessing of trial x time x channel, of which none is flat.

    Each trial is divided by its standard deviation, and then the mean trial is taken off. A short
    trial's deviation is mostly chance, and dividing by it would flatten the spectrum. So short
    trials share one, but for those that are far from the usual size.
    """
    deviations = trials.std(axis=1, keepdims=True)
    if trials.shape[1] < LONG_TRIAL:
        sizes = deviations / np.median(deviations, axis=0)
        excess = sizes / np.clip(sizes, 1 / _USUAL_SIZES, _USUAL_SIZES)
        deviations = excess * np.sqrt(np.mean((deviations / excess) ** 2, axis=0))
    level = np.median(trials.mean(axis=1), axis=0)
    scaled = (trials - level) / deviations
    return np.asarray(scaled - scaled.mean(axis=0))
