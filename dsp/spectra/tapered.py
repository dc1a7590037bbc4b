"""The tapered Fourier transforms that pooled estimates are made of."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property, partial
from typing import Literal

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.multitaper.tapers import check_window, frequency_bins, slepian_tapers

Taper = Literal["slepian", "hann", "hamming", "rectangular"]

_MEMO_BYTES = 2**26


class _Memo:
    """The latest transforms of one kind. A hit needs the very same samples, so it cannot err."""

    def __init__(self) -> None:
        self.users: weakref.WeakSet[TaperedTransform] = weakref.WeakSet()
        self._kept: OrderedDict[object, tuple[bytes, int, Future[Array]]] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def share(self, key: object, samples: Array, size: int, compute: Callable[[], Array]) -> Array:
        """A caller waits only for a result that it would otherwise compute itself."""
        content, own = samples.tobytes(), Future[Array]()
        with self._lock:
            known, _, result = self._kept.setdefault(key, (content, size + len(content), own))
            self._bytes += size + len(content) if result is own else 0
            while self._bytes > _MEMO_BYTES and len(self._kept) > 1:
                self._bytes -= self._kept.popitem(last=False)[1][1]
        if result is own:
            try:
                own.set_result(compute())
            except BaseException as error:
                own.set_exception(error)
        return result.result() if known == content else compute()


_MEMOS: weakref.WeakValueDictionary[object, _Memo] = weakref.WeakValueDictionary()


class TaperedTransform:
    """Instances with the same window and tapers share their work on the same samples."""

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
        self.rate, self.length, self.nfft = rate, length, nfft or length
        check_window(rate, length, time_bandwidth if taper == "slepian" else 0, self.nfft)
        if taper == "slepian":
            self.tapers = slepian_tapers(length, time_bandwidth, count)
        else:
            shape = {"hann": np.hanning, "hamming": np.hamming}.get(taper, np.ones)(length)
            self.tapers = shape[None] / np.linalg.norm(shape)
            time_bandwidth = 1.0 if taper == "rectangular" else 2.0  # the main lobe
        self.half_bandwidth = time_bandwidth * rate / length
        bins = frequency_bins(rate, self.nfft, fmin, fmax)
        self.frequencies: Doubles = np.array(bins) * rate / self.nfft
        self.real: Array = 2 * np.array(bins) % self.nfft == 0
        """The mask of DC and Nyquist."""
        self.computed = 0
        """How many calls found no transform to share."""
        self._bins, self._single = slice(bins.start, bins.stop), self.tapers.astype(np.float32)
        self._memo = _MEMOS.setdefault((self.tapers.tobytes(), length, self.nfft), _Memo())
        self._memo.users.add(self)

    def __call__(self, samples: Doubles, step: int = 1, moment: float | None = None) -> Array:
        """From time x channel to channel x taper x window x frequency, a window every `step`.

        With the `moment` of the samples, other instances can find the result.
        """
        windows = self.windows(samples, step)
        compute = partial(self._transform, windows)
        if moment is None or len(self._memo.users) < 2:
            return compute()[..., self._bins]
        key = moment, windows.shape, step if windows.shape[1] > 1 else 0, samples[-1].tobytes()
        size = 4 * len(self.tapers) * self.nfft * windows.shape[0] * windows.shape[1]
        return self._memo.share(key, samples, size, compute)[..., self._bins]

    def _transform(self, windows: Doubles) -> Array:
        self.computed += 1
        with np.errstate(invalid="ignore"):
            centred = (windows - windows.mean(axis=-1, keepdims=True)).astype(np.float32)
            result: Array = scipy.fft.rfft(centred[:, None] * self._single[:, None], self.nfft)
        result.setflags(write=False)
        return result

    def windows(self, samples: Doubles, step: int) -> Doubles:
        """Channel x window x time."""
        return sliding_window_view(np.ascontiguousarray(samples.T), self.length, axis=1)[:, ::step]

    def density(self, spikes: bool) -> Doubles:
        """What turns a squared transform into a spectrum, for each frequency."""
        return np.full(len(self.real), self.rate) if spikes else (2.0 - self.real) / self.rate

    @cached_property
    def concentrations(self) -> Doubles:
        """The share of each taper's energy that lies within the bandwidth."""
        width, shifts = 2 * self.half_bandwidth / self.rate, np.arange(self.length)
        band = width * np.sinc(width * shifts) * np.where(shifts, 2, 1)
        spectra = np.abs(scipy.fft.rfft(self.tapers, 2 * self.length)) ** 2
        return np.asarray(scipy.fft.irfft(spectra)[:, : self.length] @ band)

    @cached_property
    def _shared_variance(self) -> Doubles:
        """By shift: the squared inner products of all tapers with all shifted ones, summed."""
        spectra, total = scipy.fft.rfft(self.tapers, 2 * self.length), np.zeros(self.length + 1)
        for spectrum in spectra:
            total += (scipy.fft.irfft(spectra * spectrum.conj())[:, : len(total)] ** 2).sum(axis=0)
        return total

    def independent(self, starts: Doubles) -> float:
        """How many independent tapers the windows that begin at these times are worth."""
        count, samples = len(self.tapers), np.sort(starts) * self.rate
        shared = float(count * len(samples))
        for apart in range(1, len(samples)):
            shifts = np.rint(samples[apart:] - samples[:-apart]).astype(np.int64)
            if shifts.min() >= self.length:
                break
            shared += 2 * self._shared_variance[shifts[shifts < self.length]].sum()
        return (count * len(samples)) ** 2 / shared
