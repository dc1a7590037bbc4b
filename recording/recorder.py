"""Taking notes on the trigger path, to be written out later on another thread."""

import asyncio
import contextlib
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from spectrode.engine import Processor, Signal, Source
from spectrode.engine.clock import Clock
from spectrode.engine.config.wiring import Port
from spectrode.engine.messages import Array, Message
from spectrode.engine.run_access import RunView
from spectrode.engine.settings import is_gate
from spectrode.engine.steering import JournalEntry
from spectrode.formats.writers.xdf import XdfWriter
from spectrode.recording.page_writer import Caller, PageWriter
from spectrode.recording.pages import Pause
from spectrode.recording.pauses import watch_for_pauses
from spectrode.recording.steps import (
    Admit,
    AlarmSet,
    Answer,
    Change,
    ClockReading,
    Detail,
    End,
    Failure,
    Notice,
    Push,
    Ring,
    Take,
)

_MESSAGE_BYTES = 200
"""Roughly what a message holds beside a signal's data."""

_Note = tuple[Callable[..., None], tuple[Any, ...], int]
"""A method of the `PageWriter`, its arguments, and the bytes that those keep alive. It is a plain
tuple, since it is made on the trigger path."""


@dataclass
class _WorkerNotes:
    """A worker's step goes on the tape when it is over, so that no other comes between."""

    waiting: defaultdict[str, deque[Push]] = field(default_factory=lambda: defaultdict(deque))
    """The changes and notices in its queue, by node."""
    ring: Ring | None = None
    """If the present step is an alarm."""
    details: list[Detail] = field(default_factory=list)
    """Of the present step."""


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
        self._callers: list[tuple[str, Message]] = []
        """The inline sinks that are writing, each inside the one before, and what they write."""
        self._alarms: dict[str, float] = {}
        """The time to which each node last set its alarm, unless that has rung."""
        by_worker = {worker: _WorkerNotes() for worker in run.workers.values()}
        self._workers = {node: by_worker[worker] for node, worker in run.workers.items()}
        """By each processor that runs on one."""

        live = [node for node in run.nodes.values() if isinstance(node, Source) and node.live]
        live.sort(key=lambda source: source.name not in run.infos)
        wall_to_stream = live[0].clock() - wall_clock.now() if live else None
        self._pages = PageWriter(run, file, kept, wall_to_stream)
        if _workers_can_race(run):
            self._pages.demand_stepwise()
        self.omissions = self._pages.omissions
        self._listen_to(name for name in run.nodes if name in run.infos)
        run.observe(self)
        self._pause_watch: asyncio.Task[None] | None = None
        if live:
            self._pause_watch = asyncio.create_task(watch_for_pauses(wall_clock, self._paused))

    def _listen_to(self, names: Iterable[str]) -> None:
        for name in names:
            if isinstance(self._run.nodes[name], Processor):
                for port in (Port(name, port_name) for port_name in self._run.infos[name]):
                    self._run.listen(port, partial(self._processor_sent, port))

    # ---- on the trigger path

    def nodes_joined(self, names: Sequence[str]) -> None:
        source, *others = names
        self._notes.append((self._pages.add_arrival, (source, others), 0))
        self._listen_to(others)

    def input_admitted(self, feeder: str, node: str, role: str, memory: float) -> None:
        self._demand_stepwise()  # what is remembered hangs on the cut of the messages
        step = Admit(self._moment(), feeder, node, role, memory)
        if feeder in self._workers:
            self._end_step(self._workers[feeder], step)
        else:
            self._note_push(step)

    def raw_samples_arrived(self, source: str, rows: Array, stamps: Array, offset: float) -> None:
        self._bytes_noted += rows.nbytes
        arguments = (source, rows, stamps, offset)
        self._notes.append((self._pages.add_raw_samples, arguments, rows.nbytes))

    def source_sent(self, source: str, port: str, message: Message) -> None:
        size = _size(message)
        self._bytes_noted += size
        caller = self._caller() if self._callers else None
        self._notes.append((self._pages.add_send, (Port(source, port), message, caller), size))

    def _processor_sent(self, port: Port, message: Message | None) -> None:
        if message is not None and len(message.times):
            size = _size(message)
            self._bytes_noted += size
            self._notes.append((self._pages.add_result, (port, message), size))

    def source_ended(self, source: str, failed: bool) -> None:
        self._note_push(End(self._moment(), source, failed))

    def alarm_was_set(self, node: str, when: float) -> None:
        if self._alarms.get(node) != when:
            self._alarms[node] = when
            self._note_detail(AlarmSet(node, float(when)))

    def alarm_rang(self, node: str) -> None:
        self._alarms.pop(node, None)
        ring = Ring(self._moment(), node)
        if node in self._workers:
            self._workers[node].ring = ring
        else:
            self._note_push(ring)

    def clock_was_read(self, node: str, reading: float) -> None:
        self._note_detail(ClockReading(reading, node))

    def was_answered(self, node: str, question: str, answer: Any) -> None:
        self._note_detail(Answer(node, question, answer))

    def was_notified(self, node: str, notice: Mapping[str, Any]) -> None:
        self._note_action(Notice(self._moment(), node, dict(notice)))

    def setting_changed(self, node: str, key: str, value: Any) -> None:
        self._note_action(Change(self._moment(), node, key, value))

    def processor_failed(self, node: str) -> None:
        self._note_detail(Failure(node, self._run.nodes[node].metrics.calls))
        self._demand_stepwise()

    def write_began(self, sink: str, message: Message) -> None:
        self._callers.append((sink, message))

    def write_ended(self) -> None:
        self._callers.pop()

    def journal_grew(self, entry: JournalEntry) -> None:
        """Make this a listener of the run's steering."""
        self._notes.append((self._pages.add_journal_entry, (entry,), 0))

    def _moment(self) -> float | None:
        return self._pages.moment(self._wall_time())

    def _caller(self) -> Caller | None:
        if not self._callers:
            return None
        sink, message = self._callers[-1]
        return Caller(sink, float(message.times[0]))

    def _note_push(self, step: Push) -> None:
        self._notes.append((self._pages.add_push, (step, self._caller()), 0))

    def _note_action(self, step: Change | Notice) -> None:
        if step.node in self._workers:
            self._workers[step.node].waiting[step.node].append(step)
        else:
            self._note_push(step)

    def _note_detail(self, detail: Detail) -> None:
        if detail.node in self._workers:
            self._workers[detail.node].details.append(detail)
        else:
            self._notes.append((self._pages.add_detail, (detail,), 0))

    def _demand_stepwise(self) -> None:
        self._notes.append((self._pages.demand_stepwise, (), 0))

    # ---- on the workers' threads

    def worker_took(
        self, node: str, role: str, message: Message | None, dropped: int, only_loss: bool
    ) -> None:
        worker = self._workers[node]
        if worker.details:
            self._demand_stepwise()
        until = None if message is None else float(message.until)
        self._end_step(worker, Take(self._moment(), node, role, dropped, until, only_loss))

    def worker_acted(self, node: str) -> None:
        worker = self._workers[node]
        self._demand_stepwise()
        if worker.ring is not None:
            self._end_step(worker, worker.ring)
            worker.ring = None
        elif worker.waiting[node]:
            self._end_step(worker, worker.waiting[node].popleft())

    def _end_step(self, worker: _WorkerNotes, step: Push) -> None:
        self._notes.append((self._pages.add_worker_step, (step, worker.details), 0))
        worker.details = []

    # ---- on the event loop

    def _paused(self, last_alive: float, resumed: float) -> None:
        moments = (self._pages.moment(last_alive), self._pages.moment(resumed))
        self._notes.append((self._pages.add_pause, (Pause._make(moments),), 0))

    # ---- on the writing thread

    @property
    def waiting_bytes(self) -> int:
        """Roughly how much memory the notes hold."""
        return self._bytes_noted - self._bytes_written

    def write_page(self, last: bool = False) -> None:
        if last:
            self._stop_pause_watch()
        with self._run.between_messages():  # so that a page ends between two steps
            count = len(self._notes)
            now = self._run.now()
        for _ in range(count):
            add_to_page, arguments, size = self._notes.popleft()
            self._bytes_written += size
            with self.omissions:
                add_to_page(*arguments)
        self._pages.finish_page(now, last)

    def give_up(self) -> None:
        """Let go of all notes, and keep no more."""
        self._stop_pause_watch()
        self._notes = deque(maxlen=0)

    def _stop_pause_watch(self) -> None:
        if (watch := self._pause_watch) is not None:
            with contextlib.suppress(RuntimeError):  # the run is over
                watch.get_loop().call_soon_threadsafe(watch.cancel)


def _workers_can_race(run: RunView) -> bool:
    """Whether a worker has a gate, or several inputs, whose order is a matter of chance."""
    inputs: Counter[str] = Counter()
    for name, worker in run.workers.items():
        if is_gate(run.nodes[name].Settings):
            return True
        inputs[worker] += sum(
            run.workers.get(port.node) != worker for port in run.wiring[name].values()
        )
    return any(count > 1 for count in inputs.values())


def _size(message: Message) -> int:
    return _MESSAGE_BYTES + (message.data.nbytes if type(message) is Signal else 0)
