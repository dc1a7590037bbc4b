"""NumPy's .npy: one array, mapped into memory."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.lazy import LazyArray, on_disk
from spectrode.formats.stored import Entry, FormatError, Request, Stored
from spectrode.formats.variables import entries, interpret


def at_offset(path: Path, offset: int) -> Any:
    """The array whose .npy header starts there. It stays on disk. None for a pickled one."""
    with path.open("rb") as file:
        file.seek(offset)
        headers = np.lib.format
        newer = headers.read_magic(file) != (1, 0)
        read_header = headers.read_array_header_2_0 if newer else headers.read_array_header_1_0
        (shape, fortran, dtype), start = read_header(file), file.tell()
    if dtype.hasobject:
        return None
    if start + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise ValueError("it is cut short")
    if len(shape) > 1 and not fortran and shape[0] >= shape[1] and math.prod(shape) > 2**16:
        return LazyArray(on_disk(path, dtype, shape, start), dtype)
    if not math.prod(shape) * dtype.itemsize:
        return np.empty(shape, dtype)
    flat = np.asarray(np.memmap(path, dtype, "r", start, (math.prod(shape),)))
    return flat.reshape(shape, order="F" if fortran else "C")


def _load(path: Path) -> Any:
    try:
        if (array := at_offset(path, 0)) is None:
            raise ValueError("it holds pickled objects")
    except (ValueError, EOFError) as error:
        raise FormatError(
            f"it is no readable .npy file ({error}).\nSave an array of numbers with numpy.save."
        ) from None
    return array


def contents(path: Path) -> list[Entry]:
    return [(kind, None) for kind, _ in entries({"data": _load(path)})]


def read(path: Path, request: Request) -> Stored:
    return interpret({request.variable or "data": _load(path)}, request)
