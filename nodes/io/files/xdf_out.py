"""The `xdf_out` node."""

import asyncio
import math
import shutil
import threading
from pathlib import Path

from spectrode.common.errors import SettingError
from spectrode.engine import NodeSettings, Sink
from spectrode.engine.errors import explain
from spectrode.engine.messages import Message
from spectrode.engine.metrics import State
from spectrode.engine.run_access import WatchesRun
from spectrode.engine.streams import Info
from spectrode.formats.files import check_writable
from spectrode.formats.writers.xdf import XdfWriter
from spectrode.recording.declarations import LeftOutOfReplay
from spectrode.recording.recorder import Recorder

_PAGE = 0.25
"""Seconds between two writes to the file."""
_SYNC_EVERY = 2.0
_COMPLAIN_EVERY = 5.0
_LOW_DISK_BYTES = 2**30
_HURRY_BYTES = 2**23
"""While more than this waits in memory, one page follows the other without a pause."""
_HOLD_BACK_BYTES = 2**25
"""While more than this waits, so do the sources that can."""
_MOST_BYTES = 2**30
"""What may wait in memory for a slow or full disk. Beyond that the recording ends."""


class XdfOut(Sink, WatchesRun, LeftOutOfReplay):
    """Records the run as standard XDF, from which `spectrode replay` repeats it exactly.

    It always holds the raw inputs, all events and trigger decisions, the journal, the config and
    the models. Its `input` is optional, and lists further outputs to store. It never overwrites.
    """

    class Settings(NodeSettings):
        path: Path
        """The file to write. It must not exist."""

    settings: Settings
    needs_input = False
    only_records = True
    outlives_inputs = True

    _file: XdfWriter
    _recorder: Recorder
    _thread: threading.Thread | None = None
    _closing: threading.Event
    _problem = ""
    """Why the file is not being written, while it is not."""

    def prepare(self, **outputs: Info) -> None:
        check_writable(self.settings.path)
        if self.settings.path.exists():
            raise SettingError(
                f"path {self.settings.path} exists, and a recording is never overwritten.\n"
                "Choose another name.",
                setting="path",
            )

    async def open(self) -> None:
        self._file = XdfWriter(self.settings.path)
        kept = self.run_view.wiring[self.name].values()
        self._recorder = Recorder(self.run_view, self._file, kept, self.timeline.wall_clock)
        self.steering.listeners.append(self._recorder.journal_grew)
        self._file.flush()
        free = shutil.disk_usage(self.settings.path).free
        if free < _LOW_DISK_BYTES:
            self.log.warning("only %d MB are free on this disk", free // 10**6)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._record, name="spectrode-recorder")
        self._thread.start()

    def write(self, message: Message) -> None:
        """The recorder listens for itself, so that the recording outlives a failing input."""

    def has_room(self) -> bool:
        return self._recorder.waiting_bytes < _HOLD_BACK_BYTES or self.metrics.state == State.FAILED

    def _record(self) -> None:
        try:
            self._write_until_closing()
            self._recorder.write_page(last=True)
            self._file.footers()
            self._flush(to_disk=True)
        except Exception as error:
            self._problem = explain(error)
            self.metrics.state = State.FAILED
            self._recorder.give_up()
            self.log.error("THE RECORDING HAS ENDED, and the run goes on: %s", self._problem)

    def _write_until_closing(self) -> None:
        now = self.timeline.wall_clock.now
        synced_at = now()
        complained_at = -math.inf
        while True:
            in_a_hurry = self._recorder.waiting_bytes > _HURRY_BYTES
            if self._closing.wait(0 if in_a_hurry else _PAGE):
                return
            self._recorder.write_page()
            to_disk = now() > synced_at + _SYNC_EVERY
            if to_disk:
                synced_at = now()
            self._flush(to_disk)
            if self._problem and now() > complained_at + _COMPLAIN_EVERY:
                complained_at = now()
                self.log.error(
                    "NOT RECORDING: %s Free some space now, and nothing is lost.", self._problem
                )
            if len(self._file.unwritten) + self._recorder.waiting_bytes > _MOST_BYTES:
                raise OSError(f"the disk is too full or too slow. {self._problem}")

    def _flush(self, to_disk: bool) -> None:
        try:
            self._file.flush(to_disk)
        except OSError as error:
            self._problem = explain(error)
            self.metrics.state = State.DISK_FULL
            return
        if self._problem:
            self.log.warning("recording again, with nothing lost")
        self._problem = ""
        self.metrics.state = State.RECORDING

    async def close(self) -> None:
        if self._thread is None:
            return
        self._closing.set()
        await asyncio.to_thread(self._thread.join)
        self._file.close()
        if self._problem:
            raise OSError(f"{self.settings.path} is incomplete: {self._problem}")
        self.metrics.state = State.DONE
