"""NumPy's .npz: named arrays in a zip file."""

import dataclasses
import json
import shutil
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import check_unpacked, check_version, set_aside
from spectrode.formats.npy import GrowingArray, at_offset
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


class NpzWriter:
    """Writes columns that grow, in bounded memory.

    Until `close`, they are files in the folder `PATH.partial`, which a crash leaves readable.
    """

    def __init__(
        self, path: Path, description: Mapping[str, Any], fixed: Mapping[str, Any], keep_old: bool
    ) -> None:
        self._path, self._keep_old = path, keep_old
        self._folder = path.with_name(path.name + ".partial")
        set_aside(self._folder)
        self._folder.mkdir(parents=True)
        self._numbers: dict[str, GrowingArray] = {}
        self._files: dict[str, Path] = {}
        about = {"format_version": FORMAT_VERSION, "description": json.dumps(description)}
        for name, value in {**about, **fixed}.items():
            np.save(self._file_for(name, ".npy"), np.asarray(value), allow_pickle=False)

    def _file_for(self, name: str, suffix: str) -> Path:
        safe = name if name.isidentifier() else f"column{len(self._files)}"
        return self._files.setdefault(name, self._folder / (safe + suffix))

    def append(self, columns: Mapping[str, Array]) -> None:
        for name, rows in columns.items():
            if rows.dtype.kind in "OU":  # text has no fixed width yet: a JSON string per line
                with self._file_for(name, ".jsonl").open("a", encoding="utf-8") as file:
                    file.writelines(json.dumps(str(text)) + "\n" for text in rows)
                continue
            if name not in self._numbers:
                self._numbers[name] = GrowingArray(self._file_for(name, ".npy"), rows)
            self._numbers[name].append(rows)

    def close(self, convert: Callable[[Path, Mapping[str, Array]], None] | None = None) -> None:
        """Pack the columns; or have `convert` write them, mapped, to a path in another format."""
        for growing in self._numbers.values():
            growing.close()
        for name, file in self._files.items():
            if file.suffix == ".jsonl":
                texts = list(map(json.loads, file.read_text("utf-8").splitlines()))
                self._files[name] = file.with_suffix(".npy")
                np.save(self._files[name], np.array(texts, str))
        packed = self._folder / f"packed{self._path.suffix}"
        if convert is None:
            with zipfile.ZipFile(packed, "w") as archive:
                for name, file in self._files.items():
                    archive.write(file, f"{name}.npy")
        else:
            convert(packed, {name: np.load(file, "r") for name, file in self._files.items()})
        if self._keep_old:
            set_aside(self._path)
        packed.replace(self._path)
        shutil.rmtree(self._folder, ignore_errors=True)
