"""The base of the nodes for phase-amplitude coupling."""

from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from spectrode.dsp.trials.coupling import PhaseBins
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate, stacked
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
    """Its channels are estimated one by one, by `_estimate_channel`."""

    settings: CouplingSettings
    takes_nan = True

    _phase_bins: PhaseBins
    """Made by the subclass's `prepare`."""

    def _estimate_channel(
        self, channel: int, blocks: list[Block], random: np.random.Generator
    ) -> Estimate:
        raise NotImplementedError

    def estimate(self, blocks: list[Block]) -> Estimate:
        random = np.random.default_rng([self.settings.seed, self.made])
        channels = blocks[0].streams["signal"].data.shape[1]
        each = [self._estimate_channel(channel, blocks, random) for channel in range(channels)]
        return stacked(each, self.ports)


def analytic_signal(band: ZeroPhase, blocks: list[Block], channel: int) -> Array:
    """One channel in one band. Each block is filtered on its own, and then they are joined."""
    runs = [block.streams["signal"].data[:, channel].astype(np.float64) for block in blocks]
    return np.concatenate([band(run, analytic=True) for run in runs])
