"""`spectrode play`: a file as live LSL streams."""

from pathlib import Path
from typing import Any

from spectrode.engine import Graph
from spectrode.nodes import FileIn, LslOut


def playback_graph(name: str, wait: bool, events: Path | None, **reading: Any) -> Graph:
    """`reading` holds the settings of `file_in`. Any `events` go out as `NAME-events`."""
    # The file's span and its precision are known only once it has been opened.
    probe = Graph()
    opened = probe.add("file", FileIn(**reading))
    probe.check()

    graph = Graph()
    graph.add("file", FileIn(**reading))
    graph.add("lsl", LslOut(name=name, wait=wait, double=not opened.fits_float32), input="file")
    if events is not None:
        table = FileIn(
            path=events,
            kind="events",
            start=opened.start_time,
            stop=opened.stop_time,
            speed=opened.settings.speed,
            loop=opened.settings.loop,
        )
        graph.add("events", table)
        graph.add("markers", LslOut(name=f"{name}-events"), input="events")
    return graph
