"""The messages by which `file_in` sends an array of trials."""

from collections.abc import Iterator

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.engine import Events, Signal, Spikes
from spectrode.engine.messages import Message
from spectrode.formats.stored import are_counts, each_spike
from spectrode.formats.trials import TrialRows

_JUST_BEFORE = 1e-8


def check_trials(trials: TrialRows, rate: float, onset: float, spikes: bool) -> None:
    if onset >= trials.length / rate:
        raise SettingError(
            f"onset {onset:g} s is not within a trial of {trials.length / rate:g} s.\n"
            "Give seconds.",
            setting="onset",
        )
    if spikes and not are_counts(trials.trials):
        raise SettingError(
            "trials of spikes are counts per bin, and these are not.", setting="trials"
        )


def trial_messages(
    trials: TrialRows, rows: range, rate: float, chunk: int, onset: float, gain: float | None
) -> Iterator[tuple[Message, Events]]:
    """The trials end to end with a gap between them, and their markers. Without `gain`: spikes."""
    length, first = trials.length, rows.start
    marks = np.arange(len(trials.labels)) * length / rate + onset
    marked = int(marks.searchsorted(first / rate))
    while first < rows.stop:
        # Spikes do not show where a trial begins, unless its first bin comes on its own.
        size = 1 if gain is None and first % length == 0 else chunk
        stop = min(first + size, (first // length + 1) * length, rows.stop)
        times, data = np.arange(first, stop) / rate, trials[first:stop]
        message: Message
        if gain is None:
            bins, units = each_spike(data)
            message = Spikes(times[bins], units)
        else:
            message = Signal(
                times, data if gain == 1 else np.multiply(data, gain, dtype=np.float64)
            )
        message.until = stop / rate - _JUST_BEFORE if stop % length == 0 else times[-1]
        message.gap = first > rows.start and first % length == 0
        due = int(marks.searchsorted(message.until, "right"))
        labels = np.array(trials.labels[marked:due], object)
        yield message, Events(marks[marked:due], labels, until=message.until)
        first, marked = stop, max(marked, due)
