"""The times of which a file's events say nothing, as the spans of `Events.unknown`."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from spectrode.engine import Events, Signal
from spectrode.engine.messages import Message
from spectrode.engine.metrics import Metrics
from spectrode.formats.stored import StoredEvents, StoredSignal
from spectrode.nodes._shared.doubt import Doubt, Span
from spectrode.nodes.io.files import file_signal

_BLOCK_ROWS = 2**16
_RESTART = 1.0
"""Seconds. A sample that is dated so long after its stamp follows a restart of the file's clock."""


def unknown_spans(
    stored: StoredEvents, *, start: float, stop: float | None, metrics: Metrics, log: logging.Logger
) -> list[Span]:
    """In order, for the events from `start` to just before `stop`. The last may be open."""
    channel = stored.channel
    spans = []
    is_cut_short = stop is not None and bool((stored.times >= stop).any())
    if channel is not None and channel.rate:
        spans = list(_channel_spans(channel, start, _blocks(channel, metrics, log)))
        is_cut_short = True
    if stop is not None and is_cut_short:
        spans = [span for span in spans if span[0] < stop] + [(stop, math.inf)]
    return sorted((max(first, start), last) for first, last in spans if last >= start)


def _blocks(channel: StoredSignal, metrics: Metrics, log: logging.Logger) -> Iterator[Signal]:
    """Its samples, dated as those of a signal in the same file are."""
    rows = range(channel.rows.shape[0])
    if channel.times is None:
        return file_signal.plain_messages(channel, rows, chunk=_BLOCK_ROWS, gain=1)
    return file_signal.stamped_messages(
        channel, rows, chunk=_BLOCK_ROWS, gain=1, metrics=metrics, log=log
    )


def _channel_spans(channel: StoredSignal, start: float, blocks: Iterable[Signal]) -> Iterator[Span]:
    """Before its first sample, where samples are NaN or missing, and after its last."""
    rate = file_signal.rate_of(channel)
    doubt = Doubt(rate)
    next_due = start
    row = 0
    for block in blocks:
        first = float(block.times[0])
        if first >= file_signal.time_of_row(channel, row) + _RESTART:
            break  # the events go by the stamps, so they no longer line up
        begins_late = row == 0 and first > start + 1 / rate
        if block.gap or begins_late:
            yield min(next_due, first), math.nextafter(first, -math.inf)
        yield from doubt.spans(block.times, ~np.isfinite(block.data[:, 0]))
        next_due = float(block.times[-1]) + 1 / rate
        row += len(block)
    yield next_due, math.inf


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
