"""The `xdf_out` node."""

import asyncio
import math
import shutil
import threading
import time
from pathlib import Path

from spectrode.engine import NodeSettings, Sink
from spectrode.engine.errors import explain
from spectrode.engine.messages import Message
from spectrode.engine.streams import Info
from spectrode.formats.files import check_writable
from spectrode.formats.xdf_writer import XdfWriter
from spectrode.nodes.recording.scribe import Scribe

_PAGE = 0.25
_TO_DISK = 2.0
_COMPLAIN = 5.0
_MOST_BYTES = 2**30
"""What may wait in memory for a slow or full disk. Beyond that the recording ends."""


class XdfOut(Sink):
    """Records the run as standard XDF, from which `spectrode replay` repeats it exactly.

    It always holds the raw inputs, all events and trigger decisions, the journal, the config and
    the models. Its `input` is optional, and lists further outputs to store. It never overwrites.
    """

    class Settings(NodeSettings):
        path: Path
        """The file to write. It must not exist."""

    settings: Settings
    needs_input = False
    _thread: threading.Thread | None = None

    def prepare(self, **outputs: Info) -> None:
        check_writable(self.settings.path)
        if self.settings.path.exists():
            raise ValueError(
                f"path {self.settings.path} exists, and a recording is never overwritten.\n"
                "Choose another name."
            )

    async def open(self) -> None:
        self._writer = XdfWriter(self.settings.path)
        self._scribe = Scribe(
            self.run_by, self._writer, set(self.run_by.graph.wiring[self.name].values())
        )
        self._writer.flush()
        if (free := shutil.disk_usage(self.settings.path).free) < 2**30:
            self.log.warning("only %d MB are free on this disk", free // 10**6)
        self._closing, self._problem = threading.Event(), ""
        self._thread = threading.Thread(target=self._record, name="spectrode-recorder")
        self._thread.start()

    def write(self, message: Message) -> None:
        """The scribe listens for itself, so that the recording outlives a failing input."""

    def _record(self) -> None:
        synced, complained = time.monotonic(), -math.inf
        try:
            while True:
                last = self._closing.is_set() or (not self._busy and self._closing.wait(_PAGE))
                self._scribe.write_page(last)
                if last:
                    self._writer.footers()
                if to_disk := last or time.monotonic() > synced + _TO_DISK:
                    synced = time.monotonic()
                self._flush(to_disk)
                if last:
                    return
                if self._problem and time.monotonic() > complained + _COMPLAIN:
                    complained = time.monotonic()
                    self.log.error(
                        "NOT RECORDING: %s Free some space now, and nothing is lost.", self._problem
                    )
                if len(self._writer.unwritten) + self._waiting > _MOST_BYTES:
                    raise OSError(f"the disk is too full or too slow. {self._problem}")
        except Exception as error:
            self._problem, self.metrics.state = explain(error), "failed"
            self._scribe.notes = type(self._scribe.notes)(maxlen=0)
            self.log.error("THE RECORDING HAS ENDED, and the run goes on: %s", self._problem)

    def _flush(self, to_disk: bool) -> None:
        try:
            self._writer.flush(to_disk)
        except OSError as error:
            self._problem, self.metrics.state = explain(error), "DISK FULL"
            return
        if self._problem:
            self.log.warning("recording again, with nothing lost")
        self._problem, self.metrics.state = "", "recording"

    @property
    def _waiting(self) -> int:
        return self._scribe.noted - self._scribe.handled

    @property
    def _busy(self) -> bool:
        return self._waiting > 2**23

    def has_room(self) -> bool:
        return self._waiting < 2**25 or self.metrics.state == "failed"

    async def close(self) -> None:
        if self._thread is None:
            return
        self._closing.set()
        await asyncio.to_thread(self._thread.join)
        self._writer.close()
        if self._problem:
            raise OSError(f"{self.settings.path} is incomplete: {self._problem}")
        self.metrics.state = "done"
