"""Saying when a node that turns rows into events could not tell whether there was one."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles

Span = tuple[float, float]
"""A start and a stop, in stream time."""


class Doubt:
    """Turns doubtful rows into the spans of `Events.unknown`.

    Each such row is covered up to the next row, and for one period at least. So the union of the
    spans is the same however the rows are cut into chunks.
    """

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate if rate else 0.0
        self._open_since: float | None = None
        """The time of the last row so far, if it was doubtful."""

    def spans(self, times: Doubles, is_doubtful: Array) -> tuple[Span, ...]:
        """Take each row's time, and a mask or a count that is not 0 for the doubtful rows."""
        if self._open_since is None and not np.count_nonzero(is_doubtful):
            return ()
        if not len(times):
            return ()
        if self._open_since is not None:
            times = np.concatenate([[self._open_since], times])
            is_doubtful = np.concatenate([[True], is_doubtful])
        self._open_since = float(times[-1]) if is_doubtful[-1] else None

        padded = np.zeros(len(times) + 2, bool)
        padded[1:-1] = is_doubtful
        edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
        spans = []
        for first, after in zip(edges[::2], edges[1::2], strict=True):
            next_time = times[min(after, len(times) - 1)]
            stop = max(times[after - 1] + self._period, next_time)
            spans.append((float(times[first]), float(stop)))
        return tuple(spans)
