"""Running the part of a config that leads to its detector, over a recording, flat out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spectrode.app.status import showing
from spectrode.engine import ConfigError, Events, Graph, RunError, Source
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Message
from spectrode.formats.reading import read_events
from spectrode.nodes import Callback, Detector


def find_detector(graph: Graph, name: str | None) -> tuple[str, Detector]:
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


@dataclass
class Tap:
    """A port to listen to, and what to do with its messages."""

    port: str
    take: Callable[[Any], object]
    info: Any = None


def run_offline(
    graph: Graph, taps: list[Tap], events: str, until: float | None, task: str
) -> Events:
    """Feed the `taps` with all before `until`, and return the true events.

    `events` is a table's path, or a port of the graph. The config's own sinks stay closed.
    """
    parts: list[Events] = []
    node_id, _, port = events.partition(".")
    is_port = node_id in graph.nodes and port in ("", *graph.nodes[node_id].ports)
    if is_port:
        taps = [*taps, Tap(events, parts.append)]
    else:
        table = read_events(Path(events))
        parts.append(Events(table.times, table.labels, table.values))

    part = graph.upstream_of(*(tap.port.partition(".")[0] for tap in taps))
    for name, node in part.nodes.items():
        if isinstance(node, Source):
            with part.locating(name):
                _flat_out(name, node, until)
    sinks = [
        part.add(f"tap-{index}", Callback(_before(until, tap.take)), tap.port)
        for index, tap in enumerate(taps)
    ]
    with showing(part, task, until):
        part.run()
    if part.interrupted:
        raise RunError("stopped before the end of the recording; nothing was changed.")
    for tap, sink in zip(taps, sinks, strict=True):
        tap.info = sink.info
    if is_port and taps[-1].info.kind != "events":
        raise ConfigError(f"--events {events} gives {taps[-1].info}.\nName a port with events.")
    return Events.join(parts or [taps[-1].info.empty()])


def _before(until: float | None, take: Callable[[Any], object]) -> Callable[[Message], None]:
    def clipped(message: Message) -> None:
        if until is not None and message.times[-1] > until:
            message = message.take(message.times <= until)
        if len(message):
            take(message)

    return clipped


def _flat_out(name: str, source: Source, until: float | None) -> None:
    if source.live:
        raise ValueError(
            "this needs a recording, and the source is live.\n"
            f"Add --set '{name}={{type: file_in, path: FILE}}'."
        )
    settings = dict(source.settings)
    changes: dict[str, float | None] = {"speed": None} if "speed" in settings else {}
    for key in {"duration", "stop"} & set(settings):  # the ways in which sources are told to end
        if until is not None:
            changes[key] = min(until + 1e-6, settings[key] or math.inf)
        elif key == "duration" and settings[key] is None:
            raise ValueError("this source never ends.\nGive it a `duration`, or add --until.")
    source.settings = source.settings.model_copy(update=changes)
