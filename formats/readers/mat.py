"""MATLAB's .mat. Version 7.3 is read as needed; earlier ones only as a whole."""

import contextlib
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import check_unpacked, extra
from spectrode.formats.lazy import LazyArray
from spectrode.formats.stored import Array, Entry, FormatError, Request, Stored
from spectrode.formats.variables import entries, interpret

_COMPRESSED = 15


def _load(path: Path) -> dict[str, Any]:
    from scipy.io.matlab import MatReadError, loadmat

    check_unpacked(_unpacked_size(path), "Save them with `save -v7.3`.")
    try:
        with path.open("rb") as file:
            return dict(_flattened(loadmat(file, simplify_cells=True), ""))
    except NotImplementedError:  # version 7.3, which is HDF5
        file = extra("h5py").File(path)
        return dict(_from_hdf5(file, file, ""))
    except (MatReadError, ValueError, TypeError, IndexError, OSError, zlib.error) as error:
        raise FormatError(f"it is no readable MAT file ({error}).") from None


def _unpacked_size(path: Path) -> int:
    """Each compressed variable begins with its own length."""
    total = 0
    with path.open("rb") as file:
        order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(file.read(128)[124:])
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end = file.tell() + length
            if kind == _COMPRESSED:
                with contextlib.suppress(zlib.error, struct.error):  # SciPy names the damage
                    inner = zlib.decompressobj().decompress(file.read(min(length, 1024)), 8)
                    total += struct.unpack(f"{order}II", inner)[1]
            elif not length:
                break
            file.seek(end)
    return total


def contents(path: Path) -> list[Entry]:
    return entries(_load(path))


def read(path: Path, request: Request) -> Stored:
    return interpret(_load(path), request)


def _from_hdf5(file: Any, group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    def text(item: Any) -> str:
        return (
            "".join(map(chr, item[()].ravel())) if item.attrs.get("MATLAB_class") == b"char" else ""
        )

    for name, item in group.items():
        if name.startswith("#") or item.attrs.get("MATLAB_empty"):
            continue
        if hasattr(item, "keys"):
            yield from _from_hdf5(file, item, f"{prefix}{name}.")
        elif item.attrs.get("MATLAB_class") == b"char":
            yield prefix + name, np.array(text(item))
        elif item.attrs.get("MATLAB_class") == b"cell":
            yield prefix + name, np.array([text(file[cell]) for cell in item[()].ravel()])
        elif item.size > 2**16:
            yield prefix + name, LazyArray(item, item.dtype, flipped=True)
        else:
            yield prefix + name, np.asarray(item[()]).T.squeeze()


def _flattened(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    """The arrays of a struct and of those inside it, named as in `session.lfp`."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)
