"""The times of which a file's events say nothing, as the spans of `Events.unknown`."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from spectrode.engine import Events
from spectrode.engine.messages import Message
from spectrode.formats.stored import StoredEvents
from spectrode.nodes._shared.doubt import Span
from spectrode.nodes.io.files.file_triggers import Coverage


def unknown_spans(
    stored: StoredEvents, coverage: Coverage | None, *, start: float, stop: float | None
) -> list[Span]:
    """In order, for the events from `start` to just before `stop`. The last may be open."""
    spans = []
    is_cut_short = stop is not None and bool((stored.times >= stop).any())
    if coverage is not None:
        spans = list(coverage.holes)
        if start + coverage.period < coverage.first < math.inf:
            spans.append((start, math.nextafter(coverage.first, -math.inf)))
        is_cut_short = True
    if stop is not None and is_cut_short:
        spans = [span for span in spans if span[0] < stop] + [(stop, math.inf)]
    return sorted((max(first, start), last) for first, last in spans if last >= start)


def within_turn(spans: Iterable[Span], end: float) -> list[Span]:
    """For a file that starts again after `end`. The gap before the next turn covers the rest."""
    return [(start, min(stop, end)) for start, stop in spans if start <= end]


def with_unknown(ticks: Iterable[Message], spans: Iterable[Span]) -> Iterator[Message]:
    """Each span goes with the tick in which it starts; those after the last tick follow it."""
    waiting = deque(spans)
    for tick in ticks:
        assert isinstance(tick, Events)
        reached = []
        while waiting and waiting[0][0] <= tick.until:
            reached.append(waiting.popleft())
        tick.unknown = reached
        yield tick
    if waiting:
        assert isinstance(tick, Events)
        last = tick.take(slice(0))
        last.until = tick.until
        last.unknown = list(waiting)
        yield last
