"""Keeping track, among merged inputs, of when a stream of spikes could not be seen."""

import math
from collections import deque

import numpy as np

from spectrode.engine.messages import Spikes, Unseen

_LAST_SILENCE = 2.0
"""Spikes that do not say when they end go on for so many times their longest silence."""


class SpikeCoverage:
    """The `unknown` times of one input, which messages without spikes carry too.

    All units are unknown once the input has ended.
    """

    def __init__(self, units: int) -> None:
        self._units = units
        self._by_unit: dict[int, deque[Unseen]] = {}
        """What has not been handed out, earliest first."""
        self._latest = math.inf
        """The time of the latest spike; before the first, that of the beginning."""
        self._longest_silence = 0.0

    def add(self, spikes: Spikes) -> None:
        for span in spikes.unknown:
            self._add_span(Unseen(*span))
        if math.isinf(self._latest):
            self._latest = spikes.since
        if len(spikes):
            silences = np.diff(spikes.times, prepend=self._latest)
            self._longest_silence = float(silences.max(initial=self._longest_silence))
            self._latest = float(spikes.times[-1])

    def end(self, until: float) -> None:
        """The input was complete up to `until`, which a mere list takes from its last spike."""
        if not math.isfinite(until):
            return
        if until <= self._latest < math.inf:
            until = self._latest + _LAST_SILENCE * self._longest_silence
        after = math.nextafter(until, math.inf)
        for unit in range(self._units):
            self._add_span(Unseen(unit, after, math.inf))

    def _add_span(self, span: Unseen) -> None:
        """One that continues the last joins it, so that a dead channel piles nothing up."""
        spans = self._by_unit.setdefault(span.unit, deque())
        if spans and spans[-1].start <= span.start <= math.nextafter(spans[-1].stop, math.inf):
            spans[-1] = spans[-1]._replace(stop=max(spans[-1].stop, span.stop))
        else:
            spans.append(span)

    def take_through(self, time: float) -> list[Unseen]:
        """Remove what is due by `time`."""
        due = []
        for spans in self._by_unit.values():
            while spans and spans[0].start <= time:
                span = spans.popleft()
                due.append(span._replace(stop=min(span.stop, time)))
                if span.stop > time:
                    spans.appendleft(span._replace(start=math.nextafter(time, math.inf)))
        return due
