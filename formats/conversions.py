"""Reading a stored signal as events or as spikes."""

import dataclasses

import numpy as np

from spectrode.formats.errors import FormatError
from spectrode.formats.sampled import are_counts, each_spike, onsets
from spectrode.formats.stored import StoredEvents, StoredSignal, StoredSpikes

_BLOCK_ROWS = 2**16
_ALL_BITS = -1


def trigger_events(trigger: StoredSignal, mask: int = _ALL_BITS) -> StoredEvents:
    """The onsets in the first channel, of the codes' bits in `mask`."""
    times = [np.empty(0)]
    labels = []
    last_code = 0
    for first in range(0, trigger.rows.shape[0], _BLOCK_ROWS):
        block = slice(first, first + _BLOCK_ROWS)
        codes = np.nan_to_num(trigger.rows[block][:, 0]).astype(np.int64) & mask
        rows = np.flatnonzero(onsets(codes, before=last_code))
        last_code = codes[-1]
        if trigger.times is None:
            times.append((first + rows) / (trigger.rate or 1))
        else:
            times.append(trigger.times[block][rows])
        labels += codes[rows].tolist()
    events = StoredEvents.in_order(np.concatenate(times), labels, values={})
    return dataclasses.replace(events, channel=trigger)


def spikes_from_counts(signal: StoredSignal) -> StoredSpikes:
    """Each channel is a unit, and each sample its number of spikes at that time."""
    counts = signal.rows[:]
    if counts.ndim != 2 or not are_counts(counts):
        raise FormatError(
            "with `rate`, spikes are counts per bin, and these are not.\n"
            "For spike times in seconds, leave `rate` out."
        )
    bins, units = each_spike(counts)
    if signal.times is None:
        rate = signal.rate or 1.0
        times = bins / rate
        end = (len(counts) - 1) / rate
    else:
        times = signal.times[:][bins]
        end = float(signal.times[-1:][0])
    names = [name for name in signal.channels if name]
    if len(names) != counts.shape[1]:
        names = list(map(str, range(counts.shape[1])))
    return StoredSpikes(times=times, units=units, names=names, end=end)
