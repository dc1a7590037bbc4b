"""Writing NumPy's .npy, row by row."""

from pathlib import Path

import numpy as np

from spectrode.formats.stored import Array


class GrowingArray:
    """An .npy file that is valid after every append, so that a crash loses nothing."""

    def __init__(self, path: Path, like: Array) -> None:
        self._file = path.open("wb")
        self._dtype, self._row, self._rows = like.dtype, like.shape[1:], 0
        self.append(like[:0])

    def append(self, rows: Array) -> None:
        if len(rows):
            self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(rows, self._dtype).data)
            self._rows += len(rows)
        self._file.seek(0)
        header = {"descr": self._dtype.str, "fortran_order": False}
        # NumPy pads the header so that its size stays the same while the first axis grows.
        np.lib.format.write_array_header_1_0(
            self._file, {**header, "shape": (self._rows, *self._row)}
        )
        self._file.flush()

    def close(self) -> None:
        self._file.close()
