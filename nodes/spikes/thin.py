"""The `thin` node."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from spectrode.common.errors import SettingError
from spectrode.engine import Hertz, NodeSettings, Processor, Seconds, Spikes, SpikesInfo
from spectrode.engine.messages import Array

_LEAST_SEEN = 0.05
"""The share of the calibration for which a unit must have been seen, to have a rate."""
_FEWEST_SPIKES = 10
"""Fewer tell too little of a unit's rate for all others to be brought down to it."""


class Thin(Processor):
    """Deletes spikes at random, so that units or conditions can be compared at equal rates.

    It takes spikes, and gives those that it keeps. With neither `keep` nor `rate`, every unit is
    brought down to the slowest one that has 10 spikes or more in the `calibration`.
    """

    class Settings(NodeSettings):
        keep: float | None = Field(None, gt=0, le=1)
        """The share of spikes to keep."""
        rate: Hertz[PositiveFloat | None] = None
        """Instead: the spikes per second to keep. A slower unit keeps all."""
        calibration: Seconds[PositiveFloat] = 30.0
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

    _units: Sequence[str]
    _random: np.random.Generator
    _shares: Array
    """For each unit, the chance that a spike is kept."""
    _counts: Array
    """Each unit's spikes during the calibration."""
    _unseen: list[list[tuple[float, float]]]
    """For each unit, the start and stop of each time in it when a spike would not have shown."""
    _seconds_missing: float
    """What the calibration still needed at the start or the last gap."""
    _seconds_seen: float
    """Since then."""

    def prepare(self, spikes: SpikesInfo) -> SpikesInfo:
        settings = self.settings
        self._units = spikes.units
        self._random = np.random.default_rng(settings.seed)
        self._shares = np.full(len(spikes.units), settings.keep or 1.0)
        self._counts = np.zeros(len(spikes.units))
        self._unseen = [[] for _ in spikes.units]
        self._seconds_missing = settings.calibration
        self._seconds_seen = 0.0
        if settings.keep is None:
            self.calibrating()
        return spikes

    def process(self, spikes: Spikes) -> Spikes | None:
        if self.ready_since == math.inf:
            later_spikes = self._calibrate(spikes)
            if later_spikes is None:
                return None
            spikes = later_spikes
        return spikes.take(self._random.random(len(spikes)) < self._shares[spikes.units])

    def _calibrate(self, spikes: Spikes) -> Spikes | None:
        """Count the spikes. If that ends the calibration, return those after its end."""
        if not math.isfinite(spikes.since):
            return None
        end = spikes.since + self._seconds_missing
        self._seconds_seen = max(0.0, spikes.until - spikes.since)
        np.add.at(self._counts, spikes.units[spikes.times <= end], 1)
        self._note_unseen(spikes, end)
        is_later = spikes.times > end
        if spikes.until < end and not is_later.any():
            return None
        self._choose_shares()
        self.calibrated(np.array([end]))
        later_spikes = spikes.take(is_later)
        later_spikes.unknown = spikes.unknown_after(end)
        return later_spikes

    def _note_unseen(self, spikes: Spikes, end: float) -> None:
        """Times that touch are joined, so that their sum is the same for any chunks."""
        for unit, given_start, given_stop in spikes.unknown:
            start = max(given_start, spikes.since)
            stop = min(given_stop, end)
            spans = self._unseen[unit]
            if spans and start <= math.nextafter(spans[-1][1], math.inf):
                spans[-1] = (spans[-1][0], max(spans[-1][1], stop))
            elif start < end:
                spans.append((start, stop))

    def _rates(self) -> Array:
        """Over the time in which each unit was seen. NaN for one that hardly was."""
        calibration = self.settings.calibration
        unseen = [sum(stop - start for start, stop in spans) for spans in self._unseen]
        seen = calibration - np.array(unseen)
        return np.asarray(self._counts / np.where(seen > _LEAST_SEEN * calibration, seen, np.nan))

    def _slowest(self, rates: Array) -> float:
        """Among the units with enough spikes; if there is none, among those with any."""
        firing = rates > 0
        measured = firing & (self._counts >= _FEWEST_SPIKES)
        if firing.any() and not measured.any():
            self.log.warning(
                "no unit has %d spikes in the calibration, so the rates will be far from equal.\n"
                "Lengthen `calibration`.",
                _FEWEST_SPIKES,
            )
        return float(rates[measured if measured.any() else firing].min(initial=math.inf))

    def _choose_shares(self) -> None:
        rates = self._rates()
        aim = self.settings.rate or self._slowest(rates)
        np.divide(aim, rates, out=self._shares, where=rates > aim)
        slower = [name for name, rate in zip(self._units, rates, strict=True) if rate < aim]
        if slower:
            self.log.warning(
                "these fire at less than %.3g spikes/s, and keep all spikes: %s.\n"
                "Leave them out, set a lower `rate`, or lengthen `calibration`.",
                aim,
                ", ".join(slower),
            )
        unknown = [name for name, rate in zip(self._units, rates, strict=True) if np.isnan(rate)]
        if unknown:
            self.log.warning(
                "these keep all spikes, since they were hardly seen during the calibration: %s.\n"
                "Lengthen `calibration`, or set `keep`.",
                ", ".join(unknown),
            )

    def reset(self) -> None:
        self._seconds_missing -= self._seconds_seen
        self._seconds_seen = 0.0
