"""Array types, and the small tools for arrays that the estimators share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

TINY = 1e-30
"""Keeps a divisor from being 0. It is a normal number in single precision too."""

_CACHE_LINE = 64  # bytes


def divide_up(count: int, size: int) -> int:
    """How many parts of `size` it takes to hold `count`."""
    return -(-count // size)


def aligned_zeros(size: int, dtype: DTypeLike = np.float32) -> Array:
    """A flat array that starts on a cache line, so that no vector straddles two."""
    length = size * np.dtype(dtype).itemsize
    raw = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + length].view(dtype)


def as_rows(values: ArrayLike, shape: tuple[int, ...], dtype: DTypeLike, layout: str) -> Array:
    """`values` as a C-ordered array of rows of `shape`. Kernels check no bounds, so this does."""
    rows = np.asarray(values)
    if rows.dtype.kind not in "fiub":
        raise ValueError(f"expected real numbers, got {rows.dtype}.")
    if rows.shape[1:] != shape:
        is_one_channel = rows.ndim == 1 and shape == (1,)
        if not is_one_channel:
            wanted = ", ".join(map(str, shape))
            raise ValueError(f"expected {layout} with shape (n, {wanted}), got {rows.shape}.")
        rows = rows[:, None]
    return np.ascontiguousarray(rows, dtype)
