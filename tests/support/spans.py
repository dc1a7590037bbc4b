"""The spans in which a node could not tell whether there was an event."""

import numpy as np

from spectrode.engine import Signal


def unknown_spans(feed, times, rows, chunk):
    """Their union on the port `events`, or else the only one, with `chunk` rows at a time."""
    union = []
    for first in range(0, len(rows), chunk):
        part = slice(first, first + chunk)
        default = feed.push(Signal(np.asarray(times[part], float), rows[part]))
        for start, stop in feed.latest.get("events", default).unknown:
            if union and start <= union[-1][1]:
                union[-1][1] = max(stop, union[-1][1])
            else:
                union.append([start, stop])
    return union
