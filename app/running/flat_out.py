"""Making sources give their recordings once, and as fast as the graph takes them.

`train`, `evaluate` and `batch` do this by a convention of names, which holds for a user's source
too. A source may have any of the four settings below, or none. They are changed before it opens.
"""

import math

from spectrode.engine import Graph, Source

SPEED = "speed"
"""Its pace, as a multiple of real time. It becomes None, which must mean no pacing."""
LOOP = "loop"
"""Whether it starts again at its end. It becomes False."""
DURATION = "duration"
"""Seconds after which it ends; None for never, which is refused. `--until` shortens it."""
STOP = "stop"
"""The stream time at which it ends; None for the end of its recording. `--until` lowers it."""

_MARGIN = 1e-6
"""Seconds beyond `until`, so that a sample at that very time is still sent."""


def flat_out(graph: Graph, until: float | None = None) -> None:
    """Change the settings of each source, so that it runs unpaced and ends, at `until` if given."""
    for name, node in graph.nodes.items():
        if isinstance(node, Source):
            with graph.locating(name):
                _change_source(name, node, until)


def _change_source(name: str, source: Source, until: float | None) -> None:
    if source.live:
        raise ValueError(
            "this needs a recording, and the source is live.\n"
            f"Add --set '{name}={{type: file_in, path: FILE}}'."
        )
    settings = dict(source.settings)
    changes: dict[str, object] = {}
    if SPEED in settings:
        changes[SPEED] = None
    if settings.get(LOOP):
        changes[LOOP] = False
    if until is not None:
        for key in settings.keys() & {DURATION, STOP}:
            changes[key] = min(until + _MARGIN, settings[key] or math.inf)
    elif DURATION in settings and settings[DURATION] is None:
        raise ValueError("this source never ends.\nGive it a `duration`, or add --until.")
    source.settings = source.settings.model_copy(update=changes)
