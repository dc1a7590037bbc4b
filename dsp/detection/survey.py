"""Statistics of successive blocks of each column, by which a calibration is judged."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, kernel, reads, writes

# What is kept of each block. Values are taken from the block's first, so that no offset hurts.
_ROWS = 0
_FIRST = 1
_SUM = 2
_SQUARES = 3
_BLOCK_NUMBERS = 4

# What is kept of each column.
_COUNT = 0
_BLOCK = 1
_PREVIOUS = 2
_CHANGES = 3
_LEAST_STEP = 4
_LOWEST = 5
_HIGHEST = 6
_HELD_LOWEST = 7
_HELD_HIGHEST = 8
_COLUMN_NUMBERS = 9

_MOST_LEVELS = 32
"""A column whose range is at most so many of its smallest step holds counts or codes."""
_LEAST_CHANGES = 4
"""With fewer, it has only jumped from one flat level to another."""


@kernel(reads("float64", 2), INT, writes("float64", 3), writes("float64", 2))
def _gather(values: Doubles, block_rows: int, blocks: Doubles, columns: Doubles) -> None:
    for row in range(len(values)):
        for column in range(values.shape[1]):
            value = values[row, column]
            if not abs(value) < np.inf:
                continue
            block = int(columns[_BLOCK, column])
            if blocks[_ROWS, block, column] >= block_rows and block + 1 < blocks.shape[1]:
                block += 1
                columns[_BLOCK, column] = block
            if blocks[_ROWS, block, column] == 0:
                blocks[_FIRST, block, column] = value
            offset = value - blocks[_FIRST, block, column]
            blocks[_ROWS, block, column] += 1
            blocks[_SUM, block, column] += offset
            blocks[_SQUARES, block, column] += offset * offset

            step = abs(value - columns[_PREVIOUS, column])
            columns[_PREVIOUS, column] = value
            columns[_COUNT, column] += 1
            if step > 0:
                columns[_CHANGES, column] += 1
                columns[_LEAST_STEP, column] = min(columns[_LEAST_STEP, column], step)
            if value < columns[_LOWEST, column]:
                columns[_LOWEST, column] = value
                columns[_HELD_LOWEST, column] = 0
            if value > columns[_HIGHEST, column]:
                columns[_HIGHEST, column] = value
                columns[_HELD_HIGHEST, column] = 0
            if step == 0:
                columns[_HELD_LOWEST, column] += value == columns[_LOWEST, column]
                columns[_HELD_HIGHEST, column] += value == columns[_HIGHEST, column]


class Survey:
    """Sums up each column's finite values, `block_rows` at a time. The last block takes any rest.

    Its results by block are block x column, and NaN for a block without values.
    """

    def __init__(self, columns: int, blocks: int, block_rows: int) -> None:
        self.block_rows = block_rows
        self._blocks = np.empty((_BLOCK_NUMBERS, blocks, columns))
        self._columns = np.empty((_COLUMN_NUMBERS, columns))
        self._gather = _gather.compiled
        self.clear(slice(None))

    def clear(self, columns: Array | slice) -> None:
        self._blocks[:, :, columns] = 0
        self._columns[:, columns] = 0
        self._columns[_PREVIOUS, columns] = np.nan
        self._columns[_LEAST_STEP, columns] = np.inf
        self._columns[_LOWEST, columns] = np.inf
        self._columns[_HIGHEST, columns] = -np.inf

    def push(self, values: Doubles) -> None:
        """Take time x column, contiguous."""
        self._gather(values, self.block_rows, self._blocks, self._columns)

    @property
    def counts(self) -> Indices:
        """How many values each column has had."""
        return np.array(self._columns[_COUNT], np.int64)

    @property
    def held_at_rails(self) -> Doubles:
        """How often each column has repeated its lowest or its highest value."""
        return np.asarray(self._columns[_HELD_LOWEST] + self._columns[_HELD_HIGHEST])

    @property
    def peaks(self) -> Doubles:
        """The largest size of each column's values."""
        return np.asarray(np.maximum(self._columns[_HIGHEST], -self._columns[_LOWEST]))

    @property
    def is_discrete(self) -> Array:
        """Which columns move between a few levels, as counts and digital lines do."""
        extent = self._columns[_HIGHEST] - self._columns[_LOWEST]
        has_few_levels = extent <= _MOST_LEVELS * self._columns[_LEAST_STEP]
        repeats = self._columns[_COUNT] - self._columns[_CHANGES]
        changes = self._columns[_CHANGES]
        return np.asarray(has_few_levels & (changes >= _LEAST_CHANGES) & (repeats > changes))

    @property
    def block_sizes(self) -> Doubles:
        return np.asarray(self._blocks[_ROWS])

    def block_moments(self) -> tuple[Doubles, Doubles]:
        """Each block's mean and variance."""
        with np.errstate(invalid="ignore", over="ignore"):
            offsets = self._blocks[_SUM] / self._blocks[_ROWS]
            variances = self._blocks[_SQUARES] / self._blocks[_ROWS] - offsets**2
        return self._blocks[_FIRST] + offsets, np.maximum(variances, 0)

    def moments(self, blocks: Array) -> tuple[Doubles, Doubles]:
        """Each column's mean and variance, over the blocks of a mask. NaN if there is none."""
        means, variances = self.block_moments()
        sizes = self.block_sizes
        used = blocks & (sizes > 0)
        with np.errstate(invalid="ignore", over="ignore"):
            weights = sizes / sizes.sum(axis=0, where=used)
            mean = np.where(used.any(axis=0), (weights * means).sum(axis=0, where=used), np.nan)
            variance = (weights * (variances + (means - mean) ** 2)).sum(axis=0, where=used)
        return mean, np.where(used.any(axis=0), variance, np.nan)


def quantile(values: Doubles, share: float) -> Doubles:
    """Of each column without its NaN, rounded down to one of its values. NaN if it has none."""
    ordered = np.sort(values, axis=0)  # NaN goes last
    last_rows = np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)
    rows = (share * last_rows).astype(int)
    return np.asarray(ordered[rows, np.arange(values.shape[1])])
