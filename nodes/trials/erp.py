"""The `erp` node."""

from spectrode.engine import EventsInfo, SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.averaging import AverageSettings, Averaging
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cleaning import Cleaner, EpochSettings


class Erp(Averaging):
    """The evoked response so far, after each trial: time x channel x lag.

    It takes a `signal`, time x channel, and the markers as `events`. Ports `mean`, `low` and
    `high`, in the signal's unit, and the number of `trials`. With two `labels`, also `difference`
    (the first less the second), `difference_low` and `difference_high`. NaN counts as missing.
    """

    class Settings(EpochSettings, AverageSettings):
        pass

    settings: Settings

    _clean: Cleaner

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> dict[str, SignalInfo]:
        self.connect(events, signal=signal)
        lags = self.cut_trials()
        self._clean = Cleaner(self.settings, lags, self.rate)
        return self.describe_means(signal.replace(axes={"lag": lags}, span=len(lags) / self.rate))

    def reduce(self, block: Block) -> Array:
        return self._clean(block)
