"""Multivariate autoregressive models, and the spectra that follow from them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.spectra.lattice import ERROR_ARRAYS, WORK_MATRICES, recursion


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
        lags = np.arange(1, len(self.coefficients) + 1)
        terms = np.tensordot(np.exp(-2j * np.pi * np.outer(cycles, lags)), self.coefficients, 1)
        return np.asarray(np.linalg.inv(np.eye(len(self.noise)) - terms))

    def spectra(self, cycles: Doubles) -> Array:
        """The spectral matrix: two-sided, per cycle per sample."""
        transfer = self.transfer(cycles)
        return np.asarray(transfer @ self.noise @ transfer.conj().swapaxes(1, 2))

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


def fit_orders(trials: Doubles, order: int) -> list[Autoregression]:
    """The models of order 1 to `order` for trial x time x channel, whose mean must be 0.

    The list ends early where the noise becomes singular, as with flat or duplicated channels.
    """
    count, length, channels = trials.shape
    if not 0 < order < length:
        raise SettingError(
            f"order {order} needs more than {length} samples in a window.", setting="order"
        )
    errors = np.empty((ERROR_ARRAYS, channels, count * length))
    errors[:2] = trials.reshape(-1, channels).T
    forward = np.empty((order + 1, order, channels, channels))
    backward = np.empty_like(forward)
    noise = np.empty((order + 1, channels, channels))
    work = np.empty((WORK_MATRICES, channels, channels))
    reached = recursion.compiled(errors, length, forward, backward, noise, work)
    return [
        Autoregression(coefficients=forward[lags, :lags], noise=noise[lags])
        for lags in range(1, reached + 1)
    ]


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
    """Nalatore and Rangarajan's preprocessing of trial x time x channel.

    Each trial is divided by its standard deviation, and then the mean trial is taken off.
    """
    scaled = (trials - trials.mean(axis=1, keepdims=True)) / trials.std(axis=1, keepdims=True)
    return np.asarray(scaled - scaled.mean(axis=0))
