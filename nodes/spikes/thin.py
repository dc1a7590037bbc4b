"""The `thin` node."""

import math
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from spectrode.common.errors import SettingError
from spectrode.engine import NodeSettings, Processor, Spikes, SpikesInfo


class Thin(Processor):
    """Deletes spikes at random, so that units or conditions can be compared at equal rates.

    With neither `keep` nor `rate`, every unit is brought down to the slowest one that fires.
    """

    class Settings(NodeSettings):
        keep: float | None = Field(None, gt=0, le=1)
        """The share of spikes to keep."""
        rate: PositiveFloat | None = None
        """Instead: the spikes per second to keep. A slower unit keeps all."""
        calibration: PositiveFloat = 30.0
        """Without `keep`: the first seconds, which measure the rates and give no output."""
        seed: NonNegativeInt = 0
        """The same seed deletes the same spikes."""

        @model_validator(mode="after")
        def _has_one_aim(self) -> Self:
            if self.keep and self.rate:
                raise SettingError(
                    "keep and rate say the same thing.\nGive only one.", setting="keep"
                )
            return self

    settings: Settings

    def prepare(self, spikes: SpikesInfo) -> SpikesInfo:
        s, self._names = self.settings, spikes.units
        self._random, self._counts = np.random.default_rng(s.seed), np.zeros(len(spikes.units))
        self._shares = np.full(len(spikes.units), s.keep or 1.0)
        self._missing, self._seen = s.calibration, 0.0
        if s.keep is None:
            self.calibrating()
        return spikes

    def process(self, spikes: Spikes) -> Spikes | None:
        if self.ready_since == math.inf:
            if not math.isfinite(spikes.since):
                return None
            end, self._seen = spikes.since + self._missing, max(0.0, spikes.until - spikes.since)
            np.add.at(self._counts, spikes.units[spikes.times <= end], 1)
            if spikes.until < end and not (spikes.times > end).any():
                return None
            self._choose_shares()
            self.calibrated(np.array([end]))
            spikes = spikes.take(spikes.times > end)
        return spikes.take(self._random.random(len(spikes)) < self._shares[spikes.units])

    def _choose_shares(self) -> None:
        rates = self._counts / self.settings.calibration
        aim = self.settings.rate or rates[rates > 0].min(initial=math.inf)
        np.divide(aim, rates, out=self._shares, where=rates > aim)
        if slow := [name for name, rate in zip(self._names, rates, strict=True) if rate < aim]:
            self.log.warning("these fire at less than %.3g spikes/s: %s", aim, ", ".join(slow))

    def reset(self) -> None:
        self._missing, self._seen = self._missing - self._seen, 0.0
