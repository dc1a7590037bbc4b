"""The `psth` node."""

from collections.abc import Mapping

import numpy as np
from pydantic import PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.averaging import AverageSettings, Averaging
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block


class Psth(Averaging):
    """Firing rates around markers so far, after each trial: time x unit x lag, in spikes/s.

    It has the ports of `erp`, and `raster`: this trial's counts at `bin_rate`.
    """

    class Settings(AverageSettings):
        bin_width: PositiveFloat = 0.02
        """Seconds in a bin. A rest at `stop` that is shorter than a bin is left out."""

    settings: Settings

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {**super().ports, **signal_ports("raster")}

    def prepare(self, spikes: SpikesInfo, events: EventsInfo) -> dict[str, SignalInfo]:
        self.connect(events, spikes=spikes)
        lags = self.cut_trials()
        self._width = width = sample_count("bin_width", self.settings.bin_width, self.rate)
        if width > len(lags):
            raise SettingError(
                "bin_width is longer than a trial.\nShorten it.", setting="bin_width"
            )
        self._used = len(lags) // width * width
        centres = lags[: self._used : width] + width / 2 / self.rate
        info = SignalInfo(rate=0, channels=spikes.units, span=len(lags) / self.rate)
        raster = info.replace(unit="spikes", axes={"lag": lags}).noting("trials", single="raster")
        return self.describe_means(
            info.replace(unit="spikes/s", axes={"lag": centres}), raster=raster
        )

    def reduce(self, block: Block) -> Array:
        self._raster = counts = block.samples("spikes").T.astype(np.float32)
        binned = counts[:, : self._used].reshape(len(counts), -1, self._width)
        return np.asarray(binned.mean(axis=2, dtype=np.float64) * self.rate)

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        return {**super().estimate(items, starts), "raster": self._raster}
