"""Taking a filter's phase response off a block of samples."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from spectrode.dsp.arrays import Array, Doubles


class PhaseUndoer:
    """Gives each frequency back the phase that it had before a filter, and leaves its size.

    It works on the samples, since a taper mixes frequencies whose phases may have turned apart.
    `response` gives the filter's complex factor at any frequencies.
    """

    def __init__(self, response: Callable[[Doubles], Array], rate: float, length: int) -> None:
        self._points = scipy.fft.next_fast_len(2 * length, real=True)  # so that nothing wraps round
        factors = response(scipy.fft.rfftfreq(self._points, 1 / rate))
        self._turns = np.exp(-1j * np.angle(factors))

    def __call__(self, samples: Doubles) -> Doubles:
        """Time x channel, of at most `length`. A sample that is not finite spoils no other."""
        finite = np.isfinite(samples)
        means = np.sum(samples, axis=0, where=finite) / np.maximum(finite.sum(axis=0), 1)
        centred = np.where(finite, samples - means, 0)
        turned = scipy.fft.rfft(centred.T, self._points) * self._turns
        undone = scipy.fft.irfft(turned, self._points)[:, : len(samples)].T
        return np.where(finite, undone, np.nan)
