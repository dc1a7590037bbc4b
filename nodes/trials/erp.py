"""The `erp` node."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectrode.dsp.trials.averages import serial_correlation
from spectrode.dsp.trials.flats import dead_blocks, moving_share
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

_FEWEST_TO_SEE_DRIFT = 10
_MOST_CORRELATION = 0.12
"""Between successive trials. A drift that gives more makes the intervals far too narrow."""
_STANDARD_ERRORS = 3.5
"""By which that correlation must exceed 0, to be believed."""


class _Epoch(NamedTuple):
    values: Array
    """Channel x lag."""
    moving: Array
    """For each channel, the share of samples at which it changed."""


class Erp(Averaging):
    """The evoked response so far, after each trial: time x channel x lag.

    It takes a `signal`, time x channel, and the markers as `events`. Ports `mean`, `low` and
    `high`, in the signal's unit, and the number of `trials`. With two `labels`, also `difference`
    (the first less the second), `difference_low` and `difference_high`. NaN counts as missing,
    and so does a trial in which a channel is dead.
    """

    class Settings(EpochSettings, AverageSettings):
        pass

    settings: Settings

    _clean: Cleaner
    _channels: Sequence[str]
    _has_told_of_dead: bool

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> dict[str, SignalInfo]:
        self.connect(events, signal=signal)
        lags = self.cut_trials()
        self._clean = Cleaner(self.settings, lags, self.rate)
        warn_of_earlier_filters(self.log, self.settings, self.cutter, lags)
        self._channels = signal.channels
        self._has_told_of_dead = False
        span = len(lags) / self.rate
        return self.describe_means(
            signal.replace(axes={"lag": lags}, response=Response(), span=span)
        )

    def reduce(self, block: Block) -> _Epoch:
        return _Epoch(values=self._clean(block), moving=moving_share(block.samples("signal")))

    def trials_of(self, items: list[_Epoch]) -> Array:
        trials = np.stack([item.values for item in items])
        dead = dead_blocks(np.stack([item.moving for item in items]))
        trials[dead] = np.nan
        if dead.any() and not self._has_told_of_dead:
            self._has_told_of_dead = True
            self.log.warning(
                "%s is flat throughout a trial. A channel's mean is that of its other trials.",
                self._channels[int(dead.any(axis=0).argmax())],
            )
        return trials

    def check_trials(self, trials: Array) -> None:
        super().check_trials(trials)
        if len(trials) < _FEWEST_TO_SEE_DRIFT:
            return
        correlation, error = serial_correlation(trials)
        if correlation > max(_MOST_CORRELATION, _STANDARD_ERRORS * error):
            self.range_warnings.warn(
                "the interval of the mean",
                f"successive trials are not independent, but correlate by {correlation:.2f}",
                "Set a `baseline` or `low`, which takes slow drift off.",
            )
