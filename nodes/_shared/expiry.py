"""The last moment at which a sink may send an event."""

import math
import time

from spectrode.engine import Events, Sink


def deadlines(sink: Sink, events: Events) -> list[float]:
    """For each event, on `time.perf_counter()`. Only those with a value `expires` have one."""
    if "expires" not in events.values:
        return [math.inf] * len(events)
    expires, clock = events.values["expires"].astype(float), sink.timeline.clock
    if clock is None:  # a recording's events have that long from when they were read
        return list(expires - events.times + events.arrived)
    return list(expires - clock() + time.perf_counter())


def report_expired(sink: Sink, events: Events, row: int, why: str = "it has expired") -> None:
    sink.metrics.dropped += 1
    name = f"trigger {events.values['id'][row]}" if "id" in events.values else "an event"
    sink.log.warning("%s was not sent: %s", name, why)
