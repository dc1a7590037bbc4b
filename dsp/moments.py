"""Mean and standard deviation of a stream."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles


class Moments:
    """Element-wise moments of rows, by Welford's update. Values that are not finite are skipped."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.rows = 0
        self._count = np.zeros(shape)
        self._mean = np.zeros(shape)
        self._squares = np.zeros(shape)

    def add(self, rows: Array) -> None:
        """Take rows in one at a time, so that the rounding is the same for any chunking."""
        for row in rows:
            usable = np.isfinite(row)
            self._count += usable
            values = np.where(usable, row, self._mean)
            change = values - self._mean
            self._mean += change / np.maximum(self._count, 1)
            self._squares += change * (values - self._mean)
        self.rows += len(rows)

    @property
    def mean(self) -> Doubles:
        return np.where(self._count > 0, self._mean, np.nan)

    @property
    def deviation(self) -> Doubles:
        """The sample standard deviation; NaN where the values never varied."""
        variance = self._squares / np.maximum(self._count - 1, 1)
        return np.where(variance > 0, np.sqrt(variance), np.nan)
