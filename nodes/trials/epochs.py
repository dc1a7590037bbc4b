"""The `epochs` node, and the preparation of an epoch that `erp` shares with it."""

from typing import Any

import numpy as np

from spectrode.engine import Events, EventsInfo, SignalInfo, ports_of
from spectrode.nodes._shared.analysis.base import Analysis
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cleaning import Cleaner, EpochSettings
from spectrode.nodes._shared.analysis.estimates import Rows


class Epochs(Analysis):
    """Cuts a trial out of a signal around each marker: time x channel x lag.

    Port `out` has a row for each trial that is taken. Port `events` has every trial's label, its
    marker's `event_time`, and the `reason` if it was rejected.
    """

    Settings = EpochSettings
    settings: EpochSettings
    ports = ports_of(out=SignalInfo, events=EventsInfo)
    takes_nan = True

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> dict[str, SignalInfo | EventsInfo]:
        self.connect(events, signal=signal)
        lags = self.cut_trials()
        self._clean, self._log = Cleaner(self.settings, lags, self.rate), list[Events]()
        info = signal.replace(rate=0.0, axes={"lag": lags}, delay=0.0, span=len(lags) / self.rate)
        self.rows = Rows({"out": info.noting("trials", single="out")}, [])
        return {**self.rows.infos, "events": EventsInfo(values=["event_time", "reason"])}

    def take(self, block: Block, group: int) -> None:
        self.rows.add(block.time, {0: {"out": self._clean(block)}})
        self._note(block, "")

    def on_rejection(self, block: Block, reason: str) -> None:
        super().on_rejection(block, reason)
        self._note(block, reason)

    def _note(self, block: Block, reason: str) -> None:
        values = {
            "event_time": np.array([block.marker - self.cutter.delay]),
            "reason": np.array([reason], object),
        }
        self._log.append(Events(np.array([block.time]), np.array([block.label]), values))

    def results(self) -> Any:
        noted, self._log = self._log, []
        return {**(self.rows.take() or {}), "events": Events.join(noted)} if noted else None
