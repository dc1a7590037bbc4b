"""The `epochs` node, and the preparation of an epoch that `erp` shares with it."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from spectrode.dsp.filter_design import need_order
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Events, EventsInfo, SignalInfo, ports_of
from spectrode.engine.messages import Array
from spectrode.nodes.analysis.base import Analysis
from spectrode.nodes.analysis.blocks import EDGE, Block
from spectrode.nodes.analysis.rows import Rows
from spectrode.nodes.analysis.settings import Span, TrialSettings


class EpochSettings(TrialSettings):
    group: ClassVar[str] = "Epoch settings"

    baseline: Span | None = None
    """[from, to], in seconds after the marker: each epoch loses its mean over these lags."""
    low: PositiveFloat | None = None
    """Remove what is below this frequency from each finished epoch, with zero phase."""
    high: PositiveFloat | None = None
    """Remove what is above this frequency, in the same way."""
    length: PositiveFloat | None = None
    """That filter's length in seconds. If unset, 3 periods of the lowest edge or bandwidth."""

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        need_order(self.low, self.high)
        return self


class Cleaner:
    """From a trial to its epoch, channel x lag."""

    def __init__(self, settings: EpochSettings, lags: Array, rate: float) -> None:
        self._filter, self._baseline = None, None
        if settings.low or settings.high:
            self._filter = ZeroPhase(rate, settings.low, settings.high, settings.length)
            self._filter.need_room(len(lags))
        if settings.baseline:
            first, stop = settings.baseline
            self._baseline = (lags >= first - EDGE) & (lags < stop - EDGE)
            if first < lags[0] - 1 / rate or stop > lags[-1] + 2 / rate or not self._baseline.any():
                raise ValueError(
                    f"baseline is not within the epoch, {lags[0]:g} to {lags[-1]:g} s.\n"
                    "Move it, or widen start and stop."
                )

    def __call__(self, block: Block) -> Array:
        epoch = np.array(block.samples("signal").T, order="C")
        if self._filter is not None:
            epoch = np.array([self._filter(channel) for channel in epoch])
        if self._baseline is not None:
            part = epoch[:, self._baseline]
            epoch -= (np.nansum(part, axis=1) / (~np.isnan(part)).sum(axis=1))[:, None]
        return epoch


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
