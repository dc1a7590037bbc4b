"""A way to a terminal, pipe or file on which the writer never waits and never fails."""

import io
import threading
import time
from collections import deque
from typing import Any

_MOST_BYTES = 2**22
"""What may wait for a paused terminal. Beyond that the oldest text goes."""
_BUSY_PAUSE = 0.05
"""Seconds before a non-blocking file that was full is tried again."""


class Outlet(io.RawIOBase):
    """Passes bytes on to an unbuffered file, from a thread of its own."""

    def __init__(self, file: io.RawIOBase) -> None:
        self._file = file
        self._is_terminal = file.isatty()
        self._changed = threading.Condition()  # reentrant, since a signal handler may write
        self._pieces: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._is_writing = False
        self._lost_lines = 0
        """Those of which the reader has not been told."""
        threading.Thread(target=self._work, name="spectrode-terminal", daemon=True).start()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._is_terminal

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        """It lasts as long as the process, since several streams and handlers may hold it."""

    def write(self, data: Any) -> int:
        piece = bytes(data)
        with self._changed:
            while self._pieces and self._waiting_bytes + len(piece) > _MOST_BYTES:
                self._lost_lines += self._take().count(b"\n")
            self._pieces.append(piece)
            self._waiting_bytes += len(piece)
            self._changed.notify_all()
        return len(piece)

    def drain(self, patience: float | None) -> None:
        """Wait until all is written, or nothing has been for `patience` seconds."""
        with self._changed:
            while self._pieces or self._is_writing:
                if not self._changed.wait(patience):
                    return

    def _take(self) -> bytes:
        piece = self._pieces.popleft()
        self._waiting_bytes -= len(piece)
        return piece

    def _work(self) -> None:
        while True:
            with self._changed:
                while not self._pieces:
                    self._changed.wait()
                piece = self._take()
                self._is_writing = True
                lost_lines = self._lost_lines
                self._lost_lines = 0
            untold = self._write_after_loss(piece, lost_lines)
            with self._changed:
                self._lost_lines += untold
                self._is_writing = False
                self._changed.notify_all()

    def _write_after_loss(self, piece: bytes, lost_lines: int) -> int:
        """Returns the lost lines of which the reader still has to be told."""
        try:
            if lost_lines:
                self._write_whole(b"\nwarning: %d lines could not be written here\n" % lost_lines)
                lost_lines = 0
            self._write_whole(piece)
        except OSError:  # a closed pipe or terminal, or a full disk
            return lost_lines + piece.count(b"\n")
        return 0

    def _write_whole(self, piece: bytes) -> None:
        while piece:
            written = self._file.write(piece)
            if written is None:
                time.sleep(_BUSY_PAUSE)
            else:
                piece = piece[written:]
