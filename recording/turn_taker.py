"""Doing to a graph what each turn of a tape says."""

import contextlib
from collections import deque
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import cast

from spectrode.engine import ConfigError, Processor, Spikes
from spectrode.engine.config.wiring import Port
from spectrode.engine.interlock import Unsent
from spectrode.engine.messages import Events, Message, Unseen
from spectrode.engine.run_access import RunControls
from spectrode.recording.manifest import Manifest
from spectrode.recording.replayed_time import ReplayedTime
from spectrode.recording.steps import (
    Admit,
    Change,
    End,
    Failure,
    Inside,
    Notice,
    Push,
    Ring,
    Send,
    Take,
)
from spectrode.recording.tape import TapeReader
from spectrode.recording.turns import Turn
from spectrode.recording.worker_order import WorkerOrder


class TurnTaker:
    """Call its methods between two messages of the graph."""

    def __init__(
        self,
        run: RunControls,
        reader: TapeReader,
        time: ReplayedTime,
        pinned: Collection[tuple[str, str]],
    ) -> None:
        self._run = run
        self._reader = reader
        self._time = time
        self._pinned = pinned
        self._workers: WorkerOrder | None = None
        self._inside: deque[Inside] = deque()
        """The pushes that sinks caused during the present turn, and that are still to come."""
        self._arrived = 0.0
        self._barred: dict[tuple[str, str], Callable[[], None]] = {}
        """By node and role, what admits an input."""

    def go_stepwise(self, manifest: Manifest) -> None:
        """Repeat the order of the workers, and put what a sink did where that sink stood."""
        earlier: set[str] = set()
        for name, config in manifest.nodes.items():
            if name in manifest.threads:
                earlier.add(name)
                continue
            for text in config.get("input", {}).values():
                port = Port(*text.split("."))
                if port.name in self._run.infos.get(port.node, {}):
                    self._run.listen_after(port, earlier, partial(self._sink_wrote, name))
        self._workers = WorkerOrder(self._run, manifest)

    def bar_inputs(self, admits: Iterable[Admit]) -> None:
        """Have each node wait as it did, unless a changed pipeline has wired it otherwise."""
        for admit in admits:
            inputs = self._run.wiring.get(admit.target, {})
            recorded = self._reader.manifest.nodes.get(admit.target, {}).get("input")
            if recorded == {role: str(port) for role, port in inputs.items()}:
                opener = self._run.bar_input(admit.target, admit.role, admit.memory)
                self._barred[admit.target, admit.role] = opener

    def message_of(self, sends: list[Send]) -> Message:
        """One message from several of a signal. Ask for each once, in the order of the tape."""
        first, last = sends[0], sends[-1]
        info = self._reader.manifest.sources[last.source].ports[last.port]
        message = self._reader.message(info, [send.content for send in sends])
        if last.unknown and isinstance(message, Spikes):
            message.unknown = [Unseen(int(unit), start, stop) for unit, start, stop in last.unknown]
        elif last.unknown:
            assert isinstance(message, Events)
            message.unknown = [(start, stop) for start, stop in last.unknown]
        message.freeze()
        return message.stamped(since=last.since, until=last.until, gap=first.gap, arrived=0.0)

    def take(self, turn: Turn, message: Message | None, arrived: float) -> None:
        """`message` is that of a `Send`, and `arrived` a reading of the wall clock to give it."""
        self._arrived = arrived
        ready = [turn] if self._workers is None else self._workers.in_order(turn)
        for next_turn in ready:
            self._time.begin(next_turn)
            if next_turn.details:
                self._push_with_details(next_turn, message)
            else:
                self._push(next_turn.step, message)
            self._time.end(next_turn)

    def finish(self) -> None:
        if self._workers is not None:
            self._workers.let_go()

    def _push_with_details(self, turn: Turn, message: Message | None) -> None:
        with contextlib.ExitStack() as failures:
            for detail in turn.details:
                if isinstance(detail, Inside):
                    self._inside.append(detail)
                elif isinstance(detail, Failure) and self._is_processor(detail.node):
                    failures.enter_context(self._run.failing(detail.node, detail.calls))
            self._push(turn.step, message)
            while self._inside:  # a changed pipeline may have given the sink nothing
                self._push_inside()

    def _sink_wrote(self, sink: str, message: Message | None) -> None:
        if message is None or not len(message):
            return
        while self._inside and self._inside[0][:2] == (sink, message.times[0]):
            self._push_inside()

    def _push_inside(self) -> None:
        step = self._inside.popleft().step
        self._push(step, self.message_of([step]) if isinstance(step, Send) else None)

    def _push(self, step: Push, message: Message | None) -> None:
        match step:
            case Send():
                assert message is not None
                message.arrived = self._arrived
                self._run.send(step.source_port, message)
            case End():
                self._run.end(step.source, step.failed)
            case Take() if self._workers is not None:
                self._workers.take(step)
            case Admit() if (step.target, step.role) in self._barred:
                self._barred.pop((step.target, step.role))()
            case Ring():
                self._time.ring(step)
            case Notice():
                self._run.notify(step.node, cast(Unsent, step.notice))
            case Change() if step.node in self._run.nodes:
                self._repeat_change(step)

    def _repeat_change(self, change: Change) -> None:
        if (change.node, change.setting) not in self._pinned:
            with contextlib.suppress(ConfigError):  # it has been logged
                self._run.repeat_change(change.node, change.setting, change.value)

    def _is_processor(self, name: str) -> bool:
        return isinstance(self._run.nodes.get(name), Processor)
