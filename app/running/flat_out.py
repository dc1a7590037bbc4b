"""Making a source give its recording as fast as the graph takes it."""

import math

from spectrode.engine import Source


def flat_out(name: str, source: Source, until: float | None) -> None:
    if source.live:
        raise ValueError(
            "this needs a recording, and the source is live.\n"
            f"Add --set '{name}={{type: file_in, path: FILE}}'."
        )
    settings = dict(source.settings)
    changes: dict[str, float | None] = {"speed": None} if "speed" in settings else {}
    if settings.get("loop"):
        changes["loop"] = False
    for key in {"duration", "stop"} & set(settings):  # the ways in which sources are told to end
        if until is not None:
            changes[key] = min(until + 1e-6, settings[key] or math.inf)
        elif key == "duration" and settings[key] is None:
            raise ValueError("this source never ends.\nGive it a `duration`, or add --until.")
    source.settings = source.settings.model_copy(update=changes)
