"""MATLAB's .mat. Version 7.3 is read as needed; earlier ones only as a whole."""

import contextlib
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.base_reader import Reader
from spectrode.formats.errors import FormatError
from spectrode.formats.files import check_unpacked, extra
from spectrode.formats.parsing.lazy import LazyArray
from spectrode.formats.parsing.named_arrays import interpret, list_streams
from spectrode.formats.request import ListedStream, Request
from spectrode.formats.rows import Array
from spectrode.formats.stored import Stored

_HEADER_BYTES = 128
_VERSION_MARK = slice(124, 128)
_BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
"""By the mark of version 5, which is the format of every file before version 7.3."""
_COMPRESSED = 15
"""The type in the tag of a compressed variable."""
_PEEK_BYTES = 1024
"""Enough of a compressed variable to unpack its inner tag."""
_MOST_LOADED_VALUES = 2**16


class MatReader(Reader):
    """The arrays inside structs are named as in `session.lfp`."""

    name = "MATLAB"
    suffixes = (".mat",)
    needs_clock_rate = True

    def contents(self) -> list[ListedStream]:
        return list_streams(self._variables())

    def read(self, request: Request) -> Stored:
        return interpret(self._variables(), request)

    def _variables(self) -> dict[str, Any]:
        from scipy.io.matlab import MatReadError, loadmat

        check_unpacked(_unpacked_size(self.path), advice="Save them with `save -v7.3`.")
        try:
            with self.path.open("rb") as file:
                return dict(_from_struct(loadmat(file, simplify_cells=True)))
        except NotImplementedError:  # version 7.3, which is HDF5
            return dict(_from_hdf5(extra("h5py").File(self.path)))
        except (MatReadError, ValueError, TypeError, IndexError, OSError, zlib.error) as error:
            raise FormatError(f"it is no readable MAT file ({error}).") from None


def _unpacked_size(path: Path) -> int:
    """Each variable begins with a tag of its type and length, and so does a compressed content."""
    total = 0
    with path.open("rb") as file:
        byte_order = _BYTE_ORDERS.get(file.read(_HEADER_BYTES)[_VERSION_MARK])
        if byte_order is None:
            return 0
        tag = struct.Struct(f"{byte_order}II")
        while True:
            tag_bytes = file.read(tag.size)
            if len(tag_bytes) < tag.size:
                break
            data_type, length = tag.unpack(tag_bytes)
            end = file.tell() + length
            if data_type == _COMPRESSED:
                packed = file.read(min(length, _PEEK_BYTES))
                with contextlib.suppress(zlib.error, struct.error):  # SciPy names the damage
                    _, unpacked = tag.unpack(zlib.decompressobj().decompress(packed, tag.size))
                    total += unpacked
            elif not length:
                break
            file.seek(end)
    return total


def _from_struct(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """The arrays of a struct and of those inside it, each with its name."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _from_struct(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def _from_hdf5(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The arrays of a group and of those inside it, each with its name."""
    for name, item in group.items():
        if name.startswith("#") or item.attrs.get("MATLAB_empty"):
            continue
        if hasattr(item, "keys"):
            yield from _from_hdf5(item, f"{prefix}{name}.")
        else:
            yield prefix + name, _as_array(item)


def _as_array(dataset: Any) -> Any:
    matlab_class = dataset.attrs.get("MATLAB_class")
    if matlab_class == b"char":
        return np.array(_as_text(dataset))
    if matlab_class == b"cell":
        return np.array([_as_text(dataset.file[reference]) for reference in dataset[()].ravel()])
    if dataset.size > _MOST_LOADED_VALUES:
        return LazyArray(dataset, dataset.dtype, flipped=True)
    return np.asarray(dataset[()]).T.squeeze()


def _as_text(item: Any) -> str:
    """Empty for anything but characters."""
    if item.attrs.get("MATLAB_class") != b"char":
        return ""
    return "".join(map(chr, item[()].ravel()))
