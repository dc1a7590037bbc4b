"""The `blank` node."""

import math
import sys
from collections import deque
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from spectrode.dsp.arrays import Doubles
from spectrode.dsp.filters.blanking import Blanker
from spectrode.dsp.filters.spike_counts import smoothing_weights
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import Events, EventsInfo, NodeSettings, Seconds, Signal, SignalInfo
from spectrode.engine.gating import WeighsEvidence
from spectrode.engine.messages import Array, Message
from spectrode.engine.response import LinearPhase
from spectrode.engine.settings import Limit
from spectrode.nodes._shared.analysis.blocks import edge_at
from spectrode.nodes._shared.channels import first_few
from spectrode.nodes._shared.checks import need_samples, need_unit

_REPORT_EVERY = 10.0
"""Seconds between two warnings, at least."""
_CLOCK_ERROR = 0.02
"""Seconds by which a true stamp may seem to be ahead of its arrival."""
_NEVER = sys.maxsize
"""A number of unchanged samples that no channel reaches."""
_MOST = 0.5
"""More than this share of the signal is not blanked without a warning."""
_LIVE_PATIENCE = 10.0
"""Seconds of a live signal before that share is judged."""
_LONG_BLANK = 1.0
"""Seconds. A `before` or `after` this long may have been meant as milliseconds."""


