"""Writing CSV, row by row."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from spectrode.formats.parsing.table import shielded


def _as_cell(value: Any) -> str:
    return shielded(value) if isinstance(value, str) else str(value)


class CsvWriter:
    """Writes rows, and hands each batch to the operating system at once."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("w", newline="", encoding="utf-8")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self.append([names])

    def append(self, rows: Iterable[Iterable[Any]]) -> None:
        self._writer.writerows(map(_as_cell, row) for row in rows)
        self._file.flush()

    def close(self) -> None:
        self._file.close()
