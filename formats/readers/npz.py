"""NumPy's .npz: named arrays in a zip file."""

import dataclasses
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from spectrode.formats.files import check_unpacked, check_version
from spectrode.formats.readers.npy import at_offset
from spectrode.formats.stored import Array, Entry, FormatError, Request, Stored, StoredSignal
from spectrode.formats.variables import entries, interpret

FORMAT_VERSION = 1


def load_arrays(path: Path, lazily: bool = False) -> dict[str, Array]:
    """Every array of the file; `lazily`, large uncompressed ones stay on disk. No pickled ones."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            packed = [e for e in archive.infolist() if e.compress_type != zipfile.ZIP_STORED]
            check_unpacked(sum(e.file_size for e in packed), "Save them with numpy.savez.")
            for name in archive.namelist():
                entry = archive.getinfo(name)
                if lazily and entry.compress_type == zipfile.ZIP_STORED and entry.file_size > 2**20:
                    lengths = np.fromfile(path, "<u2", 2, offset=entry.header_offset + 26).tolist()
                    if (
                        array := at_offset(path, entry.header_offset + 30 + sum(lengths))
                    ) is not None:
                        arrays[name.removesuffix(".npy")] = array
                    continue
                with archive.open(name) as member:
                    try:
                        array = np.lib.format.read_array(member)
                    except ValueError:
                        continue
                arrays[name.removesuffix(".npy")] = array
    except (zipfile.BadZipFile, zlib.error, EOFError, MemoryError) as error:
        raise FormatError(f"it is no readable .npz file ({error}).") from None
    return arrays


def contents(path: Path) -> list[Entry]:
    arrays = load_arrays(path, lazily=True)
    if "format_version" in arrays and "description" in arrays:
        return [(json.loads(str(arrays["description"]))["kind"], None)]
    return entries(arrays)


def read(path: Path, request: Request) -> Stored:
    arrays = load_arrays(path, lazily=True)
    if "format_version" not in arrays or "description" not in arrays:
        return interpret(arrays, request)
    check_version(int(arrays.pop("format_version")), FORMAT_VERSION)
    description = json.loads(str(arrays.pop("description")))
    if (kind := description.pop("kind")) != request.kind:
        raise FormatError(f"it holds {kind}.\nSet `kind: {kind}`.")
    if kind == "signal":
        return StoredSignal(
            arrays["data"],
            rate := description.pop("rate"),
            arrays["time"],
            description.pop("channels"),
            description.pop("unit"),
            description,
            irregular=not rate,
        )
    return interpret(arrays, dataclasses.replace(request, variable=None, rate=None))
