"""The last moment at which a sink may send an event."""

import math

from spectrode.engine import Events, Sink


def deadlines(sink: Sink, events: Events) -> list[float]:
    """For each event, on the run's wall clock. Infinite unless it has a value `expires`."""
    if "expires" not in events.values:
        return [math.inf] * len(events)
    expires = events.values["expires"].astype(float)
    timeline = sink.timeline
    if timeline.clock is None:  # a recording's events have that long from when they were read
        return list(expires - events.times + events.arrived)
    return list(expires - timeline.clock() + timeline.wall_clock.now())


def report_expired(sink: Sink, events: Events, row: int, why: str = "it has expired") -> None:
    """Count the event in `row` as dropped, and tell the user `why`."""
    sink.metrics.dropped += 1
    name = f"trigger {events.values['id'][row]}" if "id" in events.values else "an event"
    sink.log.warning("%s was not sent: %s", name, why)
