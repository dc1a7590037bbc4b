"""How `file_in` sends spikes and events: in ticks of equal length, whether or not they hold any."""

import math
from collections.abc import Iterator

import numpy as np

from spectrode.engine import Events, Spikes
from spectrode.engine.messages import Message
from spectrode.formats.stored import StoredEvents, StoredSpikes

# A file whose first event comes later than so many seconds, plus so many mean intervals, is on a
# clock that does not start with it.
_LATE_SECONDS = 600.0
_LATE_INTERVALS = 10


def recording_end(stored: StoredSpikes | StoredEvents) -> float:
    """Where the file says; or else with its last spike or event."""
    if isinstance(stored, StoredSpikes) and stored.end is not None:
        return stored.end
    return float(stored.times[-1]) if len(stored.times) else 0.0


def recording_start(stored: StoredSpikes | StoredEvents) -> float:
    """0, unless the first spike or event shows that the file's clock has another origin."""
    if not len(stored.times):
        return 0.0
    first = float(stored.times[0])
    late = _LATE_SECONDS + _LATE_INTERVALS * (recording_end(stored) - first) / len(stored.times)
    return first if first < 0 or first > late else 0.0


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
