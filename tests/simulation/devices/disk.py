"""A disk that fills up. The files are real, so that they can be read afterwards."""

import errno
import io
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from simulation.faults import Faults
from simulation.history import History


class _File(io.FileIO):
    """As the disk fills, one write is cut short, and those after it fail."""

    is_full: Callable[[], bool]
    _had_room = True

    def write(self, data: bytes) -> int:
        had_room = self._had_room
        self._had_room = not self.is_full()
        if self._had_room:
            return super().write(data)
        if had_room and len(data) > 1:
            return super().write(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")


class Disk:
    def __init__(self, history: History, faults: Faults) -> None:
        self._history = history
        self._faults = faults

    def open(self, path: Path, mode: str = "r", buffering: int = -1, *args, **text) -> IO[Any]:
        """In place of `Path.open`."""
        if mode in ("r", "rb"):
            return open(path, mode, buffering, *args, **text)  # noqa: PTH123
        file = _File(path, mode.replace("b", ""))
        file.is_full = lambda: bool(self._faults.at(self._history.now))
        if buffering == 0:
            return file
        buffered = io.BufferedRandom(file) if "+" in mode else io.BufferedWriter(file)
        return buffered if "b" in mode else io.TextIOWrapper(buffered, *args, **text)
