"""The base of the nodes for phase-amplitude coupling."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from spectrode.dsp.trials.coupling import PhaseBins
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import Estimate, stacked
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.settings import HorizonSettings, ResamplingSettings


class CouplingSettings(HorizonSettings, ResamplingSettings):
    group: ClassVar[str] = "Coupling settings"

    length: PositiveFloat | None = None
    """The filters' length in seconds. If unset, 3 periods of each one's low edge or bandwidth."""
    bin_width: float = Field(np.pi / 9, gt=0.01, le=np.pi)
    """Radians in a bin of phase. A rest below π that is narrower than a bin is left out."""
    horizon: PositiveFloat = 120.0
    min_new: float = Field(0.1, ge=0, le=1)


class Coupling(Accumulating):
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


def analytic_signal(band: ZeroPhase, blocks: list[Block], channel: int) -> Array:
    runs = [block.streams["signal"].data[:, channel].astype(np.float64) for block in blocks]
    return np.concatenate([band(run, analytic=True) for run in runs])
