"""Cutting streams into blocks: what sliding windows and trials have in common."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from spectrode.dsp.filters.interpolation import Interpolator
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.blocks import Block, edge_at, nearly_equal
from spectrode.nodes._shared.analysis.recent import Recent

LATE = 10.0
"""Seconds after the end of its trial up to which a marker may still arrive."""
EVENT_MEMORY = 60.0
"""A block holds the events of this many seconds before it, too."""

_SHARE_OF_MARGIN = {SignalInfo.kind: 0.5, EventsInfo.kind: 1.0, SpikesInfo.kind: 0.0}
"""How much of a stream's margin goes into a block: a signal's one row, or all its events."""
_MOST_MISSING = 2.0
"""In periods. A signal that ends longer than this before a block does has ended."""


class Cutter:
    """The first signal gives the grid, unless `binned`. The streams' delays are evened out.

    `infos` describes the streams, by role. Where no signal leads, the grid has `bin_rate`.
    """

    def __init__(self, infos: Mapping[str, Info], bin_rate: float, binned: bool = False) -> None:
        self.infos = infos
        self.lead: str | None = None
        """The role of the signal whose samples are the grid."""
        self.rate = bin_rate
        """Of the grid."""
        self.delay = 0.0
        """Of the grid. The other streams are shifted to have the same."""
        signals = {role: info for role, info in infos.items() if isinstance(info, SignalInfo)}
        if signals and not binned:
            self.lead = next(iter(signals))
            self.rate = signals[self.lead].rate
            self.delay = _delay_of(signals[self.lead])

        self._shifts = {role: self.delay - _delay_of(info) for role, info in infos.items()}
        self.wait = max(0.0, -min(self._shifts.values()))
        """Seconds from a block's end until the most delayed stream has reached it."""
        others = [info.rate for role, info in signals.items() if role != self.lead]
        self._interpolator: Interpolator | None = None
        if self.lead is not None and any(nearly_equal(rate, self.rate) for rate in others):
            self._interpolator = Interpolator()
        self._margins = {role: self._margin_of(info) for role, info in infos.items()}
        self._until = -math.inf
        """Up to when all streams are complete, on the grid."""
        self._recent = self._empty_memory()
        self._first_times: dict[str, float] = {}
        self._last_times: dict[str, float] = {}
        """Of each stream's rows so far, by role."""

    def reset(self) -> None:
        """Forget all content, so that no block spans a gap."""
        self._recent = self._empty_memory()

    def response(self, role: str, frequencies: ArrayLike) -> Array:
        """The factor that filters have left on each frequency of a stream, as blocks hold it.

        Multiply a transform by exp(-i x its angle) to get the phases of the unfiltered signal.
        """
        info = self.infos[role]
        if not isinstance(info, SignalInfo):
            return np.ones(np.shape(frequencies), np.complex128)
        evened_out = info.waveform_delay - info.delay
        advance = np.exp(2j * np.pi * np.asarray(frequencies) * evened_out)
        return np.asarray(info.response.at(frequencies) * advance)

    def why_nothing(self) -> str:
        """The cause and advice, if two of the streams have had no time in common; or else ""."""
        if not self._first_times:
            return ""
        ended = min(self._last_times, key=self._last_times.__getitem__)
        began = max(self._first_times, key=self._first_times.__getitem__)
        if self._first_times[began] <= self._last_times[ended]:
            return ""
        return (
            f"its input `{ended}` ended at {self._last_times[ended]:.3f} s, and `{began}` began "
            f"at {self._first_times[began]:.3f} s.\nPut them on one clock."
        )

    def _note_times(self, messages: Mapping[str, Message]) -> None:
        for role, message in messages.items():
            if len(message):
                self._first_times.setdefault(role, float(message.times[0]))
                self._last_times[role] = float(message.times[-1])

    def _margin_of(self, info: Info) -> float:
        """Seconds of a stream to keep before the earliest block that may still be cut."""
        if isinstance(info, EventsInfo):
            return EVENT_MEMORY
        rate = info.rate if isinstance(info, SignalInfo) else self.rate
        return 2 / rate

    def _empty_memory(self) -> dict[str, Recent]:
        reached = self._until + self.wait
        return {
            role: Recent(info, self._shifts[role], earliest=reached)
            for role, info in self.infos.items()
        }

    def _add(self, messages: Mapping[str, Message]) -> None:
        for role, recent in self._recent.items():
            recent.add(messages[role])
            self._until = messages[role].until - self.wait

    def _forget(self, before: float) -> None:
        for role, recent in self._recent.items():
            recent.forget(before - self._margins[role])

    @property
    def _since(self) -> float:
        """From when on all streams are there."""
        return max(recent.since for recent in self._recent.values())

    @property
    def _others_since(self) -> float:
        """From when on all streams but the lead are there."""
        others = [recent.since for role, recent in self._recent.items() if role != self.lead]
        return max(others, default=-math.inf)

    def _is_too_early(self, begin: float) -> bool:
        """Whether another stream began over a row after this row of the lead."""
        return self._others_since - begin > 1 / self.rate + edge_at(begin)

    def _of_rows(self, first: int, count: int) -> Block | None:
        """From the lead's rows that are still there. None unless the other streams cover them."""
        assert self.lead is not None
        rows = self._recent[self.lead].whole().take(slice(first, first + count))
        begin = float(rows.times[0])
        end = float(rows.times[-1])
        if self._is_too_early(begin):
            return None
        edge = edge_at(end)
        content = self._content(_after(begin, edge - 0.5 / self.rate), end, slack=edge)
        if any(self._has_ended(role, stream, end) for role, stream in content.items()):
            return None
        return Block(
            time=end + self.wait,
            times=rows.times,
            rate=self.rate,
            lead=self.lead,
            streams=content | {self.lead: rows},
            infos=self.infos,
            interpolator=self._interpolator,
        )

    def _has_ended(self, role: str, stream: Message, end: float) -> bool:
        """Whether this content is a signal that stops short of a block's `end`."""
        info = self.infos[role]
        if not isinstance(info, SignalInfo):
            return False
        return not len(stream) or stream.times[-1] < end - _MOST_MISSING / info.rate

    def _of_bins(self, begin: float, count: int) -> Block:
        end = begin + count / self.rate
        edge = edge_at(end)
        beyond = _after(begin, count / self.rate - edge)
        return Block(
            time=end + self.wait,
            times=begin + np.arange(count) / self.rate,
            rate=self.rate,
            lead=None,
            streams=self._content(_after(begin, -edge), math.nextafter(beyond, -math.inf)),
            infos=self.infos,
        )

    def _content(self, first: float, last: float, slack: float = 0.0) -> dict[str, Message]:
        """What each stream but the lead has for a block between these times.

        One that is less delayed than another is known further, and gives `slack` seconds more.
        """
        content = {}
        for role, recent in self._recent.items():
            if role != self.lead:
                earlier = _SHARE_OF_MARGIN[self.infos[role].kind] * self._margins[role]
                later = min(slack, self.wait + self._shifts[role])
                content[role] = recent.between(first - earlier, last + later)
        return content


def _after(time: float, seconds: float) -> float:
    """The first double that is at least `seconds` after `time`."""
    later = time + seconds
    return later if later - time >= seconds else math.nextafter(later, math.inf)


def _delay_of(info: Info) -> float:
    if isinstance(info, SignalInfo):
        return info.waveform_delay
    return 0.0 if isinstance(info, EventsInfo) else info.delay
