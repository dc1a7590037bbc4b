"""NumPy's .npz: named arrays in a zip file."""

import dataclasses
import json
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import check_version, set_aside
from spectrode.formats.npy import GrowingArray
from spectrode.formats.stored import Array, FormatError, Request, Stored, StoredSignal
from spectrode.formats.variables import interpret

FORMAT_VERSION = 1


def load_arrays(path: Path) -> dict[str, Array]:
    """Every array of the file. Pickled ones are left out, never loaded."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                with archive.open(name) as member:
                    try:
                        array = np.lib.format.read_array(member)
                    except ValueError:
                        continue
                arrays[name.removesuffix(".npy")] = array
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise FormatError(f"it is no readable .npz file ({error}).") from None
    return arrays


def read(path: Path, request: Request) -> Stored:
    arrays = load_arrays(path)
    if "format_version" not in arrays or "description" not in arrays:
        return interpret(arrays, request)
    check_version(int(arrays.pop("format_version")), FORMAT_VERSION)
    description = json.loads(str(arrays.pop("description")))
    if (kind := description.pop("kind")) != request.kind:
        raise FormatError(f"it holds {kind}.\nSet `kind: {kind}`.")
    if kind == "signal":
        return StoredSignal(
            arrays["data"],
            description.pop("rate"),
            arrays["time"],
            description.pop("channels"),
            description.pop("unit"),
            description,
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

    def close(self) -> None:
        for growing in self._numbers.values():
            growing.close()
        packed = self._folder / "packed.npz"
        with zipfile.ZipFile(packed, "w") as archive:
            for name, file in self._files.items():
                if file.suffix == ".jsonl":
                    texts = list(map(json.loads, file.read_text("utf-8").splitlines()))
                    file = file.with_suffix(".npy")
                    np.save(file, np.array(texts, str))
                archive.write(file, f"{name}.npy")
        if self._keep_old:
            set_aside(self._path)
        packed.replace(self._path)
        shutil.rmtree(self._folder)
