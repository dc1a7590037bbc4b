"""Writing NumPy's .npz, in bounded memory."""

import json
import shutil
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import set_aside
from spectrode.formats.parsing.numpy_files import STREAM_FORMAT_VERSION
from spectrode.formats.rows import Array
from spectrode.formats.writers.npy import GrowingArray


class NpzWriter:
    """Writes columns that grow, beside the stream's `description` and some `fixed` arrays.

    Until `close`, they are files in the folder `PATH.partial`, which a crash leaves readable.
    With `keep_old`, an earlier file of that name is kept under a numbered one.
    """

    def __init__(
        self, path: Path, description: Mapping[str, Any], fixed: Mapping[str, Any], keep_old: bool
    ) -> None:
        self._path = path
        self._keep_old = keep_old
        self._folder = path.with_name(path.name + ".partial")
        set_aside(self._folder)
        self._folder.mkdir(parents=True)
        self._numbers: dict[str, GrowingArray] = {}
        self._files: dict[str, Path] = {}
        arrays = {
            "format_version": STREAM_FORMAT_VERSION,
            "description": json.dumps(description),
            **fixed,
        }
        for name, value in arrays.items():
            np.save(self._file_for(name, ".npy"), np.asarray(value), allow_pickle=False)

    def append(self, columns: Mapping[str, Array]) -> None:
        for name, rows in columns.items():
            if rows.dtype.kind in "OU":
                self._append_texts(name, rows)
            else:
                self._append_numbers(name, rows)

    def close(self, convert: Callable[[Path, Mapping[str, Array]], None] | None = None) -> None:
        """Pack the columns; or have `convert` write them, mapped, to a path in another format."""
        for growing in self._numbers.values():
            growing.close()
        self._save_texts_as_arrays()
        packed = self._folder / f"packed{self._path.suffix}"
        if convert is None:
            with zipfile.ZipFile(packed, "w") as archive:
                for name, file in self._files.items():
                    archive.write(file, f"{name}.npy")
        else:
            # No name holds on to the mapped files, which Windows would refuse to remove.
            convert(packed, self._mapped_columns())
        if self._keep_old:
            set_aside(self._path)
        packed.replace(self._path)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _file_for(self, name: str, suffix: str) -> Path:
        safe_name = name if name.isidentifier() else f"column{len(self._files)}"
        return self._files.setdefault(name, self._folder / (safe_name + suffix))

    def _append_numbers(self, name: str, rows: Array) -> None:
        if name not in self._numbers:
            self._numbers[name] = GrowingArray(self._file_for(name, ".npy"), like=rows)
        self._numbers[name].append(rows)

    def _append_texts(self, name: str, texts: Array) -> None:
        """Text has no fixed width until the end, so it is kept as a JSON string per line."""
        with self._file_for(name, ".jsonl").open("a", encoding="utf-8") as file:
            file.writelines(json.dumps(str(text)) + "\n" for text in texts)

    def _save_texts_as_arrays(self) -> None:
        for name, file in self._files.items():
            if file.suffix == ".jsonl":
                texts = [json.loads(line) for line in file.read_text("utf-8").splitlines()]
                self._files[name] = file.with_suffix(".npy")
                np.save(self._files[name], np.array(texts, str))

    def _mapped_columns(self) -> dict[str, Array]:
        return {name: np.load(file, mmap_mode="r") for name, file in self._files.items()}
