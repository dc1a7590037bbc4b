"""How `file_in` sends spikes and events: in ticks of equal length, whether or not they hold any."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from spectrode.engine import Events, Spikes
from spectrode.engine.messages import Message
from spectrode.engine.spike_origin import begins_implausibly_late, is_far_from_zero
from spectrode.formats.stored import StoredEvents, StoredSpikes


def recording_end(stored: StoredSpikes | StoredEvents) -> float:
    """Where the file says; or else with its last spike or event."""
    if isinstance(stored, StoredSpikes) and stored.end is not None:
        return stored.end
    return float(stored.times[-1]) if len(stored.times) else 0.0


def recording_start(stored: StoredSpikes | StoredEvents, log: logging.Logger) -> float:
    """0, unless the first spike or event shows that the file's clock has another origin."""
    end = recording_end(stored)
    if not isinstance(stored, StoredSpikes):
        return float(stored.times[0]) if is_far_from_zero(stored.times, end) else 0.0
    start = 0.0
    if is_far_from_zero(stored.times, end):
        start = float(stored.times[0])
    elif begins_implausibly_late(stored.times, end):
        log.warning(
            "the recording is taken to begin with its first spike, at %.3f s, since no later "
            "silence is nearly as long.\nSet `start` to when it began: 0 if the units were silent.",
            stored.times[0],
        )
        return float(stored.times[0])
    log.info("the spikes are taken to be recorded from %.3f s on; `start` sets that", start)
    return start


def tick_messages(
    stored: StoredSpikes | StoredEvents, *, start: float, stop: float, tick: float, origin: float
) -> Iterator[Message]:
    """All from `start` to `stop`, `tick` seconds at a time. No tick ends before `origin`."""
    whole: Message
    if isinstance(stored, StoredSpikes):
        whole = Spikes(stored.times, stored.units)
    else:
        whole = Events(stored.times, stored.labels, stored.values)
    first = int(np.searchsorted(whole.times, start))
    ticks_from = max(start, origin)
    # One more than fit, since rounding can leave the last of those short of `stop`.
    count = max(1, math.ceil((stop - ticks_from) / tick)) + 1
    for number in range(1, count + 1):
        until = min(ticks_from + number * tick, stop)
        end = max(first, int(np.searchsorted(whole.times, until, side="right")))
        message = whole.take(slice(first, end))
        message.until = until
        yield message
        first = end
