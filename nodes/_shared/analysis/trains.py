"""A unit's spikes in the stretches in which it was seen."""

from typing import NamedTuple

import numpy as np

from spectrode.dsp.trials.zero_phase import runs_of
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.blocks import Block


class Train(NamedTuple):
    """One such stretch."""

    times: Array
    """Of the spikes, from its start."""
    duration: float


def trains_of(block: Block, role: str, unit: int) -> list[Train]:
    """For a block of bins. There is none if the unit was never seen."""
    times = block.spike_times(role, unit)
    if not any(span.unit == unit for span in block.streams[role].unknown):
        return [Train(times=times, duration=block.duration)]
    trains = []
    for start, stop in runs_of(np.isfinite(block.counts(role, unit))) / block.rate:
        inside = (times + block.edge >= start) & (times + block.edge < stop)
        trains.append(Train(times=times[inside] - start, duration=stop - start))
    return trains
