"""The base of the nodes for phase-amplitude coupling."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from spectrode.dsp.trials.coupling import PhaseBins
from spectrode.dsp.trials.zero_phase import ZeroPhase, runs_of
from spectrode.engine import Band, Seconds, SignalInfo
from spectrode.engine.messages import Array
from spectrode.engine.response import Response
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate, stacked
from spectrode.nodes._shared.analysis.settings import HorizonSettings, ResamplingSettings
from spectrode.nodes._shared.analysis.stretches import channel_runs


class CouplingSettings(HorizonSettings, ResamplingSettings):
    group: ClassVar[str] = "Coupling settings"

    length: SecondsNeeded[PositiveFloat | None] = None
    """The filters' length in seconds. If unset, 3 periods of each one's low edge or bandwidth."""
    bin_width: float = Field(np.pi / 9, gt=0.01, le=np.pi)
    """Radians in a bin of phase. A rest below π that is narrower than a bin is left out."""
    horizon: Seconds[PositiveFloat] = 120.0
    min_new: float = Field(0.1, ge=0, le=1)


class ChannelBands:
    """One channel's bands. Each block is filtered on its own, and then they are joined."""

    def __init__(self, runs: list[Array]) -> None:
        self._runs = runs

    def phase(self, band: ZeroPhase) -> Array:
        analytic = np.concatenate([band(run, analytic=True) for run in self._runs])
        return np.where(analytic == 0, np.nan, np.angle(analytic))

    def amplitude(self, band: ZeroPhase) -> Array:
        """Filtering biases both phase and amplitude near an end, and many ends look like coupling.

        So the amplitude is NaN there, unless the two ends of a single stretch are the only ones.
        """
        amplitudes = [np.abs(band(run, analytic=True)) for run in self._runs]
        pieces = [each[first:stop] for each in amplitudes for first, stop in runs_of(each >= 0)]
        if len(pieces) > 1:
            margin = band.taps // 2
            for piece in pieces:
                piece[:margin] = np.nan
                piece[-margin:] = np.nan
        return np.concatenate(amplitudes)


class Coupling(Accumulating):
    """Its channels are estimated one by one, by `_estimate_channel`."""

    settings: CouplingSettings
    takes_nan = True

    _phase_bins: PhaseBins
    """Made by the subclass's `prepare`."""

    def _estimate_channel(self, bands: ChannelBands, random: np.random.Generator) -> Estimate:
        """It draws alike whatever the channel holds, so that a bad one changes no other."""
        raise NotImplementedError

    def warn_of_narrow_bands(self, slow: Sequence[Band], fast: Sequence[Band]) -> None:
        """A modulation lies in side bands, the slow frequency away from the fast one."""
        frequency = max((low + high) / 2 for low, high in slow)
        low, high = min(fast, key=lambda band: band[1] - band[0])
        if high - low < 2 * frequency:
            self.log.warning(
                "the amplitude of %g to %g Hz cannot follow a rhythm of %g Hz, so their coupling "
                "comes out too weak.\nMake that band at least %g Hz wide.",
                low,
                high,
                frequency,
                2 * frequency,
            )

    def describe(self, ports: Mapping[str, SignalInfo], columns: int = 0) -> dict[str, SignalInfo]:
        unfiltered = {port: info.replace(response=Response()) for port, info in ports.items()}
        return super().describe(unfiltered, columns)

    def estimate(self, blocks: list[Block]) -> Estimate:
        random = np.random.default_rng([self.settings.seed, self.made])
        each = []
        for channel in range(blocks[0].streams["signal"].data.shape[1]):
            bands = ChannelBands(channel_runs(blocks, channel))
            each.append(self._estimate_channel(bands, random))
        return stacked(each, self.ports)
