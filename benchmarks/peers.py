"""The same sliding spectrogram in other libraries, each written to be as fast as it can be."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from scipy.signal.windows import dpss

from spectrode.dsp import SlidingMultitaper
from spectrode.dsp.arrays import Array


@dataclass(frozen=True)
class Shape:
    channels: int
    rate: int
    window: int
    tapers: int
    fmax: float

    @property
    def step(self) -> int:
        """10 ms."""
        return self.rate // 100

    @property
    def time_bandwidth(self) -> float:
        return (self.tapers + 1) / 2

    @property
    def bins(self) -> int:
        return int(self.fmax * self.window / self.rate) + 1

    def spectrode(self, threads: int = 1) -> SlidingMultitaper:
        return SlidingMultitaper(
            rate=self.rate,
            channels=self.channels,
            window=self.window / self.rate,
            step=self.step / self.rate,
            tapers=self.tapers,
            fmax=self.fmax,
            threads=threads,
        )


class Peer:
    """`push` takes one step of time x channel, and gives channel x frequency."""

    def __init__(self, shape: Shape, channels_last: bool = False) -> None:
        self.shape = shape
        self._channels_last = channels_last
        self._history = self._zeros(np.float32, 8 * shape.window)
        self._end = shape.window
        self.tapers = dpss(shape.window, shape.time_bandwidth, shape.tapers)
        self.sides = np.where(2 * np.arange(shape.bins) % shape.window, 2.0, 1.0)
        self.setup()

    def _zeros(self, dtype: Any, *axes: int) -> Array:
        """Indexed channel first, whichever way it lies in memory."""
        channels = self.shape.channels
        size = np.dtype(dtype).itemsize * channels * int(np.prod(axes))
        raw = np.zeros(size + 64, np.uint8)
        flat = raw[-raw.ctypes.data % 64 :][:size].view(dtype)
        if self._channels_last:
            return np.moveaxis(flat.reshape(*axes, channels), -1, 0)
        return flat.reshape(channels, *axes)

    def setup(self) -> None:
        """Make plans and buffers."""

    def spectrum(self, window: Array) -> Array:
        raise NotImplementedError

    def push(self, samples: Array) -> Array:
        history = self._history
        length = self.shape.window
        if self._end + len(samples) > history.shape[1]:  # seldom, so the window is a plain view
            history[:, :length], self._end = history[:, self._end - length : self._end], length
        history[:, self._end : self._end + len(samples)] = samples.T
        self._end += len(samples)
        return self.spectrum(history[:, self._end - length : self._end])


class Scipy(Peer):
    def setup(self) -> None:
        shape = self.shape
        self._tapers = self.tapers.astype(np.float32)
        self._scale = (self.sides / shape.tapers / shape.rate).astype(np.float32)
        self._average = np.full(shape.window, 1 / shape.window, np.float32)
        self._centred = self._zeros(np.float32, shape.window)
        self._tapered = self._zeros(np.float32, shape.tapers, shape.window)

    def transform(self) -> Array:
        if self._channels_last:
            return scipy.fft.rfft(self._tapered.transpose(1, 2, 0), axis=1).transpose(2, 0, 1)
        return scipy.fft.rfft(self._tapered)

    def spectrum(self, window: Array) -> Array:
        np.subtract(window, (window @ self._average)[:, None], out=self._centred)
        np.multiply(self._centred[:, None], self._tapers, out=self._tapered)
        kept = self.transform()[..., : self.shape.bins]
        if self._channels_last:
            parts = kept.transpose(1, 2, 0).view(np.float32)
            squares = np.einsum("kfc,kfc->fc", parts, parts)
            return (squares[:, 0::2] + squares[:, 1::2]).T * self._scale
        parts = kept.view(np.float32)
        squares = np.einsum("ckf,ckf->cf", parts, parts)
        return (squares[:, 0::2] + squares[:, 1::2]) * self._scale


class Fftw(Scipy):
    def setup(self) -> None:
        import pyfftw

        super().setup()
        self._output = self._zeros(np.complex64, self.shape.tapers, self.shape.window // 2 + 1)
        flags = ("FFTW_PATIENT", "FFTW_DESTROY_INPUT")
        self._plan = pyfftw.FFTW(self._tapered, self._output, flags=flags, planning_timelimit=4)

    def transform(self) -> Array:
        self._plan.execute()
        return self._output


class Mne(Peer):
    def spectrum(self, window: Array) -> Array:
        from mne.time_frequency import psd_array_multitaper

        shape = self.shape
        bandwidth = 2 * shape.time_bandwidth * shape.rate / shape.window
        return psd_array_multitaper(
            window, shape.rate, 0, shape.fmax, bandwidth, normalization="full", verbose="error"
        )[0]


class SpectralConnectivity(Peer):
    def setup(self) -> None:
        self._tapers = self.tapers.T * np.sqrt(self.shape.rate)

    def spectrum(self, window: Array) -> Array:
        from spectral_connectivity import Connectivity, Multitaper

        shape = self.shape
        transform = Multitaper(
            window.T[:, None], shape.rate, tapers=self._tapers, n_fft_samples=shape.window
        )
        return Connectivity.from_multitaper(transform).power()[0, : shape.bins].T * self.sides
