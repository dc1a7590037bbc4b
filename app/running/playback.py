"""`spectrode play`: a file as live LSL streams."""

from pathlib import Path
from typing import Any

from spectrode.engine import Graph
from spectrode.nodes import FileIn, LslOut


def playback_graph(reading: dict[str, Any], name: str, wait: bool, events: Path | None) -> Graph:
    """`reading` holds the settings of `file_in`. Any `events` go out as `NAME-events`."""
    probe = Graph()
    source = probe.add("file", FileIn(**reading))
    probe.check()

    graph = Graph()
    graph.add("file", FileIn(**reading))
    graph.add("lsl", LslOut(name=name, wait=wait, double=not source.fits_float32), "file")
    if events is not None:
        span = {"start": source.start_time, "stop": source.stop_time, "speed": reading["speed"]}
        span["loop"] = reading["loop"]
        graph.add("events", FileIn(path=events, kind="events", **span))
        graph.add("markers", LslOut(name=f"{name}-events"), "events")
    return graph
