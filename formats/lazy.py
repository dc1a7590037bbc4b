"""Arrays that stay on disk until a slice of their rows is asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from spectrode.formats.stored import Array, Rows


@dataclass(frozen=True)
class LazyRows:
    shape: tuple[int, ...]
    read: Callable[[int, int], Array]
    """Rows from a first one up to another, both within the shape."""

    def __getitem__(self, rows: slice) -> Array:
        first, stop, _ = rows.indices(self.shape[0])
        return self.read(first, max(first, stop))


def on_disk(path: Path, dtype: DTypeLike, shape: tuple[int, ...], offset: int = 0) -> LazyRows:
    """Rows in C order. They are read, not mapped, so that memory does not fill with their pages."""
    width = math.prod(shape[1:])

    def read(first: int, stop: int) -> Array:
        start = offset + first * width * np.dtype(dtype).itemsize
        return np.fromfile(path, dtype, (stop - first) * width, offset=start).reshape(
            -1, *shape[1:]
        )

    return LazyRows(shape, read)


def scaled(rows: Rows, gain: Array | float, offset: Array | float = 0.0) -> Rows:
    """`rows * gain + offset`, by channel."""
    if np.all(gain == 1) and np.all(offset == 0):
        return rows
    return LazyRows(
        rows.shape, lambda a, b: np.multiply(rows[a:b], gain, dtype=np.float64) + offset
    )


def joined(parts: Sequence[Rows]) -> LazyRows:
    """One after the other."""
    starts = np.cumsum([0, *(part.shape[0] for part in parts)])

    def read(first: int, stop: int) -> Array:
        earliest = min(int(np.searchsorted(starts, first, side="right")), len(parts)) - 1
        touched = range(earliest, max(int(np.searchsorted(starts, stop)), earliest + 1))
        pieces = [parts[i][max(0, first - starts[i]) : stop - starts[i]] for i in touched]
        return np.concatenate(pieces)

    return LazyRows((int(starts[-1]), *parts[0].shape[1:]), read)


def segment_times(first_rows: Array, start_times: Array, length: int, rate: float) -> LazyRows:
    """The times of evenly sampled segments, from each one's first row and time."""

    def read(first: int, stop: int) -> Array:
        rows = np.arange(first, stop)
        segments = np.searchsorted(first_rows, rows, side="right") - 1
        return np.asarray(start_times[segments] + (rows - first_rows[segments]) / rate)

    return LazyRows((length,), read)


class LazyArray:
    """Enough of an array for `variables.interpret`, over rows or an HDF5 dataset.

    `flipped` says that the source has its axes in reverse order, as MATLAB's are.
    """

    def __init__(self, source: Any, dtype: DTypeLike, flipped: bool = False) -> None:
        self._source, self._flipped, self.dtype = source, flipped, np.dtype(dtype)
        self.shape: tuple[int, ...] = source.shape[::-1] if flipped else source.shape
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        return np.asarray(self._source[..., rows].T if self._flipped else self._source[rows])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[:]

    def squeeze(self) -> Array:
        return self[:].squeeze() if self.size == max(self.shape) else np.empty(0)

    def ravel(self) -> Array:
        return self[:].ravel()

    def swapaxes(self, first: int, second: int) -> Any:
        if first == second:
            return self
        if self.ndim == 2 and not isinstance(self._source, LazyRows):
            return LazyArray(self._source, self.dtype, not self._flipped)
        return self[:].swapaxes(first, second)
