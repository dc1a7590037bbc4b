"""Events and spikes that are stored as samples: trigger channels, and counts per bin."""

import numpy as np

from spectrode.formats.rows import Array

_STEADY_SHARE = 0.8
"""More than this share of a trigger channel's samples equal the one before."""
_MOST_SPIKES_PER_BIN = 255


def is_trigger_channel(codes: Array) -> bool:
    """Whether these are samples of whole-numbered codes, which mostly stay as they are."""
    if codes.ndim != 1 or codes.dtype.kind not in "fiub" or len(codes) < 3:
        return False
    levels = np.nan_to_num(codes)
    is_steady = (levels[1:] == levels[:-1]).mean() > _STEADY_SHARE
    return bool(is_steady and (levels % 1 == 0).all())


def are_counts(values: Array) -> bool:
    """Whether each value could be the number of spikes in a bin."""
    return bool(np.isin(values, range(_MOST_SPIKES_PER_BIN + 1)).all())


def each_spike(counts: Array) -> tuple[Array, Array]:
    """From counts of time x unit: the row and the unit of every spike."""
    rows, units = np.nonzero(counts)
    repeats = counts[rows, units].astype(np.int64)
    return np.repeat(rows, repeats), np.repeat(units, repeats)
