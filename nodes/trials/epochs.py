"""The `epochs` node."""

from typing import Any

import numpy as np

from spectrode.engine import Events, EventsInfo, SignalInfo, ports_of
from spectrode.engine.response import Response
from spectrode.nodes._shared.analysis.base import Analysis
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cleaning import (
    Cleaner,
    EpochSettings,
    warn_of_earlier_filters,
)
from spectrode.nodes._shared.analysis.estimates import EstimateBuffer
from spectrode.nodes._shared.facts import SingleTrials


class Epochs(Analysis):
    """Cuts a trial out of a signal around each marker: time x channel x lag.

    It takes a `signal`, time x channel, and the markers as `events`. Port `out` has a row for each
    trial that is taken, in the signal's unit. Port `events` has every trial's label, its marker's
    `event_time`, and the `reason` if it was rejected.
    """

    Settings = EpochSettings
    settings: EpochSettings
    ports = ports_of(out=SignalInfo, events=EventsInfo)
    takes_nan = True

    _clean: Cleaner
    _unsent_events: list[Events]

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> dict[str, SignalInfo | EventsInfo]:
        self.connect(events, signal=signal)
        lags = self.cut_trials()
        self._clean = Cleaner(self.settings, lags, self.rate)
        warn_of_earlier_filters(self.log, self.settings, self.cutter, lags)
        self._unsent_events = []
        span = len(lags) / self.rate
        info = signal.replace(
            rate=0.0, axes={"lag": lags}, delay=0.0, response=Response(), span=span
        )
        self.estimates = EstimateBuffer({"out": SingleTrials(single="out").declare(info)})
        return {**self.estimates.infos, "events": EventsInfo(values=["event_time", "reason"])}

    def take(self, block: Block, group: int) -> None:
        self.estimates.add(block.time, {0: {"out": self._clean(block.samples("signal"))}})
        self._add_event(block, reason="")

    def on_rejection(self, block: Block, reason: str) -> None:
        super().on_rejection(block, reason)
        self._add_event(block, reason)

    def _add_event(self, block: Block, reason: str) -> None:
        values = {
            "event_time": np.array([block.marker - self.cutter.delay]),
            "reason": np.array([reason], object),
        }
        self._unsent_events.append(Events(np.array([block.time]), np.array([block.label]), values))

    def results(self) -> Any:
        if not self._unsent_events:
            return None
        events = Events.join(self._unsent_events)
        self._unsent_events = []
        epochs = self.estimates.take() or {}
        return {**epochs, "events": events}
