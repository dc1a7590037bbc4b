"""The `psth` node."""

from collections.abc import Mapping

import numpy as np
from pydantic import PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.averaging import AverageSettings, Averaging
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.facts import SingleTrials


class Psth(Averaging):
    """Firing rates around markers so far, after each trial: time x unit x lag, in spikes/s.

    It takes `spikes`, and the markers as `events`. It has the ports of `erp`, and `raster`: this
    trial's counts at `bin_rate`.
    """

    class Settings(AverageSettings):
        bin_width: PositiveFloat = 0.02
        """Seconds in a bin. A rest at `stop` that is shorter than a bin is left out."""

    settings: Settings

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

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        return {**super().estimate(items, starts), "raster": self._raster}
