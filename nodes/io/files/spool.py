"""The memory between a sink and its disk, and the thread that empties it."""

import tempfile
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from spectrode.engine import Sink
from spectrode.engine.errors import explain
from spectrode.nodes.io.files.disk_watch import DiskWatch

Piece = TypeVar("Piece")

_RETRY_EVERY = 0.25
_FLAT_OUT_PATIENCE = 30
"""Seconds for which sources that run flat out wait for a disk that takes nothing."""
_CLOSING_PATIENCE = 10
"""Seconds for which the end of a run waits for a disk that does not answer."""
_REAL_TIME_SHARE = 4
"""Paced sources wait for a slow disk once one part in so many of the memory is used."""


def cannot_begin(path: Path, error: OSError) -> OSError:
    return OSError(
        f"{path} cannot be written: {explain(error)}\nFree some space, or choose another path."
    )


def rescue_path(name: str) -> Path:
    """A new place for what the disk has not taken by the end of the run."""
    return Path(tempfile.mkdtemp(prefix="spectrode-rescued-")) / name


class Spool(Generic[Piece]):
    """Writes pieces in order, and tries each again until the disk takes it.

    Its user puts in no more than `most_bytes`.
    """

    def __init__(
        self,
        sink: Sink,
        *,
        append: Callable[[Piece], None],
        close: Callable[[], None],
        alarm: str,
        all_clear: str,
        hold_back_bytes: int,
        most_bytes: int,
    ) -> None:
        """`append` writes a piece whole, or raises OSError and writes nothing."""
        self.waiting_bytes = 0
        self.written_bytes = 0
        self.failure: Exception | None = None
        """Why its user should put in no more."""
        self.is_stuck = False
        """Whether `finish` left a write behind that may still succeed."""
        self._append = append
        self._close = close
        self._hold_back_bytes = hold_back_bytes
        self._most_bytes = most_bytes
        self._pieces: deque[tuple[Piece, int]] = deque()
        """Each with its size."""
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._watch = DiskWatch(sink, alarm, all_clear)
        self._thread = threading.Thread(
            target=self._work, name=f"spectrode-{sink.name}-disk", daemon=True
        )
        self._thread.start()

    @property
    def problem(self) -> str:
        """Why the file is not being written, while it is not."""
        return self._watch.problem

    def put(self, piece: Piece, size: int) -> None:
        """Never waits for the disk."""
        with self._changed:
            self._pieces.append((piece, size))
            self.waiting_bytes += size
            self._changed.notify()

    def has_room(self, in_real_time: bool, coming_bytes: int = 0) -> bool:
        """For `Sink.has_room`. Where the sources have waited in vain, it sets `failure`."""
        if self.failure is not None:
            return True
        waiting = self.waiting_bytes + coming_bytes
        if in_real_time:
            return waiting < self._most_bytes // _REAL_TIME_SHARE or bool(self.problem)
        if waiting < self._hold_back_bytes:
            return True
        if self._watch.problem_ticks >= _FLAT_OUT_PATIENCE:
            self.failure = OSError(
                f"the disk has taken nothing for {_FLAT_OUT_PATIENCE} s: {self.problem}\n"
                "Free some space or choose another path, and run it again."
            )
        return False

    def finish(self) -> list[Piece]:
        """Wait while the disk takes pieces, and close the file. Returns the pieces left."""
        with self._changed:
            self._closing.set()
            self._changed.notify()
        while self._thread.is_alive() and self._watch.stalled_ticks < _CLOSING_PATIENCE:
            self._thread.join(_RETRY_EVERY)
        self._watch.close()
        with self._changed:
            self.is_stuck = self._thread.is_alive()
            return [piece for piece, _size in self._pieces]

    def _work(self) -> None:
        try:
            self._write_until_closing()
        except Exception as error:  # no fault of the disk's, so it would only happen again
            self.failure = error
        self._closing.wait()
        self._watch.attempt(self._close, shows_recovery=not self._pieces)

    def _write_until_closing(self) -> None:
        while self._wait_for_a_piece():
            piece, size = self._pieces[0]
            is_last_try = self._closing.is_set()
            if self._watch.attempt(partial(self._append, piece)):
                self._note_written(size)
            elif is_last_try:
                return
            else:
                self._closing.wait(_RETRY_EVERY)

    def _wait_for_a_piece(self) -> bool:
        with self._changed:
            while not self._pieces and not self._closing.is_set():
                self._changed.wait()
            return bool(self._pieces) and not self.is_stuck

    def _note_written(self, size: int) -> None:
        with self._changed:
            if not self.is_stuck:
                self._pieces.popleft()
                self.waiting_bytes -= size
                self.written_bytes += size
