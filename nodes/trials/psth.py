"""The `psth` node."""

from collections.abc import Mapping

import numpy as np
from pydantic import PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.averages import Bootstrap, Mean
from spectrode.dsp.trials.departures import shared_counts
from spectrode.engine import EventsInfo, Seconds, SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.averaging import Average, AverageSettings, Averaging
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.facts import SingleTrials

_FEWEST_TO_SEE_SPREAD = 5
_REPEATS_DECIMALS = 3
"""Bins that only touch share nothing, whatever rounding made of their times."""
_MANY_SPIKES = 4
"""In a bin of one trial. With more, changes of the rate may outweigh the chance in the counts."""


class Psth(Averaging):
    """Firing rates around markers so far, after each trial: time x unit x lag, in spikes/s.

    It takes `spikes`, and the markers as `events`. It has the ports of `erp`, and `raster`: the
    counts of each row's latest trial, at `bin_rate`. Intervals are never narrower than the counts
    allow. Time in which a unit was unseen counts as missing.
    """

    class Settings(AverageSettings):
        bin_width: Seconds[PositiveFloat] = 0.02
        """Seconds in a bin. A rest at `stop` that is shorter than a bin is left out."""

    settings: Settings
    drift_advice = "Use a stretch with steady rates. A difference holds if the labels take turns."

    _bin_rows: int
    """Rows of the raster in one bin."""
    _binned_rows: int
    """Rows of the raster in all bins together."""
    _raster: Array
    """The latest trial's counts, unit x lag."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {**super().ports, **signal_ports("raster")}

    def prepare(self, spikes: SpikesInfo, events: EventsInfo) -> dict[str, SignalInfo]:
        self.connect(events, spikes=spikes)
        lags = self.cut_trials()
        self._bin_rows = sample_count("bin_width", self.settings.bin_width, self.rate)
        if self._bin_rows > len(lags):
            raise SettingError(
                "bin_width is longer than a trial.\nShorten it.", setting="bin_width"
            )
        self.allowed_overlap = self._bin_rows / self.rate
        self._binned_rows = len(lags) // self._bin_rows * self._bin_rows
        centres = lags[: self._binned_rows : self._bin_rows] + self._bin_rows / 2 / self.rate
        by_unit = SignalInfo(rate=0, channels=spikes.units, span=len(lags) / self.rate)
        rates = by_unit.replace(unit="spikes/s", axes={"lag": centres})
        raster = by_unit.replace(unit="spikes", axes={"lag": lags})
        return self.describe_means(rates, raster=SingleTrials(single="raster").declare(raster))

    def reduce(self, block: Block) -> Array:
        self._raster = block.samples("spikes").T.astype(np.float32)
        units = len(self._raster)
        binned = self._raster[:, : self._binned_rows].reshape(units, -1, self._bin_rows)
        return np.asarray(binned.mean(axis=2, dtype=np.float64) * self.rate)

    def repeats(self, starts: Array) -> float:
        """Markers within a bin of each other count the same spikes in it."""
        return round(shared_counts(starts, self.allowed_overlap), _REPEATS_DECIMALS)

    def limits(self, trials: Array, mean: Mean, bootstrap: Bootstrap) -> tuple[Array, Array]:
        low, high = mean.count_interval(self.settings.alpha, one_spike=self.rate / self._bin_rows)
        if self.settings.interval == "t":
            return low, high
        drawn_low, drawn_high = super().limits(trials, mean, bootstrap)
        return np.where(drawn_low < low, drawn_low, low), np.where(
            drawn_high > high, drawn_high, high
        )

    def difference_limits(
        self, first: Average, second: Average, bootstrap: Bootstrap
    ) -> tuple[Array, Array]:
        """The distances to each rate's own limits add as independent errors do."""
        first_rate = first.mean.value
        second_rate = second.mean.value
        below = np.hypot(first_rate - first.low, second.high - second_rate)
        above = np.hypot(first.high - first_rate, second_rate - second.low)
        return first_rate - second_rate - below, first_rate - second_rate + above

    def test_inflation(self, first: Average, second: Average) -> Array:
        """A rate that varies between trials looks steadiest when it comes out low.

        So a group's variance is taken at the rate that both have if they do not differ.
        """
        means = (first.mean, second.mean)
        trials = [mean.dof + 1 for mean in means]
        common = (trials[0] * first.mean.value + trials[1] * second.mean.value) / sum(trials)
        excess = sum(mean.excess_at(common, self.rate / self._bin_rows) for mean in means)
        for_skew = np.fmax(1, 1 + excess / (first.mean.variance + second.mean.variance))
        return np.asarray(for_skew * max(first.repeats, second.repeats))

    def check_trials(self, trials: Array) -> None:
        spikes = Mean.of(trials).value * self._bin_rows / self.rate
        if len(trials) < _FEWEST_TO_SEE_SPREAD and (spikes.mean(axis=1) > _MANY_SPIKES).any():
            self.range_warnings.warn(
                "the interval of the rate",
                f"{len(trials)} trials cannot show how much a rate varies between trials",
                f"Give it at least {_FEWEST_TO_SEE_SPREAD}, or use a smaller `bin_width`.",
            )

    def estimate_group(self, group: int) -> Estimate:
        return {**super().estimate_group(group), "raster": self._raster}
