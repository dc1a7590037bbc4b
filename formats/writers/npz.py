"""Writing NumPy's .npz, in bounded memory."""

import json
import shutil
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import set_aside
from spectrode.formats.readers.npz import FORMAT_VERSION
from spectrode.formats.stored import Array
from spectrode.formats.writers.npy import GrowingArray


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
