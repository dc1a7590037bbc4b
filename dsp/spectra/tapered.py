"""The tapered Fourier transforms that pooled estimates are made of."""

import weakref
from functools import cached_property, partial
from typing import Literal

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.multitaper.tapers import check_window, frequency_bins, slepian_tapers
from spectrode.dsp.spectra.shared_results import SharedResults

Taper = Literal["slepian", "hann", "hamming", "rectangular"]

_SINGLE_TAPERS = {"hann": np.hanning, "hamming": np.hamming}
_MAIN_LOBE_RECTANGULAR = 1.0
_MAIN_LOBE_TAPERED = 2.0
"""Half the width of a single taper's main lobe, in bins. It stands for its time-bandwidth."""

_BYTES_PER_POINT = 4
"""Of a transform: half as many frequencies as points, each complex in single precision."""

_SHARED: weakref.WeakValueDictionary[object, SharedResults] = weakref.WeakValueDictionary()
"""The transforms of each set of tapers and padded length that is in use."""


def tapers_of(taper: str, length: int, time_bandwidth: float, count: int) -> Doubles:
    """Taper x time, of unit energy. The last two arguments are for Slepian tapers."""
    if taper == "slepian":
        return slepian_tapers(length, time_bandwidth, count)
    shape = _SINGLE_TAPERS.get(taper, np.ones)(length)
    return np.asarray(shape[None] / np.linalg.norm(shape))


