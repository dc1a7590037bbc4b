"""The `spike_stats` node."""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials import spike_trains
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports, stacked
from spectrode.nodes._shared.analysis.blocks import EDGE, Block
from spectrode.nodes._shared.analysis.settings import Alpha, HorizonSettings

_STATISTICS = (
    *(
        "spikes",
        "rate",
        "fano",
        "poisson low",
        "poisson high",
        "exponential rate",
        "exponential ks",
    ),
    *("inverse gaussian mean", "inverse gaussian shape", "inverse gaussian ks", "ks bound"),
)


class SpikeStats(Accumulating):
    """Each unit's rate, regularity and intervals. No interval spans a gap or two trials.

    Port `summary`: the count and rate; the Fano factor, and its range for a Poisson train; and two
    fits to the intervals, each of which passes if its KS distance is below the bound. Port
    `intervals`: their histogram. Port `serial`: their correlation with later ones.
    """

    class Settings(HorizonSettings):
        count_window: PositiveFloat = 0.05
        """Seconds in each count behind the Fano factor."""
        bin_width: PositiveFloat = 0.001
        """Seconds in a bin of the histogram."""
        max_interval: PositiveFloat = 0.2
        """Where the histogram ends."""
        serial_lags: PositiveInt = 20
        """How many later intervals each is correlated with."""
        alpha: Alpha = 0.05
        """The chance behind the Poisson range and the KS bound."""

    settings: Settings
    ports = signal_ports("summary", "intervals", "serial")

    def port_displays(self) -> dict[str, Display]:
        return {"serial": MINOR}

    def prepare(
        self, spikes: SpikesInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s, info = self.settings, SignalInfo(rate=0, channels=spikes.units)
        self.connect(events, spikes=spikes)
        self._units, self._bins = (
            len(spikes.units),
            sample_count("max_interval", s.max_interval, 1 / s.bin_width),
        )
        centres = (np.arange(self._bins) + 0.5) * s.bin_width
        infos = {
            "summary": info.replace(axes={"statistic": _STATISTICS}),
            "intervals": info.replace(unit="intervals", axes={"interval": centres}),
            "serial": info.replace(unit="1", axes={"intervals later": range(1, s.serial_lags + 1)}),
        }
        return self.describe(infos)

    def estimate(self, blocks: list[Block]) -> Estimate:
        each = [self._unit(blocks, unit) for unit in range(self._units)]
        return stacked(each, self.ports)

    def _unit(self, blocks: list[Block], unit: int) -> Estimate:
        s, trains = self.settings, [block.spike_times("spikes", unit) for block in blocks]
        counts = [
            _histogram(train, s.count_window, int((block.duration + EDGE) / s.count_window))
            for train, block in zip(trains, blocks, strict=True)
        ]
        runs, total = [np.diff(train) for train in trains], sum(map(len, trains))
        intervals = np.concatenate(runs)
        summary, serial = np.full(len(_STATISTICS), np.nan), np.full(s.serial_lags, np.nan)
        summary[:2] = total, total / sum(block.duration for block in blocks)
        summary[2:5] = spike_trains.fano(np.concatenate(counts), s.alpha)
        if len(intervals) > 1:
            summary[5:7] = spike_trains.exponential_fit(intervals)
            summary[7:10] = spike_trains.inverse_gaussian_fit(intervals)
            summary[10] = spike_trains.ks_bound(len(intervals), s.alpha)
            serial = spike_trains.serial_correlation(runs, s.serial_lags)
        histogram = _histogram(intervals, s.bin_width, self._bins)
        return {"summary": summary, "intervals": histogram, "serial": serial}


def _histogram(values: np.ndarray, width: float, bins: int) -> np.ndarray:
    index = np.clip((values + EDGE) // width, 0, bins).astype(np.int64)
    return np.bincount(index, minlength=bins + 1)[:bins].astype(np.float64)
