"""Finding the samples that an artefact has spoilt."""

from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes

# The rows of the kernel's `levels`.
_PREVIOUS = 0
_LAST_GOOD = 1

# The rows of its `counts`.
_UNCHANGED = 0  # samples since the channel last changed
_LEFT_TO_BLANK = 1
_FAULTS = 2  # samples at fault since they were last asked for


class Tally(NamedTuple):
    """Samples of all channels, since the start."""

    seen: int
    blanked: int
    large: int
    jumping: int
    flat: int


@kernel(
    reads("float64", 2),  # samples
    reads("bool_"),  # marked
    writes("float64", 2),  # result
    REAL,  # limit
    REAL,  # jump
    INT,  # flat
    INT,  # length
    INT,  # together
    INT,  # hold
    INT,  # head
    writes("float64", 2),  # delay_line
    writes("float64", 2),  # levels
    writes("int64", 2),  # counts
)
def _blank(
    samples: Doubles,
    marked: Array,
    result: Doubles,
    limit: float,
    jump: float,
    flat: int,
    length: int,
    together: int,
    hold: int,
    head: int,
    delay_line: Doubles,
    levels: Doubles,
    counts: Indices,
) -> tuple[int, int, int, int]:
    """A fault blanks the next `length` rows that leave `delay_line`, a ring written at `head`.

    Returns how many samples were blanked, too large, jumping and flat.
    """
    previous = levels[_PREVIOUS]
    last_good = levels[_LAST_GOOD]
    unchanged = counts[_UNCHANGED]
    left = counts[_LEFT_TO_BLANK]
    faults = counts[_FAULTS]
    blanked = large = jumping = flats = 0
    for row in range(len(samples)):
        values = samples[row]
        anywhere = False
        for channel in range(len(values)):
            is_same = values[channel] == previous[channel]
            unchanged[channel] = unchanged[channel] + 1 if is_same else 0
            is_large = abs(values[channel]) >= limit
            is_jumping = abs(values[channel] - previous[channel]) >= jump
            is_flat = unchanged[channel] >= flat
            large += is_large
            jumping += is_jumping
            flats += is_flat
            beyond = is_large | is_jumping
            previous[channel] = values[channel]
            delay_line[head, channel] = previous[channel]
            anywhere |= beyond
            is_fault = beyond | is_flat
            faults[channel] += is_fault
            left[channel] = length if is_fault else max(left[channel] - 1, 0)
        if marked[row] or (together and anywhere):
            left[:] = length
        head = head + 1 if head + 1 < len(delay_line) else 0
        for channel in range(len(values)):
            last_good[channel] = last_good[channel] if left[channel] else delay_line[head, channel]
            result[row, channel] = np.nan if left[channel] and not hold else last_good[channel]
            blanked += left[channel] > 0
    return blanked, large, jumping, flats


class Blanker:
    """Delays a signal by `before` samples, and blanks from there to `after` samples past a fault.

    A fault is a marked row, a sample as large as `limit`, a step as large as `jump`, or `flat`
    samples without a change. With `together`, a large sample or step blanks every channel.
    Blanked samples are NaN, or with `hold` the last good value.
    """

    def __init__(
        self,
        channels: int,
        before: int,
        after: int,
        limit: float,
        jump: float,
        flat: int,
        together: bool,
        hold: bool,
    ) -> None:
        self._before = before
        self._blank_length = before + after + 1
        self._limit = limit
        self._jump = jump
        self._flat = flat
        self._together = together
        self._hold = hold
        self._seen = 0
        self._delay_line = np.full((before + 1, channels), np.nan)
        self._levels = np.full((2, channels), np.nan)
        self._counts = np.zeros((3, channels), np.int64)
        self._blank = _blank.compiled
        self.tally = Tally(0, 0, 0, 0, 0)

    def reset(self) -> None:
        self._seen = 0
        self._delay_line[:] = np.nan
        self._levels[:] = np.nan
        self._counts[:] = 0

    def take_faulty(self) -> Indices:
        """The channels that have been too large, jumping or flat since the last call."""
        channels = np.flatnonzero(self._counts[_FAULTS])
        self._counts[_FAULTS] = 0
        return channels

    def push(self, samples: Array, marked: Array) -> Doubles:
        """Take time x channel and the mask of the marked rows; give the delayed, blanked rows.

        The last rows belong together; at the start there are `before` fewer of them.
        """
        rows = np.ascontiguousarray(samples, np.float64)
        result = np.empty(rows.shape)
        head = self._seen % len(self._delay_line)
        blanked, large, jumping, flat = self._blank(
            rows,
            marked,
            result,
            self._limit,
            self._jump,
            self._flat,
            self._blank_length,
            self._together,
            self._hold,
            head,
            self._delay_line,
            self._levels,
            self._counts,
        )
        so_far = self.tally
        self.tally = Tally(
            seen=so_far.seen + rows.size,
            blanked=so_far.blanked + blanked,
            large=so_far.large + large,
            jumping=so_far.jumping + jumping,
            flat=so_far.flat + flat,
        )
        missing = max(0, self._before - self._seen)
        self._seen += len(rows)
        return result[missing:]
