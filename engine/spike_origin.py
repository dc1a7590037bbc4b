"""Telling a clock that does not start at 0 from a silence before the first spike."""

import numpy as np

from spectrode.engine.messages import Array

ENOUGH_SPIKES = 20
"""Fewer cannot show how long they may be silent."""

_LATE_SECONDS = 600.0
_LATE_INTERVALS = 10
_LATE_SILENCES = 10
_USUAL_LEAD_IN = 1.0
"""In seconds."""


def is_far_from_zero(times: Array, end: float) -> bool:
    """Whether spikes or events begin before 0, or over ten minutes and ten mean intervals later."""
    if not len(times):
        return False
    first = float(times[0])
    return first < 0 or first > _LATE_SECONDS + _LATE_INTERVALS * (end - first) / len(times)


def begins_implausibly_late(times: Array, end: float) -> bool:
    """Whether the time before the first spike is far longer than any silence up to `end`."""
    if len(times) < ENOUGH_SPIKES:
        return False
    longest_silence = np.diff(times, append=max(end, times[-1])).max()
    return bool(times[0] > max(_USUAL_LEAD_IN, _LATE_SILENCES * longest_silence))
