"""The `pac` and `comodulogram` nodes."""

import contextlib
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from spectrode.dsp.trials.coupling import PhaseBins, SplineFit
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, EventsInfo, SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes.analysis.accumulating import Accumulating
from spectrode.nodes.analysis.base import Estimate, signal_ports, stacked
from spectrode.nodes.analysis.blocks import Block
from spectrode.nodes.analysis.settings import Alpha, HorizonSettings, ResamplingSettings


class CouplingSettings(HorizonSettings, ResamplingSettings):
    group: ClassVar[str] = "Coupling settings"

    length: PositiveFloat | None = None
    """The filters' length in seconds. If unset, 3 periods of each one's low edge or bandwidth."""
    bin_width: float = Field(np.pi / 9, gt=0.01, le=np.pi)
    """Radians in a bin of phase. A rest below π that is narrower than a bin is left out."""
    horizon: PositiveFloat = 120.0
    min_new: float = Field(0.1, ge=0, le=1)


class _Coupling(Accumulating):
    settings: CouplingSettings
    takes_nan = True

    def _filters(self, bands: Sequence[Band]) -> list[ZeroPhase]:
        self._bins = PhaseBins(self.settings.bin_width)
        return self.zero_phase(bands, self.settings.length)

    def _channel(self, channel: int, blocks: list[Block], random: np.random.Generator) -> Estimate:
        raise NotImplementedError

    def estimate(self, blocks: list[Block]) -> Estimate:
        random = np.random.default_rng([self.settings.seed, self.made])
        channels = range(blocks[0].streams["signal"].data.shape[1])
        each = [self._channel(channel, blocks, random) for channel in channels]
        return stacked(each, self.ports)


def _analytic(band: ZeroPhase, blocks: list[Block], channel: int) -> Array:
    runs = [block.streams["signal"].data[:, channel].astype(np.float64) for block in blocks]
    return np.concatenate([band(run, analytic=True) for run in runs])


class Pac(_Coupling):
    """Phase-amplitude coupling of two bands, within each channel.

    Port `profile`: the mean amplitude by phase. Port `fit`: the same from a spline GLM. Port
    `summary`: the profile's range `h`, the `phase` of its top, h's `p` among circular shifts, and
    `r` with its interval, the fit's largest relative departure from the mean.
    """

    class Settings(CouplingSettings):
        phase_band: Band
        """The slow rhythm, [low, high] in Hz."""
        amplitude_band: Band
        """The fast one. It must be at least twice as wide as the slow one's frequency."""
        knots: int = Field(8, ge=4, le=40)
        """Control points of the spline."""
        cluster: NonNegativeFloat = 1.0
        """For r's interval, stretches of this many seconds count as independent. At 0 every
        sample does, which makes it too narrow."""
        alpha: Alpha = 0.05
        """The chance that r's interval misses."""

    settings: Settings
    ports = signal_ports("profile", "fit", "summary")

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s = self.settings
        self.connect(events, signal=signal)
        self._slow, self._fast = self._filters([s.phase_band, s.amplitude_band])
        statistics = {"statistic": ["h", "phase", "p", "r", "r low", "r high"]}
        infos = {
            "profile": signal.replace(axes={"phase": self._bins.centres}),
            "fit": signal.replace(axes={"phase": SplineFit.GRID}),
            "summary": signal.replace(unit="", axes=statistics),
        }
        return self.describe(infos, 2 * s.knots + 10)

    def _channel(self, channel: int, blocks: list[Block], random: np.random.Generator) -> Estimate:
        s = self.settings
        slow, fast = (_analytic(band, blocks, channel) for band in (self._slow, self._fast))
        known = np.isfinite(slow + fast)
        phase, amplitude = np.angle(slow[known]), np.abs(fast[known])
        profile, h, p = self._bins.test(phase, amplitude[:, None], s.resamples, random)
        curve, summary = np.full(len(SplineFit.GRID), np.nan), np.full(6, np.nan)
        if np.isfinite(h[0]):
            summary[:3] = h[0], self._bins.centres[profile.argmax()], p[0]
            with contextlib.suppress(np.linalg.LinAlgError):  # too little data; NaN says so
                fit = SplineFit(phase, amplitude, s.knots, max(1, round(s.cluster * self.rate)))
                curve, summary[3] = fit.curve, fit.r
                summary[4:] = fit.interval(s.alpha, s.resamples, random)
        return {"profile": profile[:, 0], "fit": curve, "summary": summary}


class Comodulogram(_Coupling):
    """Phase-amplitude coupling over a grid of bands, by their centres.

    Port `strength`: the `h` of `pac` over the mean amplitude. Port `p`: from circular shifts, for
    each pair of bands on its own.
    """

    class Settings(CouplingSettings):
        phase_bands: list[Band] = Field([(f - 1, f + 1) for f in range(4, 17, 2)], min_length=1)
        """The slow rhythms, each [low, high] in Hz."""
        amplitude_bands: list[Band] = Field(
            [(f - 20, f + 20) for f in range(50, 171, 20)], min_length=1
        )
        """The fast ones."""
        resamples: int = Field(200, ge=19, le=100_000)

    settings: Settings
    ports = signal_ports("strength", "p")

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s = self.settings
        self.connect(events, signal=signal)
        self._slow, self._fast = self._filters(s.phase_bands), self._filters(s.amplitude_bands)
        axes = {
            "phase frequency": np.mean(s.phase_bands, axis=1),
            "amplitude frequency": np.mean(s.amplitude_bands, axis=1),
        }
        info = signal.replace(unit="1", axes=axes)
        return self.describe(dict.fromkeys(self.ports, info), 6 * len(self._fast))

    def _channel(self, channel: int, blocks: list[Block], random: np.random.Generator) -> Estimate:
        amplitudes = np.column_stack([np.abs(_analytic(f, blocks, channel)) for f in self._fast])
        strengths, chances = [], []
        for band in self._slow:
            slow = _analytic(band, blocks, channel)
            known = np.isfinite(slow) & np.isfinite(amplitudes).all(axis=1)
            sizes = amplitudes[known]
            _, h, p = self._bins.test(np.angle(slow[known]), sizes, self.settings.resamples, random)
            strengths.append(h * len(sizes) / sizes.sum(axis=0))
            chances.append(p)
        return {"strength": np.array(strengths), "p": np.array(chances)}
