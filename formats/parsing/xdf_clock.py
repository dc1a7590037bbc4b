"""From the stamps of an XDF stream to the recording computer's clock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectrode.formats.rows import Array

_RESET = 0.5
"""Seconds by which a clock offset must jump to be a reset."""
_MOST_FITTED = 300
"""Measurements to fit a line through. The fit compares every pair of them."""
_REACH = 10
"""Seconds before a run's first measurement, and after its last, that count as inside it."""
_SECONDS_PER_BYTE = 1e-15
"""So little that the distance in the file only breaks ties."""


class ClockOffset(NamedTuple):
    """One measurement of the sender's clock."""

    place: int
    """The byte of the file at which it stands."""
    measured_at: float
    """On the sender's clock."""
    offset: float
    """What to add to the sender's stamps."""


class SenderClock:
    """A line through the offsets, for each run of the sender's clock between two resets."""

    def __init__(self, offsets: Sequence[ClockOffset]) -> None:
        runs = _split_at_resets(offsets)
        self._first_times = np.array([run[0].measured_at for run in runs])
        self._last_times = np.array([run[-1].measured_at for run in runs])
        self._first_places = np.array([run[0].place for run in runs], float)
        self._last_places = np.array([run[-1].place for run in runs], float)
        lines = [_fit_line(run) for run in runs]
        self._slopes = np.array([line.slope for line in lines])
        self._levels = np.array([line.level for line in lines])

    def corrected(self, stamps: Array, place: int) -> Array:
        """For the stamps of the chunk at `place`.

        A sample is on the run of the clock that was measured nearest to its stamp. Where runs
        overlap, the one nearest in the file wins.
        """
        if not len(self._slopes):
            return stamps
        before = self._first_times[:, None] - stamps
        after = stamps - self._last_times[:, None]
        seconds_away = np.maximum(np.maximum(before, after) - _REACH, 0)
        bytes_outside = np.maximum(self._first_places - place, place - self._last_places)
        bytes_away = np.maximum(bytes_outside, 0)
        run = np.argmin(seconds_away + _SECONDS_PER_BYTE * bytes_away[:, None], axis=0)
        offsets = self._levels[run] + self._slopes[run] * (stamps - self._first_times[run])
        return np.asarray(stamps + offsets)


class _Line(NamedTuple):
    slope: float
    level: float
    """The offset at the run's first measurement."""


def _split_at_resets(offsets: Sequence[ClockOffset]) -> list[list[ClockOffset]]:
    runs: list[list[ClockOffset]] = []
    previous = None
    for current in offsets:
        if previous is None or _is_reset(previous, current):
            runs.append([])
        runs[-1].append(current)
        previous = current
    return runs


def _is_reset(previous: ClockOffset, current: ClockOffset) -> bool:
    went_back = current.measured_at < previous.measured_at
    return went_back or abs(current.offset - previous.offset) > _RESET


def _fit_line(run: list[ClockOffset]) -> _Line:
    """By repeated medians, which stray measurements do not move."""
    from scipy.stats import siegelslopes

    thinned = run[:: len(run) // _MOST_FITTED + 1]
    times = np.array([measurement.measured_at for measurement in thinned])
    offsets = np.array([measurement.offset for measurement in thinned])
    if len(np.unique(times)) <= 2:
        return _Line(slope=0.0, level=float(np.median(offsets)))
    slope, level = siegelslopes(offsets, times - times[0])
    return _Line(slope, level)
