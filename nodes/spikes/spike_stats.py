"""The `spike_stats` node."""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials import spike_trains
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import EDGE, Block
from spectrode.nodes._shared.analysis.estimates import Estimate, stacked
from spectrode.nodes._shared.analysis.settings import Alpha, HorizonSettings

_FANO = ("fano", "poisson low", "poisson high")
_EXPONENTIAL_FIT = ("exponential rate", "exponential ks")
_INVERSE_GAUSSIAN_FIT = ("inverse gaussian mean", "inverse gaussian shape", "inverse gaussian ks")
_STATISTICS = ("spikes", "rate", *_FANO, *_EXPONENTIAL_FIT, *_INVERSE_GAUSSIAN_FIT, "ks bound")


class SpikeStats(Accumulating):
    """Each unit's rate, regularity and intervals. No interval spans a gap or two trials.

    It takes `spikes`, and `events` if it is to work on trials. Each port has a channel per unit.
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

    _units: int
    _histogram_bins: int

    def port_displays(self) -> dict[str, Display]:
        return {"serial": MINOR}

    def prepare(
        self, spikes: SpikesInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, spikes=spikes)
        self._units = len(spikes.units)
        bins_per_second = 1 / settings.bin_width
        self._histogram_bins = sample_count("max_interval", settings.max_interval, bins_per_second)
        centres = (np.arange(self._histogram_bins) + 0.5) * settings.bin_width
        serial_lags = range(1, settings.serial_lags + 1)
        by_unit = SignalInfo(rate=0, channels=spikes.units)
        infos = {
            "summary": by_unit.replace(axes={"statistic": _STATISTICS}),
            "intervals": by_unit.replace(unit="intervals", axes={"interval": centres}),
            "serial": by_unit.replace(unit="1", axes={"intervals later": serial_lags}),
        }
        return self.describe(infos)

    def estimate(self, blocks: list[Block]) -> Estimate:
        each = [self._estimate_unit(unit, blocks) for unit in range(self._units)]
        return stacked(each, self.ports)

    def _estimate_unit(self, unit: int, blocks: list[Block]) -> Estimate:
        settings = self.settings
        trains = [block.spike_times("spikes", unit) for block in blocks]
        runs = [np.diff(train) for train in trains]
        intervals = np.concatenate(runs)
        statistics = self._count_statistics(trains, [block.duration for block in blocks])
        serial = np.full(settings.serial_lags, np.nan)
        if len(intervals) > 1:
            statistics |= self._interval_statistics(intervals)
            serial = spike_trains.serial_correlation(runs, settings.serial_lags)
        return {
            "summary": np.array([statistics.get(name, np.nan) for name in _STATISTICS], np.float64),
            "intervals": _histogram(intervals, settings.bin_width, self._histogram_bins),
            "serial": serial,
        }

    def _count_statistics(self, trains: list[Array], durations: list[float]) -> dict[str, float]:
        width = self.settings.count_window
        counts = [
            _histogram(train, width, bins=int((duration + EDGE) / width))
            for train, duration in zip(trains, durations, strict=True)
        ]
        fano = spike_trains.fano(np.concatenate(counts), self.settings.alpha)
        total = sum(len(train) for train in trains)
        statistics = {"spikes": total, "rate": total / sum(durations)}
        statistics.update(zip(_FANO, fano, strict=True))
        return statistics

    def _interval_statistics(self, intervals: Array) -> dict[str, float]:
        exponential = spike_trains.exponential_fit(intervals)
        inverse_gaussian = spike_trains.inverse_gaussian_fit(intervals)
        statistics = {"ks bound": spike_trains.ks_bound(len(intervals), self.settings.alpha)}
        statistics.update(zip(_EXPONENTIAL_FIT, exponential, strict=True))
        statistics.update(zip(_INVERSE_GAUSSIAN_FIT, inverse_gaussian, strict=True))
        return statistics


def _histogram(values: Array, width: float, bins: int) -> Array:
    """Counts in bins from 0 on. Values beyond the last bin are left out."""
    indices = np.clip((values + EDGE) // width, 0, bins).astype(np.int64)
    return np.bincount(indices, minlength=bins + 1)[:bins].astype(np.float64)
