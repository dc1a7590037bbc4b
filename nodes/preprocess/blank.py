"""The `blank` node."""

import math
import sys
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from spectrode.dsp.filters.blanking import Blanker
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import Events, EventsInfo, NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_samples, need_unit

_REPORT_EVERY = 10.0


class Blank(Processor):
    """Blanks the signal around stimulation, artefacts, clipping and flat stretches.

    Put it before any filter, which would otherwise ring. Each of the `events` blanks all channels.
    """

    class Settings(NodeSettings):
        limit: PositiveFloat | None = None
        """Blank a channel where its size reaches this, in the signal's unit."""
        jump: PositiveFloat | None = None
        """Blank a channel where it changes by this much from one sample to the next."""
        flat: PositiveFloat | None = None
        """Blank a channel once it has not changed for this many seconds."""
        before: NonNegativeFloat = 0.0
        """Seconds blanked before the cause. The signal is delayed by as much."""
        after: NonNegativeFloat = 0.05
        """Seconds blanked after it."""
        together: bool = False
        """Blank all channels when any one reaches the limit or jumps."""
        fill: Literal["nan", "hold"] = "nan"
        """`nan` restarts filters and can cause no trigger. `hold` repeats the last good sample."""

    settings: Settings

    def prepare(self, signal: SignalInfo, events: EventsInfo | None = None) -> SignalInfo:
        s, rate = self.settings, signal.rate
        need_samples(signal)
        if not (s.limit or s.jump or s.flat) and events is None:
            raise ValueError("it would blank nothing.\nGive `limit`, `jump`, `flat` or `events`.")
        if s.limit or s.jump:
            need_unit("limit" if s.limit else "jump", signal)
        before, flat = round(s.before * rate), s.flat and sample_count("flat", s.flat, rate)
        self._blanker = Blanker(
            *(len(signal.channels), before, round(s.after * rate), s.limit or math.inf),
            *(s.jump or math.inf, int(flat or sys.maxsize), s.together, s.fill == "hold"),
        )
        self._names, self._reported = signal.channels, -math.inf
        self._waiting = np.empty(0)
        return signal.replace(delay=signal.delay + before / rate)

    def process(self, signal: Signal, events: Events | None = None) -> Signal:
        marked = np.zeros(len(signal), bool)
        if events is not None:  # each marks the first sample that is not before it
            self._waiting = np.concatenate([self._waiting, events.times])
            rows = np.searchsorted(signal.times, self._waiting)
            marked[rows[rows < len(signal)]] = True
            self._waiting = self._waiting[rows == len(signal)]
        result = signal.with_data(self._blanker.push(signal.data, marked))
        if events is None and len(result) and signal.until > self._reported + _REPORT_EVERY:
            self._report(signal.until, result.data[-1])
        return result

    def _report(self, now: float, row: np.ndarray) -> None:
        if len(blanked := np.flatnonzero(np.isnan(row))):
            self._reported = now
            names = ", ".join(self._names[index] for index in blanked[:8])
            self.log.warning("blanking %s: too large, jumping, flat or NaN", names)

    def reset(self) -> None:
        self._blanker.reset()
