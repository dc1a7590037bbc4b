"""The sliding multitaper spectrogram."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Doubles, Floats, Indices, aligned_zeros, as_rows, divide_up
from spectrode.dsp.multitaper.fft_plan import Plan, make_plan
from spectrode.dsp.multitaper.kernel import scratch_size, slide
from spectrode.dsp.multitaper.tapers import (
    check_window,
    frequency_bins,
    sample_count,
    slepian_tapers,
    taper_settings,
)
from spectrode.dsp.multitaper.thread_pool import ThreadPool
from spectrode.dsp.simd.vector import LANES


class _Share(NamedTuple):
    """One thread's part of the work: the arguments of `slide` that never change, in its order."""

    step: int
    first_block: int
    stop_block: int
    rings: Doubles
    scratch: Floats
    scale: Floats
    passes: Indices
    twiddles: Floats
    tapers: Floats
    copies: int
    chirp: Floats
    order: Indices
    slots: Indices


class SlidingMultitaper:
    """Multitaper spectra of a stream, one frame every `step` seconds.

    `push` takes samples at `rate` Hz, time x `channels`, in pieces of any length. It gives float32
    spectra, frame x channel x frequency, each of the last `window` seconds less their mean.

    Set the smoothing with `half_bandwidth` (Hz) or with `time_bandwidth`, TW. Then there are
    floor(2TW) - 1 tapers, unless `tapers` says otherwise. The result runs from `fmin` to `fmax`
    Hz, both included. `nfft` pads each window to that many samples.

    Spectra are one-sided densities in unit²/Hz. With `spikes=True` the samples are spike counts
    per bin, and spectra tend to the firing rate at high frequency. `threads` share the
    channels, in blocks of 16; the results are the same for any number of them.
    """

    frequencies: Doubles
    """The frequency of each output bin, in Hz."""
    tapers: Doubles
    """Taper x time."""
    time_bandwidth: float
    """The window's length in seconds times the half bandwidth in Hz."""
    window_samples: int
    step_samples: int

    def __init__(
        self,
        *,
        rate: float,
        channels: int,
        window: float,
        step: float,
        half_bandwidth: float | None = None,
        time_bandwidth: float | None = None,
        tapers: int | None = None,
        fmin: float = 0.0,
        fmax: float | None = None,
        nfft: int | None = None,
        spikes: bool = False,
        threads: int = 1,
    ) -> None:
        for name, value in (("rate", rate), ("channels", channels), ("threads", threads)):
            if not value > 0:
                raise SettingError(f"{name} must be positive, got {value}.", setting=name)
        length = sample_count("window", window, rate, at_least=4)
        self.window_samples = length
        self.step_samples = sample_count("step", step, rate)
        time_bandwidth, count = taper_settings(window, half_bandwidth, time_bandwidth, tapers)
        nfft = length if nfft is None else nfft
        check_window(rate, length, time_bandwidth, nfft)
        bins = frequency_bins(rate, nfft, fmin, fmax)
        self.frequencies = np.array(bins) * rate / nfft
        self.time_bandwidth = time_bandwidth
        self.tapers = slepian_tapers(length, time_bandwidth, count)

        self._row_shape = (channels,)
        self._frame_shape = (channels, len(bins))
        self._shares = _share_out(
            plan=make_plan(self.tapers, nfft, bins, channels),
            scale=_density_scale(rate=rate, tapers=count, bins=bins, nfft=nfft, spikes=spikes),
            channels=channels,
            window=length,
            step=self.step_samples,
            threads=threads,
        )
        self._pool = ThreadPool(workers=len(self._shares) - 1)
        self._slide = slide.compiled
        self._seen = 0
        self.push(np.zeros((length, channels)))  # touches every page before the first real frame
        self.reset()

    def reset(self) -> None:
        """Forget all samples: the next window starts at the next one."""
        self._seen = 0

    @property
    def due(self) -> int:
        """How many more samples complete the next frame."""
        beyond = self._seen - self.window_samples
        return -beyond if beyond < 0 else self.step_samples - beyond % self.step_samples

    def push(self, samples: ArrayLike) -> Floats:
        """Take time x channel; give the frames that they complete, frame x channel x frequency."""
        rows = as_rows(samples, self._row_shape, np.float64, "time x channel")
        count = max(0, (len(rows) - self.due) // self.step_samples + 1)
        frames = np.empty((count, *self._frame_shape), np.float32)
        if count and len(self._shares) > 1:
            calls = [(rows, frames, self._seen, *share) for share in self._shares]
            self._pool.run(self._slide, calls)
        else:  # without a frame to compute, the work is too small to wake a thread for
            for share in self._shares:
                self._slide(rows, frames, self._seen, *share)
        self._seen += len(rows)
        return frames


def _density_scale(*, rate: float, tapers: int, bins: range, nfft: int, spikes: bool) -> Floats:
    """For each bin, what turns the kernel's summed power into a spectrum.

    The kernel adds bins k and -k, which makes a density one-sided. DC and Nyquist have no partner
    and so are not doubled. Spike spectra stay two-sided.
    """
    if not spikes:
        return np.full(len(bins), 1 / rate / tapers, np.float32)
    scale = np.full(len(bins), rate / tapers, np.float32)
    has_partner = 2 * np.array(bins) % nfft != 0
    scale[has_partner] /= 2
    return scale


def _share_out(
    *, plan: Plan, scale: Floats, channels: int, window: int, step: int, threads: int
) -> list[_Share]:
    """Give each thread its blocks of channels and its own scratch. Lengths are in samples."""
    blocks = divide_up(channels, LANES)
    rings = aligned_zeros(blocks * window * LANES, np.float64).reshape(blocks, -1)
    scratch_floats = scratch_size(plan.length, bins=len(scale), with_chirp=len(plan.chirp) > 0)
    return [
        _Share(
            step=step,
            first_block=int(own_blocks[0]),
            stop_block=int(own_blocks[-1]) + 1,
            rings=rings,
            scratch=aligned_zeros(scratch_floats),
            scale=scale,
            passes=plan.passes,
            twiddles=plan.twiddles,
            tapers=plan.tapers,
            copies=plan.copies,
            chirp=plan.chirp,
            order=plan.order,
            slots=plan.slots,
        )
        for own_blocks in np.array_split(np.arange(blocks), min(threads, blocks))
    ]
