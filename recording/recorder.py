"""Taking notes on the trigger path, to be written out later on another thread."""

from collections import deque
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from spectrode.engine import Signal, Source
from spectrode.engine.clock import Clock
from spectrode.engine.config.wiring import Port
from spectrode.engine.messages import Array, Message
from spectrode.engine.run_access import RunView
from spectrode.engine.steering import JournalEntry
from spectrode.formats.writers.xdf import XdfWriter
from spectrode.recording.page_writer import PageWriter

_MESSAGE_BYTES = 200
"""Roughly what a message holds beside a signal's data."""

_Note = tuple[Callable[..., None], tuple[Any, ...], int]
"""A method of the `PageWriter`, its arguments, and the bytes that those keep alive. It is a plain
tuple, since it is made on the trigger path."""


class Recorder:
    """The run's `RunObserver`. `write_page` turns the notes so far into chunks of the file."""

    def __init__(
        self, run: RunView, file: XdfWriter, kept: Collection[Port], wall_clock: Clock
    ) -> None:
        """It starts to listen at once. The `kept` ports are stored in full."""
        self._run = run
        self._wall_time = wall_clock.now
        self._notes: deque[_Note] = deque()
        # Two counts in place of one, so that the writing thread has its own.
        self._bytes_noted = 0
        self._bytes_written = 0

        live = [node for node in run.nodes.values() if isinstance(node, Source) and node.live]
        wall_to_stream = live[0].clock() - wall_clock.now() if live else None
        self._pages = PageWriter(run, file, kept, wall_to_stream)
        for port in self._pages.computed_ports:
            run.listen(port, partial(self._processor_sent, port))
        run.observe(self)

    # ---- on the trigger path

    def raw_samples_arrived(self, source: str, rows: Array, stamps: Array, offset: float) -> None:
        self._bytes_noted += rows.nbytes
        arguments = (source, rows, stamps, offset)
        self._notes.append((self._pages.add_raw_samples, arguments, rows.nbytes))

    def source_sent(self, source: str, port: str, message: Message) -> None:
        size = _size(message)
        self._bytes_noted += size
        self._notes.append((self._pages.add_send, (Port(source, port), message), size))

    def _processor_sent(self, port: Port, message: Message | None) -> None:
        if message is not None and len(message.times):
            size = _size(message)
            self._bytes_noted += size
            self._notes.append((self._pages.add_result, (port, message), size))

    def source_ended(self, source: str, failed: bool) -> None:
        self._notes.append((self._pages.add_end, (self._wall_time(), source, failed), 0))

    def alarm_rang(self, node: str) -> None:
        self._notes.append((self._pages.add_ring, (self._wall_time(), node), 0))

    def clock_was_read(self, node: str, reading: float) -> None:
        self._notes.append((self._pages.add_clock_reading, (node, reading), 0))

    def was_answered(self, node: str, question: str, answer: Any) -> None:
        pass

    def was_notified(self, node: str, notice: Any) -> None:
        pass

    def setting_changed(self, node: str, key: str, value: Any) -> None:
        self._notes.append((self._pages.add_change, (self._wall_time(), node, key, value), 0))

    def journal_grew(self, entry: JournalEntry) -> None:
        """Make this a listener of the run's steering."""
        self._notes.append((self._pages.add_journal_entry, (entry,), 0))

    # ---- on the writing thread

    @property
    def waiting_bytes(self) -> int:
        """Roughly how much memory the notes hold."""
        return self._bytes_noted - self._bytes_written

    def write_page(self, last: bool = False) -> None:
        with self._run.between_messages():  # so that a page ends between two steps
            count = len(self._notes)
            now = self._run.now()
        for _ in range(count):
            add_to_page, arguments, size = self._notes.popleft()
            self._bytes_written += size
            add_to_page(*arguments)
        self._pages.finish_page(now, last)

    def give_up(self) -> None:
        """Let go of all notes, and keep no more."""
        self._notes = deque(maxlen=0)


def _size(message: Message) -> int:
    return _MESSAGE_BYTES + (message.data.nbytes if type(message) is Signal else 0)
