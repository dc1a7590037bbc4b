"""Covariance as a function of lag."""

import numpy as np
import scipy.fft

from spectrode.dsp.arrays import Doubles


def lagged_covariance(x: Doubles, y: Doubles, reach: int) -> Doubles:
    """The sum of x[n + lag] y[n] over the length, for columns without a mean: column x lag.

    `x` and `y` are time x column. Lags run from `-reach` to `reach` samples.
    """
    size = scipy.fft.next_fast_len(len(x) + reach, real=True)
    cross_spectrum = scipy.fft.rfft(x.T, size) * scipy.fft.rfft(y.T, size).conj()
    circular = scipy.fft.irfft(cross_spectrum, size)
    return np.asarray(circular[:, np.arange(-reach, reach + 1)] / len(x))
