"""Writing NumPy's .npy, row by row."""

import os
from pathlib import Path

import numpy as np

from spectrode.formats.rows import Array


class GrowingArray:
    """An .npy file that is valid after every append, so that a crash loses nothing.

    It starts empty, with the type and the shape of the rows of `like`.
    """

    def __init__(self, path: Path, like: Array) -> None:
        self._file = path.open("wb")
        self._dtype = like.dtype
        self._row_shape = like.shape[1:]
        self._length = 0
        self.append(like[:0])

    def append(self, rows: Array) -> None:
        if len(rows):
            self._file.seek(0, os.SEEK_END)
            self._file.write(np.ascontiguousarray(rows, self._dtype).data)
            self._length += len(rows)
        self._file.seek(0)
        header = {
            "descr": self._dtype.str,
            "fortran_order": False,
            "shape": (self._length, *self._row_shape),
        }
        # NumPy pads the header so that its size stays the same while the first axis grows.
        np.lib.format.write_array_header_1_0(self._file, header)
        self._file.flush()

    def close(self) -> None:
        self._file.close()