class TaperedTransform:
    """Transforms windows of `length` samples under each taper, less their mean.

    `time_bandwidth` and `count` are for Slepian tapers; the others are single. Instances with the
    same window and tapers share their work on the same samples.
    """

    def __init__(
        self,
        rate: float,
        length: int,
        taper: Taper,
        time_bandwidth: float,
        count: int,
        nfft: int | None = None,
        fmin: float = 0.0,
        fmax: float | None = None,
    ) -> None:
        self.rate = rate
        self.length = length
        self.nfft = nfft or length
        check_window(rate, length, time_bandwidth if taper == "slepian" else 0, self.nfft)
        self.tapers = tapers_of(taper, length, time_bandwidth, count)
        if taper != "slepian":
            time_bandwidth = (
                _MAIN_LOBE_RECTANGULAR if taper == "rectangular" else _MAIN_LOBE_TAPERED
            )
        self.half_bandwidth = time_bandwidth * rate / length
        bins = frequency_bins(rate, self.nfft, fmin, fmax)
        self.frequencies: Doubles = np.array(bins) * rate / self.nfft
        self.real: Array = 2 * np.array(bins) % self.nfft == 0
        """The mask of DC and Nyquist."""
        self.computed = 0
        """How many calls found no transform to share."""
        self._bins = slice(bins.start, bins.stop)
        self._float_tapers = self.tapers.astype(np.float32)
        kind = (self.tapers.tobytes(), length, self.nfft)
        self._shared = _SHARED.setdefault(kind, SharedResults())
        self._shared.users.add(self)

    def __call__(self, samples: Doubles, step: int = 1, moment: float | None = None) -> Array:
        """From time x channel to channel x taper x window x frequency, a window every `step`.

        With the `moment` of the samples, other instances can find the result.
        """
        windows = self.windows(samples, step)
        compute = partial(self._transform, windows)
        if moment is None or len(self._shared.users) < 2:
            return compute()[..., self._bins]
        channels, window_count, _ = windows.shape
        step_taken = step if window_count > 1 else 0
        key = (moment, windows.shape, step_taken, samples[-1].tobytes())
        size = _BYTES_PER_POINT * len(self.tapers) * self.nfft * channels * window_count
        return self._shared.share(key, samples, size, compute)[..., self._bins]

    def _transform(self, windows: Doubles) -> Array:
        self.computed += 1
        with np.errstate(invalid="ignore"):
            centred = (windows - windows.mean(axis=-1, keepdims=True)).astype(np.float32)
            tapered = centred[:, None] * self._float_tapers[:, None]
            result: Array = scipy.fft.rfft(tapered, self.nfft)
        result.setflags(write=False)
        return result

    def windows(self, samples: Doubles, step: int) -> Doubles:
        """Channel x window x time."""
        channels = np.ascontiguousarray(samples.T)
        if len(samples) == self.length:  # as on a stream, where setting up the view would show
            return channels[:, None]
        return sliding_window_view(channels, self.length, axis=1)[:, ::step]

    def density(self, spikes: bool) -> Doubles:
        """What turns a squared transform into a spectrum, for each frequency."""
        if spikes:
            return np.full(len(self.real), self.rate)
        sides = np.where(self.real, 1.0, 2.0)
        return sides / self.rate

    @cached_property
    def _weights(self) -> Doubles:
        """How much each sample counts in a spectrum. They sum to 1."""
        return np.asarray((self.tapers**2).mean(axis=0))

    def means(self, samples: Doubles, step: int) -> Doubles:
        """Channel x window: the mean of the samples as the tapers weigh them."""
        return np.asarray((self.windows(samples, step) * self._weights).sum(axis=2))

    def one_spike(self, independent: Doubles | float) -> Doubles:
        """What a typical spike adds to the pooled `means` of windows with this worth."""
        return np.asarray((self._weights**2).sum() * len(self.tapers) / independent)

    @cached_property
    def concentrations(self) -> Doubles:
        """The share of each taper's energy that lies within the bandwidth."""
        width = 2 * self.half_bandwidth / self.rate
        shifts = np.arange(self.length)
        band = width * np.sinc(width * shifts) * np.where(shifts, 2, 1)
        spectra = np.abs(scipy.fft.rfft(self.tapers, 2 * self.length)) ** 2
        autocorrelations = scipy.fft.irfft(spectra)[:, : self.length]
        return np.asarray(autocorrelations @ band)

    @cached_property
    def _shared_variance(self) -> Doubles:
        """By shift: the squared inner products of all tapers with all shifted ones, summed."""
        spectra = scipy.fft.rfft(self.tapers, 2 * self.length)
        total = np.zeros(self.length + 1)
        for spectrum in spectra:
            products = scipy.fft.irfft(spectra * spectrum.conj())[:, : len(total)]
            total += (products**2).sum(axis=0)
        return total

    def independent(self, starts: Doubles) -> float:
        """How many independent tapers the windows that begin at these times are worth."""
        return float(self.independent_each(starts, np.ones((len(starts), 1), bool))[0])

    def independent_each(self, starts: Doubles, used: Array) -> Doubles:
        """The same for each column of a mask, window x column, of the windows that count."""
        order = np.argsort(starts)
        samples = starts[order] * self.rate
        used = used[order]
        estimates = len(self.tapers) * used.sum(axis=0)
        shared = estimates.astype(float)
        for apart in range(1, len(samples)):
            shifts = np.rint(samples[apart:] - samples[:-apart]).astype(np.int64)
            overlap = shifts < self.length
            if not overlap.any():
                break
            both = (used[apart:] & used[:-apart])[overlap]
            shared += 2 * (self._shared_variance[shifts[overlap], None] * both).sum(axis=0)
        return np.asarray(estimates**2 / np.maximum(shared, 1))

    @cached_property
    def _shared_sinusoid(self) -> Doubles:
        """By shift: the correlation of the amplitudes that two windows fit to noise."""
        weights = self.tapers.sum(axis=1) @ self.tapers
        products = scipy.fft.irfft(np.abs(scipy.fft.rfft(weights, 2 * self.length)) ** 2)
        return np.append(products[: self.length] / products[0], 0)

    def most_repeats(self, starts: Doubles) -> float:
        """How many times over these windows see any one thing, at most. It is 1 without overlap."""
        samples = np.sort(starts) * self.rate
        repeats = np.ones(len(samples))
        for apart in range(1, len(samples)):
            shifts = np.rint(samples[apart:] - samples[:-apart]).astype(np.int64)
            if shifts.min() >= self.length:
                break
            shared = np.abs(self._shared_sinusoid[np.minimum(shifts, self.length)])
            repeats[apart:] += shared
            repeats[:-apart] += shared
        return float(repeats.max())