class Blank(WeighsEvidence):
    """Blanks the signal around stimulation, artefacts, clipping and flat stretches.

    It takes a `signal`, time x channel, and gives it in the same shape and unit. Each of the
    optional `events` blanks all channels. Put it before any filter, which would otherwise ring.
    Behind one, it blanks for as much longer as the filter has delayed and spread an event.
    While the `events` are unknown, a gate after it holds fire; from a file, that time is blanked.
    """

    class Settings(NodeSettings):
        limit: Limit[PositiveFloat | None] = None
        """Blank a channel where its size reaches this, in the signal's unit."""
        jump: Limit[PositiveFloat | None] = None
        """Blank a channel where it changes by this much from one sample to the next."""
        flat: Limit[Seconds[PositiveFloat | None]] = None
        """Blank a channel once it has not changed for this many seconds."""
        before: Seconds[NonNegativeFloat] = 0.0
        """Seconds blanked before the cause. The signal is delayed by as much."""
        after: Seconds[NonNegativeFloat] = 0.05
        """Seconds blanked after it."""
        together: bool = False
        """Blank all channels when any one reaches the limit or jumps."""
        fill: Literal["nan", "hold"] = "nan"
        """`nan` restarts filters and can cause no trigger. `hold` repeats the last good sample,
        which passes for a quiet signal: never use it before a veto or an enable."""

    settings: Settings

    _blanker: Blanker
    _channels: Sequence[str]
    _first_lag: float
    _last_lag: float
    """Seconds after an event at which it begins to show in the signal, and has shown in full."""
    _waiting: list[float]
    """The times of the events that the signal has not passed yet."""
    _reported_at: float
    _events_until: float
    """Up to when the events have arrived."""
    _unknown: deque[tuple[float, float]]
    """The start and stop of each time in which the events are unknown, until it has passed."""
    _events_seen: int
    _unknown_rows: int
    """How many have been blanked because the events were unknown."""
    _judge_from: float
    """From how many samples on a live run is told that most are blanked; infinite once it was."""

    def prepare(self, signal: SignalInfo, events: EventsInfo | None = None) -> SignalInfo:
        settings = self.settings
        rate = signal.rate
        need_samples(signal)
        if not (settings.limit or settings.jump or settings.flat) and events is None:
            raise ValueError("it would blank nothing.\nGive `limit`, `jump`, `flat` or `events`.")
        if settings.limit:
            need_unit("limit", signal)
        if settings.jump:
            need_unit("jump", signal)

        samples_before = round(settings.before * rate)
        samples_flat = sample_count("flat", settings.flat, rate) if settings.flat else _NEVER
        self._blanker = Blanker(
            channels=len(signal.channels),
            before=samples_before,
            after=round(settings.after * rate),
            limit=settings.limit or math.inf,
            jump=settings.jump or math.inf,
            flat=samples_flat,
            together=settings.together,
            hold=settings.fill == "hold",
        )
        self._channels = signal.channels
        self._first_lag, self._last_lag = _lags_of_an_event(signal)
        self._waiting = []
        self._reported_at = -math.inf
        self._events_until = -math.inf
        self._unknown = deque()
        self._events_seen = 0
        self._unknown_rows = 0
        self._judge_from = _LIVE_PATIENCE * rate * len(signal.channels)
        return signal.replace(delay=signal.delay + samples_before / rate)

    def input_arrived(self, role: str, message: Message) -> None:
        if not isinstance(message, Events):
            return
        if message.since == math.inf and self.timeline.clock is not None:
            self._unknown.clear()  # that break reaches the result by itself
            self.ready_since = -math.inf
        is_open = bool(self._unknown) and self._unknown[-1][1] == math.inf
        if not is_open:
            self._doubt_future_stamps(message)
            self._unknown.extend(message.unknown)
        self._events_until = message.until

    def _doubt_future_stamps(self, events: Events) -> None:
        """A marker from the future may announce a stimulus, or tell of one that has just been."""
        clock = self.timeline.clock
        if clock is None or not len(events):
            return
        arrival = clock()
        if events.times.max() > arrival + _CLOCK_ERROR:
            self._unknown.append((self._events_until, arrival))

    def input_ended(self, role: str, is_table: bool) -> None:
        if role == "events" and not is_table:
            self._unknown.append((math.nextafter(self._events_until, math.inf), math.inf))

    def process(self, signal: Signal, events: Events | None = None) -> Signal:
        marked = np.zeros(len(signal), bool)
        if events is not None:
            self._mark(signal, events, marked)
            self._pass_unknown(signal, marked)
        result = signal.with_data(self._blanker.push(signal.data, marked))
        if events is None and len(result) and signal.until > self._reported_at + _REPORT_EVERY:
            self._report_held(signal.until)
            self._report_blanked(signal.until, result.data[-1])
        is_live = self.timeline.clock is not None
        if is_live and self._blanker.tally.seen >= self._judge_from and self._is_most_blanked:
            self._judge_from = math.inf
            self._report_share()
        return result

    def finish(self) -> None:
        if self._is_most_blanked:
            self._report_share()

    def _mark(self, signal: Signal, events: Events, marked: Array) -> None:
        """Each event marks the first samples that are not before its two lags, and all between."""
        self._events_seen += len(events)
        waiting = []
        for time in [*self._waiting, *events.times.tolist()]:
            lags = np.array([self._first_lag, self._last_lag]) - edge_at(time)
            first, last = signal.times.searchsorted(time + lags.clip(min=0))
            marked[first : last + 1] = True
            if last == len(signal):
                waiting.append(time)
        self._waiting = waiting

    def _pass_unknown(self, signal: Signal, marked: Array) -> None:
        """Live, the result is not valid until after an unknown time. From a file, that is blanked.

        A whole message is valid or not, so only blanking is the same for all chunks.
        """
        for start, stop in self._unknown:
            if start > signal.until:
                break
            if self.timeline.clock is None:
                is_unknown = (signal.times >= start) & (signal.times <= stop + self._last_lag)
                self._unknown_rows += int(np.count_nonzero(is_unknown))
                marked |= is_unknown
            else:
                self.ready_since = max(self.ready_since, stop + self._last_lag)
        while self._unknown and self._unknown[0][1] + self._last_lag < signal.until:
            self._unknown.popleft()

    def _report_held(self, now: float) -> None:
        if self.settings.fill == "hold" and len(held := self._blanker.take_faulty()):
            self._reported_at = now
            self.log.warning(
                "held %s at the last good sample: too large, jumping or flat.\n"
                "That passes for a quiet signal; before a veto or an enable, use `fill: nan`.",
                first_few([self._channels[index] for index in held.tolist()]),
            )

    def _report_blanked(self, now: float, row: Doubles) -> None:
        blanked = np.flatnonzero(np.isnan(row))
        if len(blanked):
            self._reported_at = now
            names = first_few([self._channels[index] for index in blanked.tolist()])
            self.log.warning("blanking %s: too large, jumping, flat or NaN", names)

    @property
    def _is_most_blanked(self) -> bool:
        tally = self._blanker.tally
        return tally.blanked > _MOST * tally.seen

    def _report_share(self) -> None:
        tally = self._blanker.tally
        share = 100 * tally.blanked / tally.seen
        self.log.warning("%.0f%% of the signal was blanked: %s", share, self._main_cause())

    def _main_cause(self) -> str:
        """With advice on a second line."""
        settings = self.settings
        tally = self._blanker.tally
        channels = len(self._channels)
        if self._unknown_rows * channels > _MOST * tally.blanked:
            return "the events were unknown.\nCheck that they cover the whole signal."

        faults = {"limit": tally.large, "jump": tally.jumping, "flat": tally.flat}
        setting = max(faults, key=faults.__getitem__)
        if self._events_seen * channels > faults[setting]:
            cause = "each event"
            advice = "Shorten `before` or `after`, or give it fewer events."
        else:
            cause = f"each sample that reached `{setting}: {getattr(settings, setting):g}`"
            advice = f"Check the electrodes, and that `{setting}` suits the signal."
        length = settings.before + settings.after
        if length >= _LONG_BLANK and faults[setting] < _MOST * tally.blanked:
            advice = "`before` and `after` are in seconds. For milliseconds, write `after: 5 ms`."
        return f"{length:g} s around {cause}.\n{advice}"

    def reset(self) -> None:
        self._blanker.reset()


def _lags_of_an_event(signal: SignalInfo) -> tuple[float, float]:
    """An FIR filter or a window spreads an event from its own time to twice their delay."""
    has_taps = any(isinstance(one, LinearPhase) for one in signal.response.filters)
    spread = signal.delay if has_taps or signal.span else 0.0
    return signal.delay - spread, signal.waveform_delay + spread + _tail(signal)


def _tail(signal: SignalInfo) -> float:
    """Seconds by which exponential windows, being lopsided, reach beyond twice their delay."""
    tail = 0.0
    for key, value in signal.made_with.items():
        if key.endswith(".kernel") and value == "exponential":
            window = signal.made_with.get(key.removesuffix("kernel") + "window", signal.span)
            taps = max(1, round(window * signal.rate))
            mean_age = smoothing_weights("exponential", taps)[::-1] @ np.arange(taps)
            tail += window - 2 * float(mean_age) / signal.rate
    return tail
