"""The sliding multitaper spectrogram."""

import numpy as np
from numpy.typing import ArrayLike

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Doubles, Floats, aligned_zeros, as_rows
from spectrode.dsp.multitaper.fft_plan import make_plan
from spectrode.dsp.multitaper.kernel import scratch_size, slide
from spectrode.dsp.multitaper.tapers import (
    check_window,
    frequency_bins,
    sample_count,
    slepian_tapers,
    taper_settings,
)
from spectrode.dsp.multitaper.thread_pool import Crew
from spectrode.dsp.simd.vector import LANES


class SlidingMultitaper:
    """Multitaper spectra of a stream, one frame every `step` seconds.

    Spectra are one-sided densities in unit²/Hz. With `spikes=True` the samples are spike counts
    per bin, and spectra tend to the firing rate at high frequency. `threads` share the
    channels, in blocks of 16; the results are the same for any number of them.
    """

    frequencies: Doubles
    """The frequency of each output bin, in Hz."""
    tapers: Doubles
    """Taper x time."""
    time_bandwidth: float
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
        self.window_samples = length = sample_count("window", window, rate, at_least=4)
        self.step_samples = sample_count("step", step, rate)
        time_bandwidth, count = taper_settings(window, half_bandwidth, time_bandwidth, tapers)
        nfft = length if nfft is None else nfft
        check_window(rate, length, time_bandwidth, nfft)
        bins = frequency_bins(rate, nfft, fmin, fmax)
        self.frequencies = np.array(bins) * rate / nfft
        self.time_bandwidth = time_bandwidth
        self.tapers = slepian_tapers(length, time_bandwidth, count)

        # The kernel adds bins k and -k, which makes a density one-sided. DC and Nyquist have
        # no partner and so are not doubled. Spike spectra stay two-sided.
        scale = np.full(len(bins), (rate if spikes else 1 / rate) / count, np.float32)
        if spikes:
            scale[2 * np.array(bins) % nfft != 0] /= 2

        plan = make_plan(self.tapers, nfft, bins, channels)
        blocks = -(-channels // LANES)
        self._row = (channels,)
        self._frame = (channels, len(bins))
        rings = aligned_zeros(blocks * length * LANES, np.float64).reshape(blocks, -1)
        self._own, *self._others = [
            (
                *(self.step_samples, int(share[0]), int(share[-1]) + 1, rings),
                aligned_zeros(scratch_size(plan.length, len(bins), len(plan.chirp) > 0)),
                *(scale, plan.passes, plan.twiddles, plan.tapers, plan.copies),
                *(plan.chirp, plan.order, plan.slots),
            )
            for share in np.array_split(np.arange(blocks), min(threads, blocks))
        ]
        self._crew = Crew(len(self._others))
        self._slide = slide.compiled
        self.reset()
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
        rows = as_rows(samples, self._row, np.float64, "time x channel")
        count = max(0, (len(rows) - self.due) // self.step_samples + 1)
        frames = np.empty((count, *self._frame), np.float32)
        if self._others:
            shares = [(rows, frames, self._seen, *share) for share in (self._own, *self._others)]
            self._crew.run(self._slide, shares, together=count > 0)
        else:
            self._slide(rows, frames, self._seen, *self._own)
        self._seen += len(rows)
        return frames
