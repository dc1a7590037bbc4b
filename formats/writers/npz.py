"""Writing NumPy's .npz, in bounded memory."""

import contextlib
import errno
import json
import os
import shutil
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.formats.files import set_aside
from spectrode.formats.parsing.numpy_files import STREAM_FORMAT_VERSION
from spectrode.formats.rows import Array
from spectrode.formats.writers.appending import AppendedFile
from spectrode.formats.writers.npy import GrowingArray

_CONVERSION_BYTES = 2**19
"""What a converted file may need beside its columns."""


class _GrowingTexts:
    """Text has no fixed width until the end, so it is kept as a JSON string per line."""

    def __init__(self, path: Path) -> None:
        self._file = AppendedFile(path.open("wb", buffering=0))
        self._committed_size = 0

    def append(self, rows: Array) -> None:
        self._file.append("".join(json.dumps(str(text)) + "\n" for text in rows).encode())

    def commit(self) -> None:
        self._committed_size = self._file.size

    def roll_back(self) -> None:
        self._file.rewind(self._committed_size)

    def close(self) -> None:
        self._file.close()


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
        self.is_empty = True
        """Whether it has no columns yet."""
        self._columns: dict[str, GrowingArray | _GrowingTexts] = {}
        self._files: dict[str, Path] = {}
        arrays = {
            "format_version": STREAM_FORMAT_VERSION,
            "description": json.dumps(description),
            **fixed,
        }
        for name, value in arrays.items():
            np.save(self._file_for(name, ".npy"), np.asarray(value), allow_pickle=False)

    def append(self, columns: Mapping[str, Array]) -> None:
        """All or nothing: after an OSError, the same rows may be given again."""
        try:
            for name, rows in columns.items():
                self._column(name, like=rows).append(rows)
        except Exception:
            for column in self._columns.values():
                column.roll_back()
            raise
        for column in self._columns.values():
            column.commit()
        self.is_empty = False

    def close_columns(self) -> None:
        """The first step of `close`."""
        with contextlib.ExitStack() as closing:
            while self._columns:
                _name, column = self._columns.popitem()
                closing.callback(column.close)

    def close(self, convert: Callable[[Path, Mapping[str, Array]], None] | None = None) -> None:
        """Pack the columns; or have `convert` write them, mapped, to a path in another format."""
        packed = self._folder / f"packed{self._path.suffix}"
        try:
            self.close_columns()
            self._pack(packed, convert)
        except (OSError, RuntimeError) as error:  # HDF5 has either for a full disk
            with contextlib.suppress(OSError):
                packed.unlink()
            cause = getattr(error, "strerror", None) or error
            raise OSError(
                f"{self._path} could not be packed: {cause}.\n"
                f"Its columns are in {self._folder}, where NumPy reads them."
            ) from error
        if self._keep_old:
            set_aside(self._path)
        packed.replace(self._path)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _pack(
        self, packed: Path, convert: Callable[[Path, Mapping[str, Array]], None] | None
    ) -> None:
        self._save_texts_as_arrays()
        if convert is None:
            with zipfile.ZipFile(packed, "w") as archive:
                for name, file in self._files.items():
                    archive.write(file, f"{name}.npy")
        else:
            self._check_room()
            # No name holds on to the mapped files, which Windows would refuse to remove.
            convert(packed, self._mapped_columns())

    def _check_room(self) -> None:
        """HDF5 may crash the process once a write has failed."""
        needed = _CONVERSION_BYTES + sum(file.stat().st_size for file in self._files.values())
        if shutil.disk_usage(self._folder).free < needed:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _file_for(self, name: str, suffix: str) -> Path:
        safe_name = name if name.isidentifier() else f"column{len(self._files)}"
        return self._files.setdefault(name, self._folder / (safe_name + suffix))

    def _column(self, name: str, like: Array) -> GrowingArray | _GrowingTexts:
        if name not in self._columns:
            if like.dtype.kind in "OU":
                self._columns[name] = _GrowingTexts(self._file_for(name, ".jsonl"))
            else:
                self._columns[name] = GrowingArray(self._file_for(name, ".npy"), like)
        return self._columns[name]

    def _save_texts_as_arrays(self) -> None:
        for name, file in self._files.items():
            if file.suffix == ".jsonl":
                texts = [json.loads(line) for line in file.read_text("utf-8").splitlines()]
                self._files[name] = file.with_suffix(".npy")
                np.save(self._files[name], np.array(texts, str))

    def _mapped_columns(self) -> dict[str, Array]:
        return {name: np.load(file, mmap_mode="r") for name, file in self._files.items()}
