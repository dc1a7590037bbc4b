"""Filtering a trial and taking its baseline off."""

from typing import ClassVar, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.design import need_order
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.blocks import EDGE, Block
from spectrode.nodes._shared.analysis.settings import Span, TrialSettings


class EpochSettings(TrialSettings):
    group: ClassVar[str] = "Epoch settings"

    baseline: Span | None = None
    """[from, to], in seconds after the marker: each epoch loses its mean over these lags."""
    low: PositiveFloat | None = None
    """Remove what is below this frequency from each finished epoch, with zero phase."""
    high: PositiveFloat | None = None
    """Remove what is above this frequency, in the same way."""
    length: PositiveFloat | None = None
    """That filter's length in seconds. If unset, 3 periods of the lowest edge or bandwidth."""

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        need_order(self.low, self.high)
        return self


class Cleaner:
    """From a trial to its epoch, channel x lag."""

    def __init__(self, settings: EpochSettings, lags: Array, rate: float) -> None:
        self._filter, self._baseline = None, None
        if settings.low or settings.high:
            self._filter = ZeroPhase(rate, settings.low, settings.high, settings.length)
            self._filter.need_room(len(lags))
        if settings.baseline:
            first, stop = settings.baseline
            self._baseline = (lags >= first - EDGE) & (lags < stop - EDGE)
            if first < lags[0] - 1 / rate or stop > lags[-1] + 2 / rate or not self._baseline.any():
                raise SettingError(
                    f"baseline is not within the epoch, {lags[0]:g} to {lags[-1]:g} s.\n"
                    "Move it, or widen start and stop.",
                    setting="baseline",
                )

    def __call__(self, block: Block) -> Array:
        epoch = np.array(block.samples("signal").T, order="C")
        if self._filter is not None:
            epoch = np.array([self._filter(channel) for channel in epoch])
        if self._baseline is not None:
            part = epoch[:, self._baseline]
            epoch -= (np.nansum(part, axis=1) / (~np.isnan(part)).sum(axis=1))[:, None]
        return epoch
