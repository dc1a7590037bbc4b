"""Finding the samples that an artefact has spoilt."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes


@kernel(
    *(
        reads("float64", 2),
        reads("bool_"),
        writes("float64", 2),
        REAL,
        REAL,
        INT,
        INT,
        INT,
        INT,
        INT,
    ),
    *(writes("float64", 2), writes("float64", 2), writes("int64", 2)),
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
    line: Doubles,
    levels: Doubles,
    counts: Indices,
) -> None:
    previous, good, unchanged, left = levels[0], levels[1], counts[0], counts[1]
    for row in range(len(samples)):
        values, anywhere = samples[row], False
        for c in range(len(values)):
            unchanged[c] = unchanged[c] + 1 if values[c] == previous[c] else 0
            beyond = abs(values[c]) >= limit or abs(values[c] - previous[c]) >= jump
            previous[c] = line[head, c] = values[c]
            anywhere |= beyond
            left[c] = length if beyond or unchanged[c] >= flat else max(left[c] - 1, 0)
        if marked[row] or (together and anywhere):
            left[:] = length
        head = head + 1 if head + 1 < len(line) else 0
        for c in range(len(values)):
            good[c] = good[c] if left[c] else line[head, c]
            result[row, c] = np.nan if left[c] and not hold else good[c]


class Blanker:
    """Delays a signal by `before` samples, and blanks from there to `after` samples past a fault.

    A fault is a marked row, a sample as large as `limit`, a step as large as `jump`, or `flat`
    samples without a change.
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
        self._options = limit, jump, flat, before + after + 1, together, hold
        self._line, self._levels = np.empty((before + 1, channels)), np.empty((2, channels))
        self._counts = np.zeros((2, channels), np.int64)
        self._blank = _blank.compiled
        self.reset()

    def reset(self) -> None:
        self._seen = 0
        self._line[:], self._levels[:], self._counts[:] = np.nan, np.nan, 0

    def push(self, samples: Array, marked: Array) -> Doubles:
        """The last rows belong together; at the start there are `before` fewer of them."""
        rows, before = np.ascontiguousarray(samples, np.float64), len(self._line) - 1
        result, state = np.empty(rows.shape), (self._line, self._levels, self._counts)
        self._blank(rows, marked, result, *self._options, self._seen % (before + 1), *state)
        missing, self._seen = max(0, before - self._seen), self._seen + len(rows)
        return result[missing:]
