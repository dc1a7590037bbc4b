"""Running the part of a config that leads to its detector, over a recording, flat out."""

import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from spectrode.app.running.flat_out import flat_out
from spectrode.app.terminal.status import showing
from spectrode.engine import ConfigError, Events, EventsInfo, Graph, RunError
from spectrode.engine.config.wiring import assign_roles, input_nodes, unused_id
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Message
from spectrode.engine.metrics import Metrics
from spectrode.formats.errors import FormatError
from spectrode.formats.reading import read_events
from spectrode.formats.stored import StoredEvents
from spectrode.nodes import Callback, Detector, FileIn
from spectrode.nodes.io.files.file_triggers import dated_events

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def find_detector(graph: Graph, name: str | None) -> tuple[str, Detector]:
    """The detector whose id is `name`, or else the graph's only one; and its id."""
    detectors = {key: node for key, node in graph.nodes.items() if isinstance(node, Detector)}
    if not detectors:
        raise ConfigError("the config has no detector.\nAdd a node with `type: detector`.")
    if name is None and len(detectors) > 1:
        raise ConfigError(
            f"the config has several detectors.\nAdd --detector {' or '.join(detectors)}."
        )
    if name is not None and name not in detectors:
        raise ConfigError(f"'{name}' is no detector.\n{suggest(name, detectors, 'detectors')}")
    name = name or next(iter(detectors))
    return name, detectors[name]


def feature_port(graph: Graph, detector_id: str) -> str:
    """Where the detector's features come from, as `id` or `id.port`."""
    inputs: dict[str, Any] = assign_roles(Detector, graph.inputs[detector_id])
    return str(inputs["features"])


class Tap(Callback):
    """Calls `take` with each message of `port`, which is `id` or `id.port`."""

    port: str
    until: float = math.inf
    """Rows after this time are left out."""

    def __init__(self, port: str, take: Callable[[Any], object]) -> None:
        super().__init__(take)
        self.port = port

    def write(self, message: Message) -> None:
        if message.times[-1] > self.until:
            message = message.take(message.times <= self.until)
        if len(message):
            super().write(message)


class Collector(Tap):
    """Keeps all the messages of `port`."""

    messages: list[Any]

    def __init__(self, port: str) -> None:
        self.messages = []
        super().__init__(port, self.messages.append)

    def joined(self) -> Any:
        """All of them as one message, of the port's kind."""
        messages = self.messages or [self.info.empty()]
        return type(messages[0]).join(messages)


def run_offline(
    graph: Graph, taps: Sequence[Tap], events: str, until: float | None, task: str
) -> Events:
    """Feed the `taps` with all before `until`, and return the true events.

    `events` is a table's path, a port of the graph, or the marker channel of its recording. `task`
    is the title of the progress bar. The config's own sinks stay closed.
    """
    if not _is_port(graph, events):
        table = _stored_events(graph, events)
        _run_up_to(graph, taps, until, task)
        return Events.join([Events(table.times, table.labels, table.values)])

    collector = Collector(events)
    _run_up_to(graph, [*taps, collector], until, task)
    if not isinstance(collector.info, EventsInfo):
        raise ConfigError(f"--events {events} gives {collector.info}.\nName a port with events.")
    truth: Events = collector.joined()
    return truth


def _is_port(graph: Graph, reference: str) -> bool:
    name, _, port = reference.partition(".")
    return name in graph.nodes and (not port or port in graph.nodes[name].ports)


def _run_up_to(graph: Graph, taps: Sequence[Tap], until: float | None, task: str) -> None:
    part = graph.upstream_of(*input_nodes([tap.port for tap in taps]))
    flat_out(part, until)
    for tap in taps:
        tap.until = math.inf if until is None else until
        part.add(unused_id("tap", part.nodes), tap, tap.port)
    with showing(part, task, until):
        part.run()
    if part.interrupted:
        raise RunError("stopped before the end of the recording; nothing was changed.")


def _stored_events(graph: Graph, events: str) -> StoredEvents:
    """From a table; or else from the variable or column of that name in the config's recording."""
    table = Path(events)
    readers = [node for node in graph.nodes.values() if isinstance(node, FileIn)]
    if table.exists() or table.suffix in _TABLE_SUFFIXES or not readers:
        return read_events(table)
    recording = readers[0].settings
    try:
        stored = read_events(recording.path, events, recording.rate)
    except FormatError as error:
        raise FormatError(f"--events {events} is no file, and in {error}") from None
    log = logging.getLogger("spectrode")
    dated, _ = dated_events(stored, start=recording.start, stop=None, metrics=Metrics(), log=log)
    return dated
