"""Putting a tape's steps through a graph again, with the clock as it was."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

from spectrode.engine import ConfigError, Output, Processor, Source
from spectrode.engine.config.registry import is_built_in
from spectrode.engine.messages import Message
from spectrode.engine.run_access import DrivesRun
from spectrode.engine.settings import is_gate
from spectrode.engine.streams import Info
from spectrode.recording.manifest import SourceFacts
from spectrode.recording.pages import Page
from spectrode.recording.replayed_time import ReplayedTime
from spectrode.recording.steps import Change, End, Ring, Send, Step
from spectrode.recording.tape import TapeReader
from spectrode.recording.turns import Turn, turns


class RecordedSource(Source):
    """Stands for a source of the recorded run. The `Player` sends its messages."""

    passive = True

    facts: SourceFacts

    def __init__(self, facts: SourceFacts) -> None:
        super().__init__()
        self.facts = facts

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {port: frozenset({info.kind}) for port, info in self.facts.ports.items()}

    @property
    def is_stored(self) -> bool:
        return not self.facts.live

    async def open(self) -> Mapping[str, Info]:
        return self.facts.ports

    async def run(self, output: Output) -> None:
        await asyncio.Event().wait()


@dataclass(frozen=True, kw_only=True)
class Playback:
    """How to play. Times count from the start of the recording."""

    exact: bool
    """Whether the pipeline is the recorded one, so that only recorded alarms ring."""
    start: float = 0.0
    stop: float = math.inf
    speed: float | None = None
    pinned: Collection[tuple[str, str]] = ()
    """The settings, as a node's id and a key, whose recorded changes are passed over."""
    on_page: Callable[[Page], bool] = lambda page: True
    """Told of each page once it has been played. False ends the replay."""


class Player(Source, DrivesRun):
    """Drives each `RecordedSource` of its graph, in the recorded order."""

    internal = True
    stop_time = 1.0  # its progress is the share of the file

    origin = math.nan
    """The stream time at which the recording starts."""
    reached = math.nan
    """The stream time to which it has been played."""
    complete = False
    """Whether it was played to a proper end."""
    _reader: TapeReader
    _playback: Playback
    _time: ReplayedTime
    _has_begun = False
    """Whether the playback's start is reached. What comes before is computed unseen."""

    def __init__(self, reader: TapeReader, playback: Playback) -> None:
        super().__init__()
        self._reader = reader
        self._playback = playback

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {}

    async def open(self) -> Mapping[str, Info]:
        return {}

    async def run(self, output: Output) -> None:
        playback = self._playback
        self._time = ReplayedTime(self.run_controls, playback.exact)
        for name in self._processors_of_live_streams():
            self._time.give_to(name)
        self.run_controls.mute_sinks(True)
        join = self._may_join_rows()

        for page in self._reader.pages():
            for turn in turns(self._heard_steps(page), join):
                message = self._message_of(turn)
                moment = self._moment_of(turn, message)
                if moment - self.origin > playback.stop:
                    return
                if not self._has_begun and moment - self.origin >= playback.start:
                    self._begin()
                await output.pace(moment, playback.speed if self._has_begun else None)
                with self.run_controls.between_messages():
                    self._play(turn, message)
                self.reached = moment
            self.metrics.until = self._reader.share
            self.complete = page.last
            if not playback.on_page(page):
                return

    def _processors_of_live_streams(self) -> Iterator[str]:
        """Those that had a clock in the recorded run."""
        fed_live = set()
        for name, inputs in self.run_controls.wiring.items():
            node = self.run_controls.nodes[name]
            was_live = isinstance(node, RecordedSource) and node.facts.live
            if was_live or any(port.node in fed_live for port in inputs.values()):
                fed_live.add(name)
                if isinstance(node, Processor):
                    yield name

    def _may_join_rows(self) -> bool:
        """Chunking never shows in the library's nodes, so they may take larger, faster pieces."""
        playback = self._playback
        if playback.speed is not None or playback.start != 0 or playback.stop != math.inf:
            return False
        nodes = self.run_controls.nodes.values()
        processors = [node for node in nodes if isinstance(node, Processor)]
        if not playback.exact and any(is_gate(node.Settings) for node in processors):
            return False  # it may have new candidates, whose age hangs on when their rows came
        return all(map(is_built_in, processors))

    def _heard_steps(self, page: Page) -> Iterator[Step]:
        """Without the messages that no node takes."""
        for step in page.steps:
            if isinstance(step, Send) and not self.run_controls.is_heard(step.source_port):
                self._reader.skip(step.content)
            else:
                yield step

    def _message_of(self, turn: Turn) -> Message | None:
        if not isinstance(turn.step, Send):
            return None
        sends = [*turn.joined, turn.step]
        first, last = sends[0], sends[-1]
        info = self.run_controls.infos[last.source][last.port]
        message = self._reader.message(info, [send.content for send in sends])
        message.freeze()
        return message.stamped(since=last.since, until=last.until, gap=first.gap, arrived=0.0)

    def _moment_of(self, turn: Turn, message: Message | None) -> float:
        """When a turn happened, in stream time. The first that has a time sets the `origin`."""
        moment = turn.step.moment
        if moment is None:
            moment = self.reached if message is None else message.until
        if math.isnan(self.origin) and math.isfinite(moment):
            self.origin = moment
            if message is not None and len(message):
                self.origin = min(moment, message.times[0])
        return moment

    def _begin(self) -> None:
        self._has_begun = True
        self.run_controls.mute_sinks(False)
        started = self.timeline.wall_clock.now()
        for node in self.run_controls.nodes.values():
            node.timeline.origin = self.origin + self._playback.start
            node.timeline.started = started

    def _play(self, turn: Turn, message: Message | None) -> None:
        step = turn.step
        self._time.advance(step.moment, turn.readings)
        match step:
            case Send():
                assert message is not None
                message.arrived = self.timeline.wall_clock.now()
                self.run_controls.send(step.source_port, message)
            case End():
                self.run_controls.end(step.source, step.failed)
            case Ring():
                self._time.ring(step)
            case Change():
                self._repeat_change(step)

    def _repeat_change(self, change: Change) -> None:
        is_pinned = (change.node, change.setting) in self._playback.pinned
        if change.node in self.run_controls.nodes and not is_pinned:
            with contextlib.suppress(ConfigError):  # it has been logged
                self.run_controls.repeat_change(change.node, change.setting, change.value)
