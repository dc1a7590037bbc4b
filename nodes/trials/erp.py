"""The `erp` node."""

from spectrode.dsp.trials.departures import skew
from spectrode.engine import EventsInfo, SignalInfo
from spectrode.engine.messages import Array
from spectrode.engine.response import Response
from spectrode.nodes._shared.analysis.averaging import AverageSettings, Averaging
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cleaning import (
    Cleaner,
    EpochSettings,
    warn_of_earlier_filters,
)
from spectrode.nodes._shared.analysis.flat_channels import FlatChannels

_MOST_SKEW = 0.04
"""Of the squared skewness over the number of trials. Student's interval misses 6.5% at about this.
"""


class Erp(Averaging):
    """The evoked response so far, after each trial: time x channel x lag.

    It takes a `signal`, time x channel, and the markers as `events`. Of `band_power`, each band
    becomes a channel, such as `C3:beta`. Ports `mean`, `low` and `high`, in the signal's unit, and
    the number of `trials`. With two `labels`, also `difference` (the first less the second),
    `difference_low` and `difference_high`. NaN counts as missing.
    """

    class Settings(EpochSettings, AverageSettings):
        pass

    settings: Settings
    takes_bands = True
    drift_advice = "Set a `baseline` or `low`, which takes slow drift off."

    _clean: Cleaner
    _flat_channels: FlatChannels

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> dict[str, SignalInfo]:
        self.connect(events, signal=signal)
        lags = self.cut_trials()
        self._clean = Cleaner(self.settings, lags, self.rate)
        warn_of_earlier_filters(self.log, self.settings, self.cutter, lags)
        columns = _bands_as_channels(signal)
        self._flat_channels = FlatChannels(self.log, columns.channels)
        span = len(lags) / self.rate
        return self.describe_means(
            columns.replace(axes={"lag": lags}, response=Response(), span=span)
        )

    def reduce(self, block: Block) -> Array:
        samples = block.samples("signal").reshape(len(block.times), -1)
        self._flat_channels.note(samples)
        return self._clean(samples)

    def check_trials(self, trials: Array) -> None:
        super().check_trials(trials)
        found = skew(trials)
        if found is not None and found.size**2 > _MOST_SKEW * len(trials):
            self.range_warnings.warn(
                "the interval of a skewed mean",
                f"{len(trials)} trials are too few for a skewness of {found.size:.1f}, "
                f"as in {self.channels[found.channel]}",
                "Use more trials, `scale: log` for a power, or `psth` for spikes.",
            )


def _bands_as_channels(signal: SignalInfo) -> SignalInfo:
    if not signal.axes:
        return signal
    bands = signal.axes["band"]
    return signal.replace(
        channels=[f"{channel}:{band}" for channel in signal.channels for band in bands],
        unit=[unit for unit in signal.units for _ in bands],
        axes={},
    )
