"""The arrays in NumPy's .npy and .npz files. Pickled ones are never loaded."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.errors import FormatError
from spectrode.formats.files import check_unpacked
from spectrode.formats.parsing.lazy import LazyArray, on_disk
from spectrode.formats.rows import Array

STREAM_FORMAT_VERSION = 2
"""Of the .npz files in which Spectrode stores a stream. Version 1 describes no `response`."""

_MOST_MAPPED_VALUES = 2**16
"""A larger array of time x channel is read slice by slice."""
_MOST_LOADED_BYTES = 2**20

# In a zip file, a member's header ends with the lengths of two fields that come before its data.
_ZIP_LENGTHS_AT = 26
_ZIP_HEADER_BYTES = 30


def array_at(path: Path, offset: int) -> Any:
    """The array whose .npy header starts there. It stays on disk. None for a pickled one."""
    with path.open("rb") as file:
        file.seek(offset)
        if np.lib.format.read_magic(file) == (1, 0):
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(file)
        start = file.tell()
    if dtype.hasobject:
        return None
    size = math.prod(shape)
    data_bytes = size * dtype.itemsize
    if start + data_bytes > path.stat().st_size:
        raise ValueError("it is cut short")
    is_in_rows = len(shape) > 1 and not fortran_order and shape[0] >= shape[1]
    if is_in_rows and size > _MOST_MAPPED_VALUES:
        return LazyArray(on_disk(path, dtype, shape, start), dtype)
    if not data_bytes:
        return np.empty(shape, dtype)
    flat = np.asarray(np.memmap(path, dtype, mode="r", offset=start, shape=(size,)))
    return flat.reshape(shape, order="F" if fortran_order else "C")


def load_arrays(path: Path, lazily: bool = False) -> dict[str, Array]:
    """Every array of an .npz file; `lazily`, large uncompressed ones stay on disk."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist() if _is_packed(member))
            check_unpacked(unpacked, advice="Save them with numpy.savez.")
            for name in archive.namelist():
                member = archive.getinfo(name)
                if lazily and not _is_packed(member) and member.file_size > _MOST_LOADED_BYTES:
                    array = array_at(path, _start_of_data(path, member))
                else:
                    array = _load_member(archive, name)
                if array is not None:
                    arrays[name.removesuffix(".npy")] = array
    except (zipfile.BadZipFile, zlib.error, EOFError, MemoryError) as error:
        raise FormatError(f"it is no readable .npz file ({error}).") from None
    return arrays


def _is_packed(member: zipfile.ZipInfo) -> bool:
    return member.compress_type != zipfile.ZIP_STORED


def _start_of_data(path: Path, member: zipfile.ZipInfo) -> int:
    lengths = np.fromfile(path, "<u2", count=2, offset=member.header_offset + _ZIP_LENGTHS_AT)
    return member.header_offset + _ZIP_HEADER_BYTES + int(lengths.sum())


def _load_member(archive: zipfile.ZipFile, name: str) -> Array | None:
    """None for a pickled array, and for what is no array."""
    with archive.open(name) as file:
        try:
            return np.lib.format.read_array(file)
        except ValueError:
            return None
